package pdp

import (
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// ErrResource marks a resource that is no URL and no DN.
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
	target, err := parseResource(text)
	if err != nil {
		return resource{}, err
	}
	p := v.pdp
	r := resource{v.policy.Locate(target), func() ([]string, error) { return p.objectClasses(target) }}
	v.resources.put(text, r, maxResources)
	return r, nil
}

func parseResource(text string) (policy.Target, error) {
	target, err := policy.ParseTarget(text)
	if err != nil {
		return policy.Target{}, fmt.Errorf("%w: %w", ErrResource, err)
	}
	return target, nil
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
