package console

import (
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/access"
)

// A change is an operation on an AC that takes a reason, such as revoking it.
type change struct {
	verb, lead string
	danger     bool
	// These formats say what becomes of the AC's holder, and of the ACs delegated from it.
	// Each takes their names, and the first also takes the roles.
	toHolder, toDependents string
	fields                 []*field
	apply                  func(tx *authority.Tx, serial, reason string) (*authority.Certificate, error)
	done                   string
}

// confirm serves a dialog that says what ch will do to the AC in the path, and applies
// ch once the dialog is posted.
func (req *httpRequest) confirm(ch change, reason *field) error {
	c, err := req.certificate()
	if err != nil {
		return err
	}
	dependents, err := view(req, func(tx *authority.Tx) ([]*authority.Certificate, error) { return tx.Dependents(c.Serial) })
	if err != nil {
		return err
	}
	d := &dialog{
		title: fmt.Sprintf("%s %s for %s", ch.verb, privileges(c.Privileges), leaf(c.Holder)), Lead: ch.lead,
		Effects: []string{fmt.Sprintf(ch.toHolder, leaf(c.Holder), privileges(c.Privileges))},
		Fields:  append(ch.fields, reason), Submit: ch.verb, Danger: ch.danger, Cancel: certificateLink(c.Serial),
	}
	if len(dependents) > 0 {
		d.Effects = append(d.Effects, fmt.Sprintf(ch.toDependents, count(len(dependents), "certificate")+" delegated from it, to "+holdersOf(dependents)))
	}
	return req.serveDialog(d, func() error {
		changed, err := update(req, func(tx *authority.Tx) (*authority.Certificate, error) { return ch.apply(tx, c.Serial, reason.Value()) })
		if err != nil {
			return err
		}
		return req.redirect(certificateLink(changed.Serial), "%s", ch.done)
	})
}

func holdersOf(certificates []*authority.Certificate) string {
	const named = 5
	var names []string
	for _, c := range certificates[:min(len(certificates), named)] {
		names = append(names, leaf(c.Holder))
	}
	if len(certificates) > named {
		return strings.Join(names, ", ") + " and others"
	}
	return strings.Join(names, ", ")
}

// revocationReason returns a field that suggests the reasons which a revocation list
// can give.
func revocationReason() *field {
	f := reasonField("Your own words go into the audit trail. One of the suggested codes also goes into the revocation list.")
	for _, code := range []attrcert.Reason{
		attrcert.PrivilegeWithdrawn, attrcert.AffiliationChanged, attrcert.Superseded, attrcert.CessationOfOperation, attrcert.KeyCompromise,
	} {
		f.Choices = append(f.Choices, choice{Value: code.String()})
	}
	return f
}

func revokeCertificate(req *httpRequest) error {
	return req.confirm(change{
		verb: "Revoke", danger: true, apply: (*authority.Tx).Revoke,
		lead:         "The authority puts the certificate on its revocation list. This cannot be undone.",
		toHolder:     "From the next decision on, this certificate no longer gives %s %s.",
		toDependents: "This also revokes %s.",
		done:         "The certificate is on the revocation list.",
	}, revocationReason())
}

func suspendCertificate(req *httpRequest) error {
	return req.confirm(change{
		verb: "Suspend", danger: true, apply: (*authority.Tx).Suspend,
		lead:         "The authority puts the certificate on hold. It can be reinstated later.",
		toHolder:     "Until then, this certificate does not give %s %s.",
		toDependents: "This also suspends %s.",
		done:         "The certificate is suspended.",
	}, reasonField("It goes into the audit trail."))
}

func reinstateCertificate(req *httpRequest) error {
	return req.confirm(change{
		verb: "Reinstate", apply: (*authority.Tx).Reinstate,
		lead:         "The authority takes the certificate off its revocation list.",
		toHolder:     "This certificate gives %s %s again.",
		toDependents: "This also reinstates %s, except any that was suspended on its own.",
		done:         "The certificate is reinstated.",
	}, reasonField("It goes into the audit trail."))
}

func renewCertificate(req *httpRequest) error {
	end := endField("Empty for as long again, from now.")
	return req.confirm(change{
		verb: "Renew", fields: []*field{end},
		lead:         "A certificate cannot be changed, so the authority signs a new one.",
		toHolder:     "%s gets a new certificate for %s, and this one is revoked as superseded.",
		toDependents: "This also replaces %s, as far as the new period and the policy allow.",
		done:         "This is the new certificate. The old one is revoked.",
		apply: func(tx *authority.Tx, serial, reason string) (*authority.Certificate, error) {
			notAfter, err := end.time(authority.ParseEnd)
			if err != nil {
				return nil, err
			}
			return tx.Renew(serial, notAfter, reason)
		},
	}, reasonField("It goes into the audit trail."))
}

func delegateCertificate(req *httpRequest) error {
	c, err := req.certificate()
	if err != nil {
		return err
	}
	if !c.Privileges.Delegable {
		return access.Refuse(access.Conflict, "this certificate does not let its holder pass the roles on: request one that does")
	}
	form, err := req.termsForm(c.Privileges.Roles)
	if err != nil {
		return err
	}
	form.holder.Label, form.end.Hint = "To", "Empty for the end of this certificate, "+day(c.NotAfter)+"."
	form.roles.set(c.Privileges.Roles...).Required = true
	return req.serveDialog(&dialog{
		title:  "Delegate " + privileges(c.Privileges),
		Lead:   "The authority signs a certificate on behalf of " + leaf(c.Holder) + ". It is good only while this one is.",
		Fields: form.usual(), Submit: "Delegate", Cancel: certificateLink(c.Serial),
	}, func() error {
		child, err := withTerms(req, form, func(tx *authority.Tx, terms authority.Terms) (*authority.Certificate, error) {
			return tx.Delegate(c.Serial, terms)
		})
		if err != nil {
			return err
		}
		return req.redirect(certificateLink(child.Serial), "Delegated to %s.", leaf(child.Holder))
	})
}
