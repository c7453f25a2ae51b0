package console

import (
	"cmp"

	"github.com/pmibox/pmibox/authority"
)

// A termsForm asks for the terms of an AC: to request, issue or delegate it.
type termsForm struct {
	holder, roles, start, end, reason, delegable *field
	groups, targets, bound, standard, noRevAvail *field
}

// termsForm returns a form that offers roles. The query may suggest a holder and roles.
func (req *httpRequest) termsForm(roles []string) (*termsForm, error) {
	holder, err := req.personField("holder", "Holder")
	if err != nil {
		return nil, err
	}
	t := &termsForm{
		holder: holder,
		roles:  rolesField(roles),
		start:  &field{Kind: dateKind, Name: "start", Label: "First day", Hint: "Empty for now.", aliases: []string{"notBefore"}},
		end:    endField("Empty for a year."),
		reason: reasonField("It goes into the audit trail."),

		delegable:  &field{Kind: switchKind, Name: "delegable", Label: "The holder may pass the roles on"},
		groups:     &field{Kind: linesKind, Name: "groups", Label: "Groups", Hint: "One to a line."},
		targets:    &field{Kind: linesKind, Name: "targets", Label: "Targets", Hint: "The only servers that may accept it: a URI, DN or host name to a line."},
		bound:      &field{Kind: switchKind, Name: "bound", Label: "Bind it to the holder's latest public-key certificate", aliases: []string{"pkc"}},
		standard:   &field{Kind: switchKind, Name: "standard", Label: "Write the roles in the role attribute of RFC 5755"},
		noRevAvail: &field{Kind: switchKind, Name: "noRevAvail", Label: "Never list it as revoked (noRevAvail): it lasts a day at most"},
	}
	readFields(req.r.URL.Query(), t.holder)
	t.roles.set(req.r.URL.Query()["role"]...)
	return t, nil
}

func endField(hint string) *field {
	return &field{Kind: dateKind, Name: "end", Label: "Last day", Hint: hint, aliases: []string{"notAfter"}}
}

func (t *termsForm) usual() []*field {
	return []*field{t.holder, t.roles, t.start, t.end, t.delegable, t.reason}
}

func (t *termsForm) unusual() []*field {
	return []*field{t.groups, t.targets, t.bound, t.standard, t.noRevAvail}
}

// terms returns the terms that were entered in the form.
func (t *termsForm) terms(req *httpRequest) (authority.Terms, error) {
	terms := authority.Terms{
		Holder: t.holder.Value(),
		Reason: t.reason.Value(),
		Privileges: authority.Privileges{
			Roles: t.roles.Values, Groups: t.groups.Values, Targets: t.targets.Values,
			Delegable: t.delegable.isOn(), NoRevAvail: t.noRevAvail.isOn(),
		},
	}
	if t.bound.isOn() {
		terms.PKC = "latest"
	}
	if t.standard.isOn() {
		terms.RoleAttribute = authority.StandardRole
	}
	var holderErr, startErr, endErr error
	if terms.Holder != "" {
		_, holderErr = req.resolve(t.holder)
	}
	terms.NotBefore, startErr = t.start.time(authority.ParseStart)
	terms.NotAfter, endErr = t.end.time(authority.ParseEnd)
	return terms, cmp.Or(holderErr, startErr, endErr)
}

// withTerms runs an operation on the terms that were entered in t.
func withTerms[T any](req *httpRequest, t *termsForm, operation func(*authority.Tx, authority.Terms) (T, error)) (result T, err error) {
	terms, err := t.terms(req)
	if err != nil {
		return result, err
	}
	return update(req, func(tx *authority.Tx) (T, error) { return operation(tx, terms) })
}
