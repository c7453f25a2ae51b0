package controls

import (
	"fmt"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// maxOffset keeps every date of the lab within those that an AC can have.
const maxOffset = 50 * year

// A Clock is the lab's. It runs at the speed of the real one.
type Clock struct {
	Now time.Time `json:"now"`
	// Offset is how far it is ahead of real time, in whole seconds.
	Offset Duration `json:"offset"`
	// Warning says why nothing can be decided at this time, if that is so.
	Warning string `json:"warning,omitempty"`
}

// String gives the time, and how it stands to real time.
func (c Clock) String() string {
	switch {
	case c.Offset > 0:
		return fmt.Sprintf("%s, %s ahead of real time", stamp(c.Now), c.Offset)
	case c.Offset < 0:
		return fmt.Sprintf("%s, %s behind real time", stamp(c.Now), -c.Offset)
	}
	return stamp(c.Now) + ", real time"
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Clock returns the clock, which is no secret, without its warning. The controls must be on.
func (c *Controls) Clock() Clock {
	return Clock{Now: c.panel.Now().UTC().Truncate(time.Second), Offset: Duration(c.panel.offset.Load())}
}

func (tx *controlTx) clock() (Clock, error) {
	keys, err := tx.Keys()
	if err != nil {
		return Clock{}, err
	}
	versions, err := tx.PolicyVersions(record.Paging{Limit: 1})
	if err != nil {
		return Clock{}, err
	}
	clock := tx.Clock()
	switch aa, policies := keys[0], versions.Items; {
	case !clock.within(aa.NotBefore, aa.NotAfter):
		clock.Warning = fmt.Sprintf("the AA's certificate is valid only from %s to %s: nothing that it signs verifies at this time",
			stamp(aa.NotBefore), stamp(aa.NotAfter))
	case len(policies) > 0 && !clock.within(policies[0].NotBefore, policies[0].NotAfter):
		clock.Warning = fmt.Sprintf("an earlier key signed the policy, which is not valid at this time: `pmibox policy restore %d` signs it anew",
			policies[0].Number)
	}
	return clock, nil
}

func (c Clock) within(start, end time.Time) bool { return !c.Now.Before(start) && !c.Now.After(end) }

// A Move has exactly one of its fields.
type Move struct {
	By Duration  `json:"by,omitzero"` // back if it is negative
	To time.Time `json:"to,omitzero"`
}

// MoveClock moves the lab's clock. The ACRL is fresh at the new time.
func (c *Controls) MoveClock(caller *login.Principal, move Move) error {
	return c.update(caller, func(tx *controlTx) error {
		offset, err := c.panel.offsetAfter(move)
		if err != nil {
			return err
		}
		if err := tx.setOffset(offset); err != nil {
			return err
		}
		return tx.audit(audit.Event{Action: "lab.clock", Detail: c.Clock().String()})
	})
}

func (p *Panel) offsetAfter(move Move) (time.Duration, error) {
	by, realNow := time.Duration(move.By), p.realNow().Truncate(time.Second)
	field := "to"
	switch {
	case (by == 0) == move.To.IsZero():
		return 0, access.RefuseField("by", "give either a duration other than 0 to move the clock by, or a time to move it to")
	case by%time.Second != 0:
		return 0, access.RefuseField("by", "the clock moves by whole seconds, not by %s", move.By)
	case by != 0:
		field, move.To = "by", realNow.Add(time.Duration(p.offset.Load())).Add(by)
	}
	offset := move.To.Truncate(time.Second).Sub(realNow)
	if offset.Abs() > maxOffset {
		return 0, access.RefuseField(field, "the clock would show %s, and the limit is %s from real time", stamp(move.To), Duration(maxOffset))
	}
	return offset, nil
}

// setOffset moves the clock while no other write is under way, so none signs
// an ACRL for the time before after this one has for the time after.
func (tx *controlTx) setOffset(offset time.Duration) error {
	old := tx.panel.offset.Swap(int64(offset))
	tx.undo = func() { tx.panel.offset.CompareAndSwap(int64(offset), old) }
	tx.Tx = tx.config.Authority.Join(tx.dir, tx.caller.Name()) // it reads the clock once
	return tx.RenewACRL()
}
