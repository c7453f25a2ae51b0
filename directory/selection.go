package directory

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A selection says which attributes are returned (RFC 4511 section 4.5.1.8).
type selection struct {
	schemaView
	user, operational bool // all of that kind
	named             []schema.Description
	derived           []string // of all these, the ones to work out
	typesOnly         bool
}

// selectAttributes reads a list of attributes, with "+" (RFC 3673) and
// "@class" (RFC 4529). It skips what it does not know, and so "1.1".
func (view schemaView) selectAttributes(list ...string) *selection {
	s := &selection{schemaView: view, user: len(list) == 0}
	for _, item := range list {
		switch {
		case item == "*":
			s.user = true
		case item == "+":
			s.operational = true
		case strings.HasPrefix(item, "@"):
			s.addClass(view.schema.ObjectClass(item[1:]))
		default:
			if d, err := view.schema.Describe(item); err == nil && !slices.Contains(s.named, d) {
				s.named = append(s.named, d)
			}
		}
	}
	for _, name := range derivedTypes {
		if s.operational || slices.ContainsFunc(s.named, func(d schema.Description) bool { return d.Type.Name == name }) {
			s.derived = append(s.derived, name)
		}
	}
	return s
}

func (s *selection) addClass(class *schema.ObjectClass) {
	for _, t := range s.schema.AttributeTypes {
		if d := (schema.Description{Type: t}); class != nil && class.Allows(t) && !slices.Contains(s.named, d) {
			s.named = append(s.named, d)
		}
	}
}

func (s *selection) includes(t *schema.AttributeType, description []byte) bool {
	if !s.sees(t) {
		return false
	}
	if t.Operational && s.operational || !t.Operational && s.user {
		return true
	}
	return slices.ContainsFunc(s.named, func(d schema.Description) bool { return d.Covers(description) })
}

// everything selects all attributes, secret and operational ones too.
func (sv *schemaVersion) everything() *selection {
	return sv.fullView().selectAttributes("*", "+")
}
