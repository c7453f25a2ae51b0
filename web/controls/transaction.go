package controls

import (
	"errors"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
)

var errOff = &access.Refusal{Kind: access.Conflict,
	Err: errors.New("the lab controls are off: start `pmibox serve` with --lab-controls, or with PMIBOX_LAB_CONTROLS=true")}

// A controlTx is one transaction of the administrator's, with the controls on.
type controlTx struct {
	*authority.Tx
	*Controls
	dir    *directory.Tx
	caller *login.Principal
	undo   func() // reverts the changes outside the store if the transaction fails
}

// admit is the trust boundary of the controls.
func (c *Controls) admit(dir *directory.Tx, caller *login.Principal) (*controlTx, error) {
	if err := dir.RequireAdmin(caller, "use the lab controls"); err != nil {
		return nil, err
	}
	if !c.On() {
		return nil, errOff
	}
	return &controlTx{c.config.Authority.Join(dir, caller.Name()), c, dir, caller, func() {}}, nil
}

func (c *Controls) update(caller *login.Principal, change func(*controlTx) error) error {
	var tx *controlTx
	err := c.config.Store.Update(func(dir *directory.Tx) (err error) {
		if tx, err = c.admit(dir, caller); err != nil {
			return err
		}
		return change(tx)
	})
	if err != nil && tx != nil {
		tx.undo()
	}
	return err
}

func (tx *controlTx) audit(event audit.Event) error {
	return audit.Append(tx.dir, tx.caller.Name(), tx.panel.Now(), event)
}
