package controls

import (
	"errors"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

var errOff = &authority.Refusal{Kind: authority.Conflict,
	Err: errors.New("the lab controls are off: start `pmibox serve` with --lab-controls, or with PMIBOX_LAB_CONTROLS=true")}

// A turn is one transaction of the administrator's, with the controls on.
type turn struct {
	*authority.Tx
	*Controls
	dir    *directory.Tx
	caller dn.DN
	undo   func() // what the transaction's failure does not
}

// admit is the trust boundary of the controls.
func (c *Controls) admit(dir *directory.Tx, caller dn.DN) (*turn, error) {
	tx := c.config.Authority.Join(dir, caller)
	if err := tx.RequireAdmin("use the lab controls"); err != nil {
		return nil, err
	}
	if !c.On() {
		return nil, errOff
	}
	return &turn{tx, c, dir, caller, func() {}}, nil
}

func (c *Controls) update(caller dn.DN, change func(*turn) error) error {
	var t *turn
	err := c.config.Store.Update(func(dir *directory.Tx) (err error) {
		if t, err = c.admit(dir, caller); err != nil {
			return err
		}
		return change(t)
	})
	if err != nil && t != nil {
		t.undo()
	}
	return err
}

func (t *turn) audit(event audit.Event) error {
	event.Time, event.Actor = t.panel.Now().UTC().Truncate(time.Second), t.caller.String()
	return audit.Append(t.dir, event)
}
