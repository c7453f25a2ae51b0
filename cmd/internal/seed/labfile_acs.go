package seed

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// A labAC is an AC that lab.yaml asks for.
type labAC struct {
	labyaml.AC
	terms     authority.Terms
	delegator dn.DN // the root, unless the AC is delegated
	revoke    bool
	reason    string // to revoke it for
	serial    string // once it is issued
}

// issueLabACs issues the ACs of lab.yaml's people, and returns how many. A
// delegation may also stem from one of the earlier ACs. Revocations come last, so
// that one at the head of a chain reaches all of it.
func (l *loader) issueLabACs(earlier []*authority.Certificate) int {
	acs := l.labACs()
	if l.doubts.Policy {
		return 0
	}
	delegable := slices.DeleteFunc(slices.Clone(earlier), func(c *authority.Certificate) bool { return !c.Privileges.Delegable })
	// Each round issues at least the next link of every chain, in whatever order the file has them.
	var issued []*labAC
	waiting, refusals := slices.Clone(acs), make(map[*labAC]error)
	for before := -1; before != len(issued); {
		before = len(issued)
		waiting = slices.DeleteFunc(waiting, func(ac *labAC) bool {
			if l.progress(bulk.Progress{Step: "issuing ACs", Done: len(issued), Total: len(acs)}) != nil {
				return true
			}
			c, err := l.issueOrDelegate(ac, delegable)
			if refusals[ac] = err; err != nil {
				return false
			}
			if ac.serial, issued = c.Serial, append(issued, ac); ac.Delegable {
				delegable = append(delegable, c)
			}
			return true
		})
	}
	for _, ac := range acs {
		l.labFault(ac.Role.Line, map[string]int{"notBefore": ac.NotBefore.Line, "notAfter": ac.NotAfter.Line}, refusals[ac])
	}
	for _, ac := range slices.Backward(issued) { // each before the one that it stems from, so that it has its own reason
		if ac.revoke {
			_, err := l.authority.Revoke(ac.serial, ac.reason)
			l.labFault(ac.Revoked.Line, nil, err)
		}
	}
	return len(issued)
}

// issueOrDelegate tries each of the delegator's ACs, since only the policy knows which has the role among its juniors.
func (l *loader) issueOrDelegate(ac *labAC, delegable []*authority.Certificate) (c *authority.Certificate, err error) {
	if ac.delegator.IsRoot() {
		return l.authority.Issue(ac.terms)
	}
	err = fmt.Errorf("%s has no delegable AC to pass %s on from: give them {role: %[2]s, delegable: true}", ac.DelegatedBy.Value, ac.Role.Value)
	for _, parent := range delegable {
		if parent.Holder.Equal(ac.delegator) {
			if c, err = l.authority.Delegate(parent.Serial, ac.terms); err == nil {
				break
			}
		}
	}
	return c, err
}

// labACs returns those of the ACs whose keys are sound.
func (l *loader) labACs() (acs []*labAC) {
	for _, person := range l.lab.People {
		holder := labyaml.PersonDN(person.Name.Value, l.Store.Suffix()).String()
		for _, asked := range person.Value.Roles {
			if ac, ok := l.labAC(holder, asked); ok && (l.doubts.Holders == nil || !l.doubts.Holders(holder)) {
				acs = append(acs, ac)
			}
		}
	}
	return acs
}

func (l *loader) labAC(holder string, asked labyaml.AC) (_ *labAC, ok bool) {
	ac := &labAC{AC: asked, terms: authority.Terms{Holder: holder}}
	ac.terms.Roles, ac.terms.Delegable = []string{asked.Role.Value}, asked.Delegable
	var startErr, endErr error
	ac.terms.NotBefore, startErr = l.DateOrder.ParseStart(asked.NotBefore.Value)
	ac.terms.NotAfter, endErr = l.DateOrder.ParseEnd(asked.NotAfter.Value)
	l.labFault(asked.NotBefore.Line, nil, startErr)
	l.labFault(asked.NotAfter.Line, nil, endErr)

	if revoke, err := labyaml.ParseBool(asked.Revoked.Value); err == nil || asked.Revoked.Line == 0 {
		ac.revoke = revoke
	} else if _, err := attrcert.ParseReason(asked.Revoked.Value); err != nil {
		l.lab.Faultf(asked.Revoked.Line, "revoked must be true, false or a reason: %v", err)
	} else {
		ac.revoke, ac.reason = true, asked.Revoked.Value
	}
	if ok = true; asked.DelegatedBy.Line != 0 {
		ac.delegator, ok = l.resolve(asked.DelegatedBy)
	}
	return ac, ok && startErr == nil && endErr == nil
}
