package schema

import (
	"slices"
	"strings"
	"sync"
)

// This file has the common definitions: those of Samba, sudo and the like, which
// other servers' data takes for granted. They come in many versions, so each gives
// way to a directory's own definition of the same name or OID. None is stored.

var commonDefinitions = sync.OnceValue(func() (definitions []definition) {
	for _, st := range Statements(embedded("schema/common/*.schema")) {
		d, err := st.parse()
		if err != nil {
			panic("schema: the embedded definitions do not load: " + err.Error())
		}
		d.common = true
		definitions = append(definitions, d)
	}
	return definitions
})

// defineWithCommon defines the elements of one directive: those that the directory
// had of its own, those of the statements, and the common ones that they leave room for.
func (e *Extension) defineWithCommon(directive string, had []definition) {
	var own []*pending
	for _, d := range had {
		if d.directive == directive {
			own = append(own, &pending{definition: d, statement: noStatement})
		}
	}
	own = append(own, e.parseAll(directive)...)
	claimed := map[string]bool{}
	for _, p := range own {
		for _, name := range p.names() {
			claimed[strings.ToLower(name)] = true
		}
	}
	var free, displaced []*pending
	for _, d := range commonDefinitions() {
		switch p := (&pending{definition: d, statement: noStatement}); {
		case d.directive != directive, e.Schema.shipped == 0: // the fixed ones are being loaded
		case slices.ContainsFunc(d.names(), func(name string) bool { return claimed[strings.ToLower(name)] }):
			displaced = append(displaced, p)
		default:
			free = append(free, p)
		}
	}
	e.defineAll(append(free, own...))
	e.defineAll(displaced) // for the case that what displaced one was not sound
}

// own returns the definitions that pmibox does not ship with.
func (s *Schema) own() []definition {
	return slices.DeleteFunc(slices.Clone(s.definitions[s.shipped:]), func(d definition) bool { return d.common })
}

// Displaced returns the names, in lower case, of the types and classes of s under
// which entries cannot be read in next: it lacks them, or stores or indexes them otherwise.
func (s *Schema) Displaced(next *Schema) map[string]bool {
	displaced := map[string]bool{}
	for _, t := range s.AttributeTypes {
		if now := next.AttributeType(t.Name); now == nil || now.Name != t.Name || now.Syntax.binary != t.Syntax.binary {
			displaced[strings.ToLower(t.Name)] = true
		}
	}
	sameOID := func(a, b *ObjectClass) bool { return a.OID == b.OID }
	for name, c := range s.objectClasses {
		if now := next.ObjectClass(name); now == nil || !slices.EqualFunc(now.Lineage, c.Lineage, sameOID) || now.structural && !c.structural {
			displaced[strings.ToLower(name)] = true
		}
	}
	return displaced
}
