package console

import (
	"errors"
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// maxChoices is the longest list to pick from. With more choices, the user types a
// name.
const maxChoices = 200

// unlistable are the results of a search that the user may not make, or not to its end.
var unlistable = []directory.ResultCode{directory.SizeLimitExceeded, directory.NoSuchObject, directory.InsufficientAccessRights}

// entryField returns a field for one of the entries of a kind: a list if they
// are few, and the size limit and the access rules let the user see them all.
func (req *httpRequest) entryField(name, label string, k entryKind) (*field, error) {
	f := &field{Kind: selectKind, Name: name, Label: label, Required: true}
	found, err := req.search(directory.SearchRequest{Base: req.Store.Suffix(), Scope: directory.ScopeSubtree, Filter: k.filter()}, "", maxChoices)
	if refused, ok := errors.AsType[*directory.Error](err); ok && slices.Contains(unlistable, refused.Code) {
		found.more, err = true, nil
	}
	if found.more || len(found.Entries) == 0 {
		f.Kind, f.Hint = textKind, "A login name or a DN."
	}
	for _, entry := range found.Entries {
		offer := choice{entry.DN.String(), leaf(entry.DN)}
		if entry.DN.Depth() > req.Store.Suffix().Depth()+1 {
			offer.Label += " (" + leaf(entry.DN.Parent()) + ")"
		}
		f.Choices = append(f.Choices, offer)
	}
	return f, err
}

// personField returns a field for choosing a person. It starts with nobody chosen.
func (req *httpRequest) personField(name, label string) (*field, error) {
	f, err := req.entryField(name, label, personKind)
	if f.Kind == selectKind {
		f.Choices = slices.Insert(f.Choices, 0, choice{"", "Choose…"})
	}
	return f, err
}

// resolve returns the entry that f names by its DN or uid.
func (req *httpRequest) resolve(f *field) (dn.DN, error) {
	name, err := req.Store.Resolve(f.Value())
	return name, f.atFault(err)
}

// policyInForce returns the policy in force, or nil and no error if there is none.
func (req *httpRequest) policyInForce() (*pdp.Policy, error) {
	inForce, err := req.PDP.Policy()
	if errors.Is(err, pdp.ErrNoPolicy) {
		return nil, nil
	}
	return inForce, err
}

// roleName returns the shortest text that p reads as role.
func roleName(p *pdp.Policy, role policy.Role) string {
	if found, err := p.LookupRole(role.Value); err == nil && found == role {
		return role.Value
	}
	return role.String()
}

func roleNames(p *pdp.Policy, roles []policy.Role) []string {
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = roleName(p, role)
	}
	return names
}

// declaredRoles returns the names of the roles of the policy in force. Without
// a policy that can be used there are none, and the pages about it say why.
func (req *httpRequest) declaredRoles() []string {
	inForce, err := req.PDP.Policy()
	if err != nil {
		return nil
	}
	return roleNames(inForce, inForce.Roles())
}

// rolesField returns a field for choosing any number of the given roles.
func rolesField(roles []string) *field {
	f := &field{Kind: checksKind, Name: "role", Label: "Roles", Choices: choicesOf(roles...), aliases: []string{"roles"}}
	if len(roles) == 0 || len(roles) > maxChoices {
		f.Kind, f.Choices, f.Hint = linesKind, nil, "One to a line."
	}
	return f
}

// A missingPolicy says why no policy decides. It is zero if one does.
type missingPolicy struct {
	Missing bool
	// Fault is what is wrong with a policy that is there, such as that its AC has expired.
	Fault string
}

// missingPolicyOf describes an error that [pdp.PDP.Policy] has returned.
func missingPolicyOf(err error) missingPolicy {
	if err == nil || errors.Is(err, pdp.ErrNoPolicy) {
		return missingPolicy{Missing: err != nil}
	}
	return missingPolicy{Fault: err.Error()}
}
