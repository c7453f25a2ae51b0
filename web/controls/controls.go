// Package controls lets the administrator make the lab misbehave, so that its
// clients' failure paths can be tested: move its clock, get flawed ACs,
// assertions and tokens, and slow down or fail LDAP operations.
//
// The methods of [Controls] check the caller's rights and write the audit
// trail. They refuse with an [*access.Refusal].
//
// The package is the appliance's own and makes no compatibility promise.
package controls

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/registry"
)

// Config is what [Controls] work with.
type Config struct {
	// Panel is nil without --lab-controls. Every operation is then refused.
	Panel     *Panel
	Store     *directory.Store
	Authority *authority.Authority
	Registry  *registry.Registry
}

// Controls are the operations on a [Panel]. They are safe for concurrent use.
type Controls struct {
	config Config
	panel  *Panel
}

// New returns the operations on config.Panel.
func New(config Config) *Controls { return &Controls{config, config.Panel} }

// On reports whether the appliance was started with --lab-controls.
func (c *Controls) On() bool { return c.panel != nil }

// A Status is all that is out of the ordinary.
type Status struct {
	Clock      Clock                 `json:"clock"`
	ACs        []*authority.FlawedAC `json:"certificates"`
	Assertions []AssertionFault      `json:"assertions"`
	Tokens     []TokenFault          `json:"tokens"`
	LDAP       []LDAPFault           `json:"ldap"`
}

// Status returns what is moved, published and armed.
func (c *Controls) Status(caller *login.Principal) (status Status, err error) {
	err = c.config.Store.View(func(dir *directory.Tx) error {
		tx, err := c.admit(dir, caller)
		if err != nil {
			return err
		}
		if status.Clock, err = tx.clock(); err != nil {
			return err
		}
		acs, err := authority.Flawed(dir)
		status.ACs = append([]*authority.FlawedAC{}, acs...)
		status.Assertions, status.Tokens, status.LDAP = c.panel.assertions.list(), c.panel.tokens.list(), c.panel.ldap.list()
		return err
	})
	return status, err
}

// IssueAC signs a flawed AC.
func (c *Controls) IssueAC(caller *login.Principal, terms authority.FlawedTerms) (ac *authority.FlawedAC, err error) {
	err = c.update(caller, func(tx *controlTx) error {
		if err := choose("flaw", &terms.Flaw, authority.Flaws()); err != nil {
			return err
		}
		ac, err = tx.FlawedACs().Issue(terms)
		return err
	})
	return ac, err
}

// WithdrawAC takes a flawed AC out of its holder's entry, as
// [authority.FlawedACs.Withdraw] does.
func (c *Controls) WithdrawAC(caller *login.Principal, serial string) error {
	return c.update(caller, func(tx *controlTx) error { return tx.FlawedACs().Withdraw(serial) })
}

// A Part is one of the controls, by its name in a [Status].
type Part string

// The parts.
const (
	TheClock   Part = "clock"
	ACs        Part = "certificates"
	Assertions Part = "assertions"
	Tokens     Part = "tokens"
	LDAP       Part = "ldap"
)

// Parts returns every part of the controls.
func Parts() []Part { return []Part{TheClock, ACs, Assertions, Tokens, LDAP} }

// Clear puts one part back to normal, or all if part is empty.
func (c *Controls) Clear(caller *login.Principal, part Part) error {
	meant := func(p Part) bool { return part == "" || part == p }
	err := c.update(caller, func(tx *controlTx) error {
		if err := choose("part", &part, Parts()); err != nil {
			return err
		}
		if meant(TheClock) {
			if err := tx.setOffset(0); err != nil {
				return err
			}
		}
		if meant(ACs) {
			if err := tx.FlawedACs().Withdraw(""); err != nil {
				return err
			}
		}
		return tx.audit(audit.Event{Action: "lab.clear", Detail: string(cmp.Or(part, "all"))})
	})
	if err != nil {
		return err
	}
	if meant(Assertions) {
		c.panel.assertions.swap(nil)
	}
	if meant(Tokens) {
		c.panel.tokens.swap(nil)
	}
	if meant(LDAP) {
		c.panel.ldap.swap(nil)
	}
	return nil
}

// choose gives value, unless it is empty, the spelling that it has among choices.
func choose[T ~string](what string, value *T, choices []T) error {
	i := slices.IndexFunc(choices, func(choice T) bool { return strings.EqualFold(string(choice), string(*value)) })
	switch {
	case i >= 0:
		*value = choices[i]
	case *value != "":
		return access.RefuseField(what, "no %s %.40q: choose from %q", what, *value, choices)
	}
	return nil
}
