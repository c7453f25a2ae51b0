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

func showControls(v *visit) error {
	status, err := v.Controls.Status(v.user)
	if err != nil {
		return err
	}
	return controlsPage.show(v, "Lab controls", status)
}

func clearControls(v *visit) error {
	return v.controlled(v.Controls.Clear(v.user, controls.Part(v.r.PostFormValue("part"))), "That is back to normal.")
}

func withdrawFlawed(v *visit) error {
	return v.controlled(v.Controls.WithdrawAC(v.user, v.pathValue("serial")), "The certificate is out of its holder's entry.")
}

// controlled leads back to the controls, unless err says that using one failed.
func (v *visit) controlled(err error, done string) error {
	if err != nil {
		return err
	}
	return v.redirect(controlsPath, "%s", done)
}

// control is [visit.converse] for one of the controls. If they are off, it says so at once.
func (v *visit) control(d *dialog, act func() error) error {
	if _, err := v.Controls.Status(v.user); err != nil {
		return err
	}
	d.Cancel = controlsPath
	return v.converse(d, act)
}

func moveClock(v *visit) error {
	by := &field{Kind: textKind, Name: "by", Label: "By", Hint: "Such as 90m, 7d or 1y, or -2h to go back.", cues: []string{"duration", "second"}}
	to := &field{Kind: textKind, Name: "to", Label: "Or to", Hint: "Such as 2030-01-31 or 2030-01-31 12:00, in UTC."}
	return v.control(&dialog{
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
		return v.controlled(v.Controls.MoveClock(v.user, move), "The clock is moved.")
	})
}

func issueFlawed(v *visit) error {
	form, err := v.termsForm(v.declaredRoles())
	if err != nil {
		return err
	}
	flaw := flawField(authority.Flaws())
	publish := &field{Kind: switchKind, Name: "publish", Label: "Put it into the holder's entry, instead of downloading it"}
	return v.control(&dialog{
		title: "Get a flawed certificate", Submit: "Issue", Lead: "It is right in every other way. This appliance gives no role for it.",
		Fields:    []*field{form.holder, form.roles, flaw, publish},
		MoreLabel: "More options", More: slices.Concat([]*field{form.start, form.end, form.delegable, form.reason}, form.unusual()),
	}, func() error {
		terms, err := form.terms(v)
		if err != nil {
			return err
		}
		ac, err := v.Controls.IssueAC(v.user, authority.FlawedTerms{Terms: terms, Flaw: authority.Flaw(flaw.Value()), Publish: publish.isOn()})
		if err != nil || ac.Published {
			return v.controlled(err, "The certificate is in its holder's entry.")
		}
		return v.download(string(ac.Flaw)+".pem", "application/x-pem-file", pem.EncodeToMemory(&pem.Block{Type: attrcert.PEMType, Bytes: ac.DER}))
	})
}

func spoilAssertions(v *visit) error {
	providers, err := v.Registry.Providers(v.user)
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
	return v.control(&dialog{
		title: "Spoil the next assertions", Submit: "Arm", Lead: "They are right in every other way.",
		Fields: []*field{flaw, application, kind, count},
	}, func() (err error) {
		fault := controls.AssertionFault{Flaw: idp.Flaw(flaw.Value()), Application: application.Value(), Kind: idp.Kind(kind.Value())}
		if fault.Count, err = count.number(); err != nil {
			return err
		}
		return v.controlled(v.Controls.SpoilAssertions(v.user, fault), "The fault is armed.")
	})
}

func disturbLDAP(v *visit) error {
	const drop = "drop"
	operation := &field{Kind: selectKind, Name: "operation", Label: "Operation", Choices: orAny(choicesOf(ldapserver.Operations()...))}
	delay := &field{Kind: textKind, Name: "delay", Label: "Delay", Hint: "Such as 500ms or 30s. Empty for none.", cues: []string{"delay"}}
	outcome := &field{Kind: selectKind, Name: "outcome", Label: "And then",
		Choices: append([]choice{{"", "answer as usual"}, {drop, "drop the connection"}}, choicesOf(controls.Results()...)...)}
	count := countField("operations")
	return v.control(&dialog{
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
		return v.controlled(v.Controls.DisturbLDAP(v.user, fault), "The fault is armed.")
	})
}

func flawField[T ~string](flaws []T) *field {
	return &field{Kind: selectKind, Name: "flaw", Label: "Flaw", Required: true, Choices: choicesOf(flaws...), cues: []string{"flaw"}}
}

func countField(things string) *field {
	return (&field{Kind: textKind, Name: "count", Label: "How many " + things, Required: true, cues: []string{"count"}}).set("1")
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
