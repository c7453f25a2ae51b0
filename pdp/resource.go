package pdp

import (
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// ErrResource marks a resource that is no URL, no DN and of no known type.
var ErrResource = access.Refuse(access.Invalid, "the resource cannot be read")

// A resource is what a question is about, as the policy in force sees it.
type resource struct {
	target policy.Target
	// objectClasses asks the repository each time.
	objectClasses func() ([]string, error)
}

func (resource) weight() int { return 1 }

func (v view) resource(text string) (resource, error) {
	if r, ok := v.resources.get(text); ok {
		return r, nil
	}
	text = strings.Clone(text) // a part of a request must not keep the whole
	target, err := v.parseResource(text)
	if err != nil {
		return resource{}, err
	}
	p := v.pdp
	r := resource{v.policy.Locate(target), func() ([]string, error) { return p.objectClasses(target) }}
	if !isTyped(text) { // whose type can be deleted at any time
		v.resources.put(text, r, maxResources)
	}
	return r, nil
}

// isTyped reports whether text has the form TYPE or TYPE/ID, which no DN and no URL has.
func isTyped(text string) bool {
	typ, _, _ := strings.Cut(text, "/")
	return strings.TrimSpace(typ) != "" && !strings.ContainsAny(typ, "=:")
}

// TypedResource returns the name that TYPE/ID stands for under a base DN, which is
// cn=ID,ou=TYPE,ou=resources,BASE, and the name of its type. TYPE alone stands for
// the latter. If text has neither form, ok is false.
func TypedResource(text string, base dn.DN) (name, typ dn.DN, ok bool) {
	typeName, id, hasID := strings.Cut(text, "/")
	if !isTyped(text) || hasID && id == "" {
		return name, typ, false
	}
	if typ = base.Child("ou", "resources").Child("ou", typeName); hasID {
		return typ.Child("cn", id), typ, true
	}
	return typ, typ, true
}

func (v view) parseResource(text string) (policy.Target, error) {
	base := v.ownDN.Parent().Parent() // of cn=AA,ou=authorities,BASE
	if name, typ, ok := TypedResource(text, base); ok {
		switch entry, err := v.pdp.config.Repository.Entry(typ); {
		case err != nil:
			return policy.Target{}, unreadable(err)
		case entry == nil:
			_, err := policy.ParseTarget(text)
			return policy.Target{}, fmt.Errorf("%w: %w, nor TYPE/ID, since there is no entry %.200q", ErrResource, err, typ)
		}
		text = name.String()
	}
	target, err := policy.ParseTarget(text)
	if err != nil {
		return policy.Target{}, fmt.Errorf("%w: %w", ErrResource, err)
	}
	return target, nil
}

func (p *PDP) checkResource(text string) error {
	v, err := p.currentView()
	if err == nil {
		_, err = v.parseResource(text)
	}
	return err
}

func (p *PDP) objectClasses(target policy.Target) ([]string, error) {
	text, ok := target.DN()
	if !ok {
		return nil, nil // a URL has none
	}
	name, err := dn.Parse(text)
	if err != nil {
		return nil, err
	}
	return p.config.Repository.ObjectClasses(name)
}
