package directory

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

const (
	outboxTable = "outbox"
	lostNotices = "the outbox has lost notices"
)

// A Notice says that an entry was written. It holds none of the attributes, so
// whoever acts on it reads them as they are by then.
type Notice struct {
	Number uint64    `json:"-"` // counts up in the order of the writes
	Time   time.Time `json:"time"`
	// Entry is the entryUUID, which tells an entry from a later one of its name.
	Entry string `json:"entry"`
	// Before is the root for an add, and After for a delete.
	Before dn.DN `json:"before,omitzero"`
	After  dn.DN `json:"after,omitzero"`
}

// An Outbox has a [Notice] stored with each write of an entry, in the same
// transaction. Its functions are called once that is on disk, and must not block.
type Outbox struct {
	// Capacity is the most notices that are kept. The oldest make way.
	Capacity uint64
	// Written follows any write, Urgent one of an entry that holds the attribute
	// UrgentAttribute, and Lost one after which the notices are not complete.
	Written, Urgent, Lost func()
	UrgentAttribute       string
}

// KeepOutbox makes the store keep notices from now on. It must be called before the store is shared between goroutines.
func (s *Store) KeepOutbox(o *Outbox) { s.outbox = o }

func noticeKey(number uint64) []byte { return binary.BigEndian.AppendUint64(nil, number) }

// notify stores the notice of one write.
func (tx *Tx) notify(o *Outbox, before, after row) error {
	notice := Notice{Time: tx.store.config.Now()}
	if before.exists() {
		notice.Entry, notice.Before = before.uuid(), before.name()
	}
	if after.exists() {
		notice.Entry, notice.After = after.uuid(), after.name()
	}
	encoded, err := json.Marshal(notice)
	if err != nil {
		return err
	}
	table := tx.Table(outboxTable)
	number, err := table.NextSequence()
	if err != nil {
		return err
	}
	if number > o.Capacity && table.Get(noticeKey(number-o.Capacity)) != nil {
		tx.onCommit(lostNotices, o.Lost)
		if err := table.Delete(noticeKey(number - o.Capacity)); err != nil {
			return err
		}
	}
	if before.Get(o.UrgentAttribute) != nil || after.Get(o.UrgentAttribute) != nil {
		tx.onCommit("the outbox has an urgent notice", o.Urgent)
	}
	tx.onCommit("the outbox has a notice", o.Written)
	return table.Put(noticeKey(number), encoded)
}

// onCommit has call run after the commit, once for each name.
func (tx *Tx) onCommit(name string, call func()) {
	tx.Defer(name, func() error {
		tx.bolt.OnCommit(call)
		return nil
	})
}

func (r row) uuid() string {
	for value := range r.Get(entryUUID).All() {
		return string(value)
	}
	return ""
}

// Notices returns up to limit of the oldest notices, and how many there are in all.
func (tx *Tx) Notices(limit int) (oldest []Notice, total int, err error) {
	table := tx.Table(outboxTable)
	for key, value := range table.ScanFrom(nil) {
		notice := Notice{Number: binary.BigEndian.Uint64(key)}
		if err := json.Unmarshal(value, &notice); err != nil {
			return nil, 0, fmt.Errorf("notice %d of the outbox is damaged: %w", notice.Number, err)
		}
		if oldest = append(oldest, notice); len(oldest) >= limit {
			break
		}
	}
	for newest := range table.ScanBackward(nil) {
		return oldest, int(binary.BigEndian.Uint64(newest)-oldest[0].Number) + 1, nil //nolint:gosec // at most the capacity
	}
	return nil, 0, nil
}

// DropNotices removes the notices up to and including a number.
func (tx *Tx) DropNotices(last uint64) error {
	table := tx.Table(outboxTable)
	for key := range table.ScanFrom(nil) {
		if binary.BigEndian.Uint64(key) > last {
			break
		}
		if err := table.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
