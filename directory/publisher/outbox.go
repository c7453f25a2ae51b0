package publisher

import (
	"errors"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// batchSize is how many notices are delivered between two writes to the store.
const batchSize = 256

// deliver acts on the notices in the outbox, in order. It returns once it has
// caught up, although more may have come by then.
func (s *session) deliver() error {
	for {
		var notices []directory.Notice
		err := s.Store.View(func(tx *directory.Tx) (err error) {
			notices, _, err = tx.Notices(batchSize)
			return err
		})
		if err != nil || len(notices) == 0 {
			return err
		}
		for _, notice := range notices {
			if err := s.apply(notice); err != nil {
				return err
			}
		}
		if err := s.dropNotices(notices[len(notices)-1].Number); err != nil || len(notices) < batchSize {
			return err
		}
	}
}

// dropNotices removes the notices up to the number last. That may have to wait for
// another long write to the store, so it goes on publishing revocations meanwhile.
func (s *session) dropNotices(last uint64) (err error) {
	dropped := make(chan error)
	go func() { dropped <- s.Store.Update(func(tx *directory.Tx) error { return tx.DropNotices(last) }) }()
	for err == nil {
		select {
		case err := <-dropped:
			return err
		case <-s.revoked:
			err = s.publishACRLs()
		}
	}
	return errors.Join(err, <-dropped)
}

// apply repeats in the target what a write did in the store. It is idempotent.
func (s *session) apply(n directory.Notice) error {
	if !n.Before.IsRoot() && n.Before.String() != n.After.String() {
		if err := s.runStep(n.Before, func() error { return s.leaveOldName(n) }); err != nil {
			return err
		}
	}
	if n.After.IsRoot() {
		return nil
	}
	return s.runStep(n.After, func() error {
		ours, err := s.stored(n.After)
		if err != nil || ours == nil || ours.UUID != n.Entry {
			return err // the entry has moved or gone since, and a later notice says so
		}
		if n.Before.IsRoot() {
			if err := s.create(ours); !isRefusal(err) {
				return err
			}
		}
		return s.reconcile(n.After)
	})
}

// leaveOldName renames or deletes the entry that the target has at n.Before. It
// renames rather than copies, so that what others have added in and below the
// entry moves too.
func (s *session) leaveOldName(n directory.Notice) error {
	theirs, err := s.target.read(n.Before)
	if err != nil || theirs == nil {
		return err
	}
	if theirs.origin() != n.Entry {
		return s.reconcile(n.Before)
	}
	if !n.After.IsRoot() {
		err := s.withParent(n.After, func() error { return s.countWrite(s.target.rename(n.Before, n.After)) })
		if !isRefusal(err) {
			return err
		}
		if n.After.Equal(n.Before) && isRefusal(err, ldap.LDAPResultEntryAlreadyExists) {
			return nil // the target keeps its own spelling
		}
	}
	return s.unpublish(n.Before, theirs)
}

// runStep runs one step about a name, after publishing any revocation that is
// waiting. If the target refuses the step, it is retried later and delays nothing
// else.
func (s *session) runStep(name dn.DN, step func() error) error {
	select {
	case <-s.revoked:
		if err := s.publishACRLs(); err != nil {
			return err
		}
	default:
	}
	return s.recordResult(name, step())
}

// publishACRLs publishes the entries that hold revocation lists.
func (s *session) publishACRLs() error {
	var names []dn.DN
	err := s.Store.View(func(tx *directory.Tx) error {
		for entry, err := range tx.Entries(s.ListHolders) {
			if err != nil {
				return err
			}
			names = append(names, entry.DN)
		}
		return nil
	})
	for _, name := range names {
		if err == nil {
			err = s.recordResult(name, s.reconcile(name))
		}
	}
	return err
}
