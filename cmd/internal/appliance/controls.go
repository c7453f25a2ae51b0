package appliance

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/controls"
)

// installPanel gives the lab a clock that can be moved, if it is to have
// controls. It must come before anything is given the clock.
func (a *Appliance) installPanel() {
	if a.realNow = a.config.Now; !a.config.LabControls {
		return
	}
	a.panel = controls.NewPanel(a.realNow, a.config.Log)
	a.config.Now = a.panel.Now
	a.config.Log.Warn("the lab controls are on: the administrator can move the clock, and make ACs, assertions and LDAP operations fail")
}

// withdrawFlawed ends the one effect of the controls that the store keeps, so
// that a start clears them all, with the flag or without.
func (a *Appliance) withdrawFlawed() error {
	return a.authority.Update(a.Admin, func(tx *authority.Tx) error { return tx.WithdrawFlawed("") })
}

func (a *Appliance) controls() *controls.Controls {
	return controls.New(controls.Config{Panel: a.panel, Store: a.store, Authority: a.authority, Registry: a.registry})
}
