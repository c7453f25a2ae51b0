package console

import (
	"crypto/tls"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/pep"
)

type decisionView struct {
	User, Resource, Action *field
	// OtherResource, if it is filled in, takes the place of Resource.
	OtherResource, Arguments, Environment *field
	Policy                                missingPolicy
	Outcome                               *outcome
}

// More returns the fields that most questions do without.
func (d decisionView) More() []*field { return []*field{d.OtherResource, d.Arguments, d.Environment} }

func (d decisionView) all() []*field { return append(d.More(), d.User, d.Resource, d.Action) }

// ShowsMore reports whether any of the further fields is in use.
func (d decisionView) ShowsMore() bool { return inUse(d.More()) }

// An outcome is a question that went through the six steps.
type outcome struct {
	Subject          dn.DN
	Resource, Action string
	pep.Decision
	steps
	// Failure says why the steps were not all taken.
	Failure string
	// Shortcut says why they began with the third.
	Shortcut string

	Explained bool
	Findings  []findingView
	Rules     []string
	// Remedies lead to requests for roles that would have been enough.
	Remedies []action
}

type findingView struct {
	pdp.Finding
	Claims []string
	// Address is empty for an AC that this AA did not issue.
	Address string
}

const decisionPage page[decisionView] = "decision"

func decisionLink(user dn.DN, resource, action string) string {
	return link("/decision", "user", user.String(), "resource", resource, "action", action)
}

func showDecision(req *httpRequest) error {
	page, err := req.decisionForm()
	if err != nil {
		return err
	}
	// If the query has no action, it only fills in the form.
	if req.r.URL.Query().Has("action") {
		q, subject, err := page.question(req)
		if err == nil {
			page.Outcome, err = req.try(q, subject)
		}
		if err != nil && (!req.correctable(err) || placeRefusal(err, page.all()...) != "") {
			return err
		}
	}
	return decisionPage.show(req, "Try a decision", page)
}

func (req *httpRequest) decisionForm() (page decisionView, err error) {
	const pairs = "For the policy's conditions: name=value, one to a line."
	page = decisionView{
		Resource:      &field{Kind: selectKind, Name: "resource", Label: "Resource", Required: true},
		Action:        &field{Kind: selectKind, Name: "action", Label: "Action", Required: true},
		OtherResource: &field{Kind: textKind, Name: "other", Label: "Another resource", Hint: "A URL or a DN, in the place of the one above."},
		Arguments:     &field{Kind: linesKind, Name: "arguments", Label: "Arguments", Hint: pairs},
		Environment:   &field{Kind: linesKind, Name: "environment", Label: "Environment", Hint: pairs},
	}
	if page.User, err = req.personField("user", "User"); err != nil {
		return page, err
	}
	if inForce, err := req.PDP.Policy(); err == nil {
		for _, target := range inForce.Targets() {
			page.Resource.Choices = append(page.Resource.Choices, choice{target, shortName(target)})
		}
		page.Action.Choices = choicesOf(inForce.Actions()...)
	} else {
		page.Policy = missingPolicyOf(err)
	}
	for _, f := range []*field{page.Resource, page.Action} {
		if len(f.Choices) == 0 || len(f.Choices) > maxChoices {
			f.Kind, f.Choices = textKind, f.Choices[:min(len(f.Choices), maxChoices)]
		}
	}
	if user, err := req.Store.Resolve(req.TourUser.String()); err == nil {
		page.User.set(user.String())
	}
	if query := req.r.URL.Query(); len(query) > 0 {
		readFields(query, page.all()...)
	}
	return page, nil
}

// question returns the question that was entered in the form.
func (d decisionView) question(req *httpRequest) (q pep.Query, subject dn.DN, err error) {
	resource := d.Resource
	if d.OtherResource.isOn() {
		resource = d.OtherResource
	}
	for _, f := range []*field{d.User, resource, d.Action} {
		if !f.isOn() {
			return q, subject, f.refuse("choose one")
		}
	}
	if _, err := policy.ParseTarget(resource.Value()); err != nil {
		return q, subject, resource.refuse("%v", err)
	}
	if subject, err = req.resolve(d.User); err != nil {
		return q, subject, err
	}
	q = pep.Query{Subject: subject.String(), Resource: resource.Value(), Action: d.Action.Value()}
	if q.Arguments, err = d.Arguments.pairs(); err != nil {
		return q, subject, err
	}
	q.Environment, err = d.Environment.pairs()
	return q, subject, err
}

// pairs reads lines of the form name=value.
func (f *field) pairs() (map[string]string, error) {
	pairs := make(map[string]string)
	for _, line := range f.Values {
		name, value, ok := strings.Cut(line, "=")
		name = strings.TrimSpace(name)
		if _, twice := pairs[name]; !ok || name == "" || twice {
			return nil, f.refuse("cannot use %.60q: write name=value, and each name once", line)
		}
		pairs[name] = strings.TrimSpace(value)
	}
	return pairs, nil
}

// try sends q through the SAML services, and then has the PDP explain its decision.
func (req *httpRequest) try(q pep.Query, subject dn.DN) (*outcome, error) {
	o := &outcome{Subject: subject, Resource: q.Resource, Action: q.Action}
	key, err := req.keyOf(subject)
	switch {
	case err != nil:
		return nil, err
	case !req.lab.HasTLS():
		key, o.Shortcut = nil, "The HTTPS listener is off, and a login by certificate needs it."
	case key == nil:
		o.Shortcut = "The appliance holds no private key of " + leaf(subject) + ", so it cannot log in as them."
	}
	record, err := req.lab.Run(req.r.Context(), q, key)
	o.Decision, o.steps = record.Decision, stepsOf(record, leaf(subject))
	if err != nil {
		o.Failure = strings.TrimPrefix(err.Error(), "pep: ")
		return o, nil // the page shows how far the steps came
	}
	decision := req.PDP.Decide(pdp.Question{
		Subject: subject, Resource: q.Resource, Action: q.Action, Arguments: q.Arguments, Environment: q.Environment,
		Explain: true, Asker: req.caller.Name().String(),
	})
	if inForce, err := req.PDP.Policy(); err == nil && decision.Explanation != nil {
		o.explain(req, inForce, decision.Explanation)
	}
	return o, nil
}

// keyOf returns the key with which the console can act as a user, or nil.
func (req *httpRequest) keyOf(user dn.DN) (key *tls.Certificate, err error) {
	err = req.Store.View(func(tx *directory.Tx) error {
		pair, err := ca.HeldKey(tx, user)
		if pair.Key != nil {
			key = new(pair.TLS())
		}
		return err
	})
	return key, err
}

func (o *outcome) explain(req *httpRequest, inForce *pdp.Policy, x *pdp.Explanation) {
	o.Explained = true
	for _, finding := range x.Certificates {
		o.Findings = append(o.Findings, findingView{finding, roleNames(inForce, finding.Claimed), req.pageOfAC(finding.Serial)})
	}
	o.Rules = x.Policy.Lines()
	for _, rule := range x.Policy.Nearest {
		names := roleNames(inForce, rule.MissingRoles)
		remedy := action{Label: "Request " + strings.Join(names, " and "), Address: requestFormLink(o.Subject, names)}
		if len(names) > 0 && !slices.Contains(o.Remedies, remedy) {
			o.Remedies = append(o.Remedies, remedy)
		}
	}
}

// pageOfAC returns the address of an AC, or "" if this AA has no record of it.
func (req *httpRequest) pageOfAC(serial string) string {
	if _, err := view(req, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Certificate(serial) }); err != nil {
		return ""
	}
	return certificateLink(serial)
}

func requestFormLink(holder dn.DN, roles []string) string {
	pairs := []string{"holder", holder.String()}
	for _, role := range roles {
		pairs = append(pairs, "role", role)
	}
	return link("/requests/new", pairs...)
}

// hold returns the named roles with their juniors. It leaves out any that p does not
// have.
func hold(p *pdp.Policy, names []string) policy.RoleSet {
	var roles []policy.Role
	for _, name := range names {
		if role, err := p.LookupRole(name); err == nil {
			roles = append(roles, role)
		}
	}
	return p.Hold(roles...)
}

// trialOf returns the address of the decision page, with a question whose answer
// depends on c.
func (req *httpRequest) trialOf(c *authority.Certificate) string {
	if inForce, err := req.PDP.Policy(); err == nil {
		for _, p := range inForce.Permissions(hold(inForce, c.Privileges.Roles)) {
			if len(p.Roles) > 0 && len(p.Domain.Includes) > 0 && p.Domain.Includes[0].Base != "" {
				return decisionLink(c.Holder, p.Domain.Includes[0].Base, p.Action)
			}
		}
	}
	return decisionLink(c.Holder, "", "")
}
