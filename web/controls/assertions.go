package controls

import (
	"cmp"
	"fmt"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/idp"
)

// An AssertionFault gives the next assertions a flaw.
type AssertionFault struct {
	Flaw idp.Flaw `json:"flaw"`
	// Count is how many more assertions get the flaw. The default is 1.
	Count *int `json:"count,omitempty"`
	// Application, the ID or entity ID of a service provider, and Kind restrict the fault
	// to the matching assertions, unless they are empty.
	Application string   `json:"application,omitempty"`
	Kind        idp.Kind `json:"kind,omitempty"`
}

func (f AssertionFault) withCount(n int) AssertionFault {
	f.Count = &n
	return f
}

// String describes a fault that has a count.
func (f AssertionFault) String() string {
	return fmt.Sprintf("%s for %s: %s", describeNext(*f.Count, string(f.Kind), "assertion"), cmp.Or(f.Application, "any application"), f.Flaw)
}

// describeNext returns a phrase such as "the next 3 assertions". The kind may be
// empty.
func describeNext(n int, kind, thing string) string {
	if kind != "" {
		thing = kind + " " + thing
	}
	if n == 1 {
		return "the next " + thing
	}
	return fmt.Sprintf("the next %d %ss", n, thing)
}

// ArmAssertionFault arms f, behind the faults that are armed already.
func (c *Controls) ArmAssertionFault(caller *login.Principal, f AssertionFault) error {
	var count int
	err := c.update(caller, func(tx *controlTx) (err error) {
		if count, err = c.panel.assertions.check(f.Count); err != nil {
			return err
		}
		if err := f.check(); err != nil {
			return err
		}
		if f.Application != "" {
			sp, err := c.config.Registry.Named(tx.dir, f.Application)
			if err != nil {
				return err
			}
			f.Application = sp.EntityID
		}
		return tx.audit(audit.Event{Action: "lab.assertions", Object: f.Application, Detail: f.withCount(count).String()})
	})
	if err == nil {
		c.panel.assertions.add(f, count)
	}
	return err
}

func (f *AssertionFault) check() error {
	if f.Flaw == "" {
		return access.RefuseField("flaw", "no flaw is named: choose from %q", idp.Flaws())
	}
	return cmp.Or(choose("flaw", &f.Flaw, idp.Flaws()), choose("kind", &f.Kind, idp.Kinds()))
}

// NextFlaw uses up and returns the flaw, if any, that [idp.Entity] is to give an
// assertion. A nil panel has none.
func (p *Panel) NextFlaw(entityID string, kind idp.Kind) idp.Flaw {
	if p == nil {
		return ""
	}
	taken, ok := p.assertions.take(func(f AssertionFault) bool {
		return cmp.Or(f.Application, entityID) == entityID && cmp.Or(f.Kind, kind) == kind
	})
	if ok {
		p.log.Info("lab controls: spoiling an assertion", "flaw", taken.fault.Flaw, "kind", kind, "application", entityID, "left", taken.left)
	}
	return taken.fault.Flaw
}
