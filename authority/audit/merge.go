package audit

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
)

// Merge appends the events of another trail, from where that parts from this
// one. If it only goes on from this one, they keep their numbers and hashes.
func Merge(tx, other *directory.Tx) error {
	parted := false
	for event, err := range All(other) {
		if err != nil {
			return err
		}
		if !parted {
			own, err := events.Get(tx, record.NumberKey(event.Number))
			if err != nil {
				return err
			}
			if parted = own == nil || own.Hash != event.Hash; !parted {
				continue
			}
		}
		if err := appendEvent(tx, *event); err != nil {
			return err
		}
	}
	return nil
}

// Count returns how many events were appended, whether or not all are still there.
func Count(tx *directory.Tx) uint64 { return tx.Table(string(events)).Sequence() }
