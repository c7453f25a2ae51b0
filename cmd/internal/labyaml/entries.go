package labyaml

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
	"github.com/pmibox/pmibox/pdp"
)

// PersonDN returns the name of the entry of a person in the file.
func PersonDN(uid string, base dn.DN) dn.DN { return base.Child("ou", "people").Child("uid", uid) }

// Entries returns the file's people, groups and types of resource as LDIF, whose
// lines lead back to those of the file. Others are the entries in the seed's own
// LDIF: the units among them are not made again, and their groups can be joined.
// Targets are those of a policy file, whose types are made too, so that questions
// about TYPE/ID go on working when the policy has been taken over.
func (f *File) Entries(base dn.DN, others iter.Seq[*directory.Entry], targets ...string) bulk.Source {
	c := &entryCompiler{File: f, base: base, made: map[string]bool{}, groups: map[string]*group{}, seeded: map[string][]*group{}}
	for entry := range others {
		c.noteSeeded(entry)
	}
	for _, p := range f.People {
		name := PersonDN(p.Name.Value, base)
		c.addUnit(name.Parent(), p.Name.Line)
		c.addPerson(name, p.Name, p.Value)
		c.join(name, p.Value.Groups)
	}
	for _, item := range f.Groups {
		if g := c.group(item.Name); g != nil {
			c.join(g.name, item.Value.Groups)
		}
	}
	for _, g := range c.named {
		c.addGroup(g)
	}
	for _, r := range f.rules() {
		if _, typ, ok := pdp.TypedResource(r.Resource.Value, base); ok {
			c.addUnit(typ, r.Resource.Line)
		}
	}
	for _, target := range targets {
		c.addTypeOf(target)
	}
	return c.ldif
}

// addTypeOf adds the unit of the type that a DN names or lies in, if there is one.
func (c *entryCompiler) addTypeOf(target string) {
	name, err := dn.Parse(target)
	for ; err == nil && !name.IsRoot(); name = name.Parent() {
		if _, typ, ok := pdp.TypedResource(name.RDN()[0].Value, c.base); ok && typ.Equal(name) {
			c.addUnit(typ, 1)
		}
	}
}

type entryCompiler struct {
	*File
	base dn.DN
	ldif bulk.Source

	made   map[string]bool     // the units that exist, by the key of their DN
	groups map[string]*group   // by the key of their DN
	seeded map[string][]*group // those of the seed's LDIF, by the key of cn=NAME
	named  []*group            // those that the file names, in its order
}

type group struct {
	name dn.DN
	line int // on which the file first names it
	// attribute lists the members of a group from the seed's LDIF. It is empty for a new group.
	attribute string
	has       map[string]bool // by the key of a DN, or by a memberUid
	added     []Text
}

// memberAttributes has the classes of group, in the order of preference, each with its attribute for members.
var memberAttributes = [][2]string{
	{"groupOfNames", "member"}, {"groupOfMembers", "member"}, {"groupOfUniqueNames", "uniqueMember"}, {"posixGroup", "memberUid"},
}

func groupKey(name string) string { return dn.DN{}.Child("cn", name).Key() }

func (c *entryCompiler) noteSeeded(entry *directory.Entry) {
	if entry.DN.IsRoot() {
		return
	}
	rdn := entry.DN.RDN()[0]
	if rdn.Type == "ou" {
		c.made[entry.DN.Key()] = true
	}
	for _, class := range memberAttributes {
		if !slices.ContainsFunc(entry.Values("objectClass"), func(value []byte) bool { return strings.EqualFold(string(value), class[0]) }) {
			continue
		}
		g := &group{name: entry.DN, attribute: class[1], has: map[string]bool{}}
		for _, member := range entry.Values(g.attribute) {
			g.has[memberKey(string(member))] = true
		}
		c.groups[entry.DN.Key()], c.seeded[groupKey(rdn.Value)] = g, append(c.seeded[groupKey(rdn.Value)], g)
		return
	}
}

func memberKey(value string) string {
	if name, err := dn.Parse(value); err == nil {
		return name.Key()
	}
	return value
}

// group returns the group that a name or a DN stands for, or nil after a fault.
func (c *entryCompiler) group(text Text) *group {
	own := c.base.Child("ou", "groups").Child("cn", text.Value)
	if name, err := dn.Parse(text.Value); err == nil && !name.IsRoot() {
		if own = name; c.groups[own.Key()] == nil && !own.Equal(c.base.Child("ou", "groups").Child("cn", name.RDN()[0].Value)) {
			c.Faultf(text.Line, "the seed has no group %.200q: give a group's name, or its whole DN in quotes", text.Value)
			return nil
		}
	}
	g := c.groups[own.Key()]
	switch seeded := c.seeded[groupKey(text.Value)]; {
	case g != nil:
	case len(seeded) > 1:
		c.Faultf(text.Line, "both %s and %s are called %.60q: give the DN of one, in quotes", seeded[0].name, seeded[1].name, text.Value)
		return nil
	case len(seeded) == 1:
		g = seeded[0]
	default:
		g = &group{name: own, has: map[string]bool{}}
		c.groups[own.Key()] = g
	}
	if g.line == 0 {
		g.line, c.named = text.Line, append(c.named, g)
	}
	return g
}

func (c *entryCompiler) join(member dn.DN, groups []Text) {
	for _, text := range groups {
		g, value := c.group(text), member.String()
		if g == nil {
			continue
		}
		if g.attribute == "memberUid" {
			if value = member.RDN()[0].Value; member.RDN()[0].Type != "uid" {
				c.Faultf(text.Line, "%s is a posixGroup, which cannot hold a group: make it a groupOfNames", g.name)
			}
		}
		if !g.has[memberKey(value)] {
			g.has[memberKey(value)], g.added = true, append(g.added, Text{value, text.Line})
		}
	}
}

func (c *entryCompiler) addGroup(g *group) {
	switch {
	case g.attribute == "":
		c.addUnit(g.name.Parent(), g.line)
		c.begin(g.name, g.line)
		c.write("objectClass", Text{"groupOfNames", g.line})
		if g.added == nil { // the class demands a member, and the empty DN names nobody
			g.added = []Text{{"", g.line}}
		}
		c.write("member", g.added...)
	case g.added != nil:
		c.begin(g.name, g.line)
		c.writeLine(g.line, "changetype: modify")
		c.writeLine(g.line, "add: "+g.attribute)
		c.write(g.attribute, g.added...)
	}
}

// addUnit adds an organizationalUnit with those above it, unless they exist.
func (c *entryCompiler) addUnit(name dn.DN, line int) {
	for ; !name.Equal(c.base) && !c.made[name.Key()]; name = name.Parent() {
		c.made[name.Key()] = true
		c.begin(name, line)
		c.write("objectClass", Text{"organizationalUnit", line})
	}
}

func (c *entryCompiler) addPerson(name dn.DN, uid Text, p Person) {
	c.begin(name, uid.Line)
	classes := []Text{{"inetOrgPerson", uid.Line}}
	given := make(map[string]bool)
	for _, a := range p.Attributes {
		if given[strings.ToLower(a.Name.Value)] = true; strings.EqualFold(a.Name.Value, "objectClass") {
			classes = append(slices.DeleteFunc(slices.Clone(a.Value), func(class Text) bool { return strings.EqualFold(class.Value, "inetOrgPerson") }), classes...)
		} else {
			c.write(a.Name.Value, a.Value...)
		}
	}
	c.write("objectClass", classes...)

	full := strings.TrimSpace(cmp.Or(p.Name.Value, uid.Value))
	first, last := splitName(full)
	for _, filled := range []struct{ name, alias, value string }{
		{"cn", "commonname", full}, {"sn", "surname", last}, {"givenName", "gn", first}, {"mail", "rfc822mailbox", mailOf(uid.Value, c.base)},
	} {
		if !given[strings.ToLower(filled.name)] && !given[filled.alias] && filled.value != "" {
			c.write(filled.name, Text{filled.value, cmp.Or(p.Name.Line, uid.Line)})
		}
	}
	if p.Password.Line != 0 {
		c.write("userPassword", p.Password)
	}
	state := cmp.Or(ppolicy.State(p.State.Value), ppolicy.Active)
	if err := state.Check(); err != nil {
		c.Faultf(p.State.Line, "%v", err)
	} else if marker := state.Marker(); state != ppolicy.Active {
		c.write(marker.Attribute, Text{marker.Values[0], p.State.Line})
	}
}

// splitName takes the last word for the surname, or what stands before a comma. One word is both names.
func splitName(full string) (given, surname string) {
	if before, after, ok := strings.Cut(full, ", "); ok {
		return after, before
	}
	words := strings.Fields(full)
	if len(words) < 2 {
		return full, full
	}
	return strings.Join(words[:len(words)-1], " "), words[len(words)-1]
}

var mailAddress = regexp.MustCompile(`^[\w.+'-]+@[\w.-]+$`)

// mailOf returns UID@DOMAIN by the dc components of base, or "" if that is no address.
func mailOf(uid string, base dn.DN) string {
	var labels []string
	for _, rdn := range base.RDNs() {
		if rdn[0].Type == "dc" {
			labels = append(labels, rdn[0].Value)
		}
	}
	for _, address := range []string{uid, uid + "@" + strings.Join(labels, "."), uid + "@example.org"} {
		if mailAddress.MatchString(address) {
			return address
		}
	}
	return ""
}

// begin starts a record. The import adds the attribute of its RDN.
func (c *entryCompiler) begin(name dn.DN, line int) {
	c.writeLine(line, "")
	c.write("dn", Text{name.String(), line})
}

// write writes values in base64, in which no character means anything to LDIF.
func (c *entryCompiler) write(attribute string, values ...Text) {
	for _, value := range values {
		c.writeLine(value.Line, attribute+":: "+base64.StdEncoding.EncodeToString([]byte(value.Value)))
	}
}

func (c *entryCompiler) writeLine(from int, text string) {
	c.ldif.Content, c.ldif.Lines = fmt.Appendln(c.ldif.Content, text), append(c.ldif.Lines, from)
}
