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
			if err := s.follow(notice); err != nil {
				return err
			}
		}
		if err := s.drop(notices[len(notices)-1].Number); err != nil || len(notices) < batchSize {
			return err
		}
	}
}

// drop removes the notices up to a number. That may have to wait for a long
// write of somebody else's, and a revocation must not wait with it.
func (s *session) drop(last uint64) (err error) {
	dropped := make(chan error)
	go func() { dropped <- s.Store.Update(func(tx *directory.Tx) error { return tx.DropNotices(last) }) }()
	for err == nil {
		select {
		case err := <-dropped:
			return err
		case <-s.revoked:
			err = s.levelLists()
		}
	}
	return errors.Join(err, <-dropped)
}

// follow does in the target what a write did in the store. To follow a notice
// again changes nothing.
func (s *session) follow(n directory.Notice) error {
	if !n.Before.IsRoot() && n.Before.String() != n.After.String() {
		if err := s.attempt(n.Before, func() error { return s.vacate(n) }); err != nil {
			return err
		}
	}
	if n.After.IsRoot() {
		return nil
	}
	return s.attempt(n.After, func() error {
		ours, err := s.stored(n.After)
		if err != nil || ours == nil || ours.UUID != n.Entry {
			return err // it has gone since, and a later notice says where
		}
		if n.Before.IsRoot() {
			if err := s.create(ours); !isRefusal(err) {
				return err
			}
		}
		return s.level(n.After)
	})
}

// vacate follows an entry away from its old name. It renames rather than
// copies, so that what others have added in and below the entry goes along.
func (s *session) vacate(n directory.Notice) error {
	theirs, err := s.target.read(n.Before)
	if err != nil || theirs == nil {
		return err
	}
	if theirs.origin() != n.Entry {
		return s.level(n.Before)
	}
	if !n.After.IsRoot() {
		err := s.belowParent(n.After, func() error { return s.count(s.target.rename(n.Before, n.After)) })
		if !isRefusal(err) {
			return err
		}
		if n.After.Equal(n.Before) && isRefusal(err, ldap.LDAPResultEntryAlreadyExists) {
			return nil // the target keeps its own spelling
		}
	}
	return s.withdraw(n.Before, theirs)
}

// attempt runs one step about a name, after any revocation that is waiting. A
// refusal is noted for a later try, and holds back nothing else.
func (s *session) attempt(name dn.DN, step func() error) error {
	select {
	case <-s.revoked:
		if err := s.levelLists(); err != nil {
			return err
		}
	default:
	}
	return s.settle(name, step())
}

// levelLists publishes the entries that hold revocation lists.
func (s *session) levelLists() error {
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
			err = s.settle(name, s.level(name))
		}
	}
	return err
}
