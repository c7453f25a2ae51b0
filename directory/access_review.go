package directory

import (
	"fmt"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// An AccessWarning is something that a directive allows and that its author may not want.
type AccessWarning struct {
	Directive int // its index
	Text      string
}

// reviewedPerParent bounds the accounts, and the groups, below one parent that a review tries.
const reviewedPerParent = 50

// ReviewAccess tries the directives on the stored accounts and groups, as each
// kind of caller that they tell apart. It reports each risk of a directive once.
func (tx *Tx) ReviewAccess() []AccessWarning {
	review := &accessReview{tx: tx, checks: map[string]*accessCheck{}, said: map[AccessWarning]bool{}}
	subjects := tx.store.directives.Subjects()
	type siblings struct {
		parent string
		groups bool
	}
	tried := map[siblings]int{}
	cursor := tx.entries.Cursor()
	for key, record := cursor.First(); key != nil && subjects != nil; key, record = cursor.Next() {
		r := row{key, record}
		isGroup := r.Get(member) != nil || r.Get(uniqueMember) != nil
		if !isGroup && r.Get(userPassword) == nil && r.Get("uid") == nil {
			continue
		}
		kind := siblings{string(parentKey(key)), isGroup}
		if tried[kind]++; tried[kind] > reviewedPerParent {
			continue
		}
		for _, who := range review.callers(subjects, r) {
			review.try(who, r, isGroup)
		}
	}
	return review.warnings
}

type accessReview struct {
	tx       *Tx
	checks   map[string]*accessCheck // by the key of the caller's name
	said     map[AccessWarning]bool  // with the risk as the text
	warnings []AccessWarning
}

// anybody is the cn of a caller who stands for all the users in some subtree.
const anybody = "any user"

// callers returns one caller for each way in which the subjects may apply to r.
func (v *accessReview) callers(subjects []access.Subject, r row) []dn.DN {
	sv := v.tx.store
	callers := []dn.DN{{}, sv.Suffix().Child("cn", anybody), r.name()}
	for _, s := range subjects {
		list := r
		switch s.Kind {
		case access.ByName:
			if v.tx.Exists(s.Name) {
				callers = append(callers, s.Name, s.Name.Child("cn", anybody))
			}
			continue
		case access.ByGroup:
			list = v.tx.row(sv.key(s.Name))
		case access.ByAttribute:
		default:
			continue
		}
		for value := range list.Get(s.Attribute.String()).All() {
			if name, err := dn.Parse(string(value)); err == nil && !sv.rules.IsAdmin(name) {
				callers = append(callers, name)
				break
			}
		}
	}
	return callers
}

func (v *accessReview) try(who dn.DN, r row, isGroup bool) {
	sv := v.tx.store
	if v.checks[who.Key()] == nil {
		v.checks[who.Key()] = sv.accessCheckFor(who)
	}
	c := v.checks[who.Key()]
	if c == nil {
		return
	}
	warn := func(target row, attribute string, needed access.Privileges, risk string) {
		granted, directive := c.decide(v.tx, target, []byte(attribute))
		if key := (AccessWarning{directive, risk}); granted.Has(needed) && !v.said[key] {
			v.said[key] = true
			v.warnings = append(v.warnings, AccessWarning{directive, "the rule lets " + describeCaller(who) + " " + fmt.Sprintf(risk, target.Name())})
		}
	}
	isOther := !who.Equal(r.name())
	if !isGroup && isOther && c.allows(v.tx, r, entryItself, access.Read) {
		for _, secret := range v.secretsOf(r) {
			warn(r, secret, access.Read, "read others' "+secret+", as of %s: put a rule for attrs="+secret+" before it")
		}
	}
	switch {
	case who.IsRoot(): // who never writes
	case isGroup:
		for _, attribute := range []string{member, uniqueMember} {
			if r.Get(attribute) != nil {
				warn(r, attribute, access.Add, "add members to groups such as %s, and so gain any role that is given to a group's members")
			}
		}
	default:
		warn(r, "uid", access.Add, "write uid, as of %s, and so choose a login name")
		if isOther {
			warn(r, userPassword, access.Add, "set others' passwords, as of %s, and so log in with their roles")
		}
		if parent := v.tx.row(parentKey(r.key)); parent.exists() && c.allows(v.tx, r, entryItself, access.Add) {
			warn(parent, access.Children, access.Add, "add accounts, as below %s, and so choose a login name")
		}
	}
}

// secretsOf returns the secrets that any account may come to hold, and the others that r holds.
func (v *accessReview) secretsOf(r row) []string {
	secrets := []string{userPassword, v.tx.store.description("userPKCS12").String()}
	for description := range r.Attributes() {
		if access.IsSecret(storedType(v.tx.store.schema, description)) {
			secrets = append(secrets, string(description))
		}
	}
	return secrets
}

func describeCaller(who dn.DN) string {
	switch {
	case who.IsRoot():
		return "anonymous clients"
	case who.RDN()[0].Value == anybody:
		return "any user below " + who.Parent().String()
	}
	return who.String()
}
