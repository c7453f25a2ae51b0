package controls

import (
	"cmp"
	"fmt"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// A TokenFault gives a flaw to the tokens in the next answers of the token endpoint.
type TokenFault struct {
	Flaw oidc.Flaw `json:"flaw"`
	// Count is how many answers are still to get it. The default is 1.
	Count *int `json:"count,omitempty"`
	// Application, the ID of a client, and Kind spare other tokens, unless they are empty.
	Application string    `json:"application,omitempty"`
	Kind        oidc.Kind `json:"kind,omitempty"`
}

func (f TokenFault) withCount(n int) TokenFault {
	f.Count = &n
	return f
}

// String describes a fault that has a count.
func (f TokenFault) String() string {
	return fmt.Sprintf("%s for %s: %s", describeNext(*f.Count, string(f.Kind), "token"), cmp.Or(f.Application, "any application"), f.Flaw)
}

// ArmTokenFault arms f, behind the faults that are armed already.
func (c *Controls) ArmTokenFault(caller *login.Principal, f TokenFault) error {
	var count int
	err := c.update(caller, func(tx *controlTx) (err error) {
		if count, err = c.panel.tokens.check(f.Count); err != nil {
			return err
		}
		if err := f.check(); err != nil {
			return err
		}
		if f.Application != "" {
			if _, err := clients.Named(tx.dir, f.Application); err != nil {
				return access.InField("application", err)
			}
		}
		return tx.audit(audit.Event{Action: "lab.tokens", Object: f.Application, Detail: f.withCount(count).String()})
	})
	if err == nil {
		c.panel.tokens.add(f, count)
	}
	return err
}

func (f *TokenFault) check() error {
	switch err := cmp.Or(choose("flaw", &f.Flaw, oidc.Flaws()), choose("kind", &f.Kind, oidc.Kinds())); {
	case err != nil:
		return err
	case f.Flaw == "":
		return access.RefuseField("flaw", "no flaw is named: choose from %q", oidc.Flaws())
	case f.Flaw == oidc.WrongNonce && f.Kind == oidc.AccessToken:
		return access.RefuseField("kind", "an access token has no nonce: choose another flaw, or the kind %s", oidc.IDToken)
	case f.Flaw == oidc.WrongNonce:
		f.Kind = oidc.IDToken
	}
	return nil
}

// NextTokenFlaw is for [oidc.Config]. A nil panel has none.
func (p *Panel) NextTokenFlaw(clientID string, hasIDToken bool) (oidc.Flaw, oidc.Kind) {
	if p == nil {
		return "", ""
	}
	taken, ok := p.tokens.take(func(f TokenFault) bool {
		return cmp.Or(f.Application, clientID) == clientID && (hasIDToken || f.Kind != oidc.IDToken)
	})
	if ok {
		p.log.Info("lab controls: giving tokens a flaw", "flaw", taken.fault.Flaw, "kind", taken.fault.Kind, "application", clientID, "left", taken.left)
	}
	return taken.fault.Flaw, taken.fault.Kind
}
