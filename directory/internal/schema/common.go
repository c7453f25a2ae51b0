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
