package console

import (
	"cmp"
	"encoding/pem"
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/controls"
)

const controlsPath = "/lab"

const controlsPage page[controls.Status] = "controls"

func showControls(req *httpRequest) error {
	status, err := req.Controls.Status(req.caller)
	if err != nil {
		return err
	}
	return controlsPage.show(req, "Lab controls", status)
}

func clearControls(req *httpRequest) error {
	return req.backToControls(req.Controls.Clear(req.caller, controls.Part(req.r.PostFormValue("part"))), "That is back to normal.")
}

func withdrawFlawed(req *httpRequest) error {
	return req.backToControls(req.Controls.WithdrawAC(req.caller, req.pathValue("serial")), "The certificate is out of its holder's entry.")
}

// backToControls returns err if it is not nil, and otherwise redirects to the page of
// the controls.
func (req *httpRequest) backToControls(err error, done string) error {
	if err != nil {
		return err
	}
	return req.redirect(controlsPath, "%s", done)
}

// serveControl is [httpRequest.serveDialog] for one of the controls. If they are off, it says so at once.
func (req *httpRequest) serveControl(d *dialog, act func() error) error {
	if _, err := req.Controls.Status(req.caller); err != nil {
		return err
	}
	d.Cancel = controlsPath
	return req.serveDialog(d, act)
}

func moveClock(req *httpRequest) error {
	by := &field{Kind: textKind, Name: "by", Label: "By", Hint: "Such as 90m, 7d or 1y, or -2h to go back."}
	to := &field{Kind: textKind, Name: "to", Label: "Or to", Hint: "Such as 2030-01-31 or 2030-01-31 12:00, in UTC."}
	return req.serveControl(&dialog{
		title: "Move the clock", Submit: "Move", Fields: []*field{by, to},
		Lead: "Certificates, assertions, single sign-on and the policy go by it. Your login to the console does not.",
	}, func() error {
		var move controls.Move
		var byErr, toErr error
		move.By, byErr = by.duration()
		move.To, toErr = to.time(authority.ParseStart)
		if err := cmp.Or(byErr, toErr); err != nil {
			return err
		}
		return req.backToControls(req.Controls.MoveClock(req.caller, move), "The clock is moved.")
	})
}

func issueFlawed(req *httpRequest) error {
	form, err := req.termsForm(req.declaredRoles())
	if err != nil {
		return err
	}
	flaw := flawField(authority.Flaws())
	publish := &field{Kind: switchKind, Name: "publish", Label: "Put it into the holder's entry, instead of downloading it"}
	return req.serveControl(&dialog{
		title: "Get a flawed certificate", Submit: "Issue", Lead: "It is right in every other way. This appliance gives no role for it.",
		Fields:    []*field{form.holder, form.roles, flaw, publish},
		MoreLabel: "More options", More: slices.Concat([]*field{form.start, form.end, form.delegable, form.reason}, form.unusual()),
	}, func() error {
		terms, err := form.terms(req)
		if err != nil {
			return err
		}
		ac, err := req.Controls.IssueAC(req.caller, authority.FlawedTerms{Terms: terms, Flaw: authority.Flaw(flaw.Value()), Publish: publish.isOn()})
		if err != nil || ac.Published {
			return req.backToControls(err, "The certificate is in its holder's entry.")
		}
		return req.download(string(ac.Flaw)+".pem", "application/x-pem-file", pem.EncodeToMemory(&pem.Block{Type: attrcert.PEMType, Bytes: ac.DER}))
	})
}

func armAssertionFault(req *httpRequest) error {
	providers, err := req.Registry.Providers(req.caller)
	if err != nil {
		return err
	}
	application := &field{Kind: selectKind, Name: "application", Label: "Application", Choices: orAny(nil),
		Hint: "With any, a trial on “Try a decision” uses the fault up too."}
	for _, sp := range providers {
		application.Choices = append(application.Choices, choice{sp.EntityID, sp.EntityID})
	}
	flaw, count := flawField(idp.Flaws()), countField("assertions")
	kind := &field{Kind: selectKind, Name: "kind", Label: "Kind of assertion", Choices: orAny(choicesOf(idp.Kinds()...))}
	return req.serveControl(&dialog{
		title: "Spoil the next assertions", Submit: "Arm", Lead: "They are right in every other way.",
		Fields: []*field{flaw, application, kind, count},
	}, func() (err error) {
		fault := controls.AssertionFault{Flaw: idp.Flaw(flaw.Value()), Application: application.Value(), Kind: idp.Kind(kind.Value())}
		if fault.Count, err = count.number(); err != nil {
			return err
		}
		return req.backToControls(req.Controls.ArmAssertionFault(req.caller, fault), "The fault is armed.")
	})
}

func armLDAPFault(req *httpRequest) error {
	const drop = "drop"
	operation := &field{Kind: selectKind, Name: "operation", Label: "Operation", Choices: orAny(choicesOf(ldapserver.Operations()...))}
	delay := &field{Kind: textKind, Name: "delay", Label: "Delay", Hint: "Such as 500ms or 30s. Empty for none."}
	outcome := &field{Kind: selectKind, Name: "outcome", Label: "And then",
		Choices: append([]choice{{"", "answer as usual"}, {drop, "drop the connection"}}, choicesOf(controls.Results()...)...)}
	count := countField("operations")
	return req.serveControl(&dialog{
		title: "Disturb the next LDAP operations", Submit: "Arm", Lead: "An operation that fails is not performed.",
		Fields: []*field{operation, delay, outcome, count},
	}, func() error {
		fault := controls.LDAPFault{Operation: operation.Value(), Drop: outcome.Has(drop)}
		if !fault.Drop {
			fault.Result = outcome.Value()
		}
		var delayErr, countErr error
		fault.Delay, delayErr = delay.duration()
		fault.Count, countErr = count.number()
		if err := cmp.Or(delayErr, countErr); err != nil {
			return err
		}
		return req.backToControls(req.Controls.ArmLDAPFault(req.caller, fault), "The fault is armed.")
	})
}

func flawField[T ~string](flaws []T) *field {
	return &field{Kind: selectKind, Name: "flaw", Label: "Flaw", Required: true, Choices: choicesOf(flaws...)}
}

func countField(things string) *field {
	return (&field{Kind: textKind, Name: "count", Label: "How many " + things, Required: true}).set("1")
}

func (f *field) duration() (controls.Duration, error) {
	d, err := controls.ParseDuration(f.Value())
	if err != nil {
		return 0, f.refuse("%v", err)
	}
	return d, nil
}

func (f *field) number() (*int, error) {
	n, err := strconv.Atoi(f.Value())
	if err != nil {
		return nil, f.refuse("give a whole number")
	}
	return &n, nil
}
