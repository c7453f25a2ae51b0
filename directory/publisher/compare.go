package publisher

import (
	"fmt"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// pageSize is how many entries a comparison checks before it delivers the outbox again.
const pageSize = 64

// compare reconciles every entry of the store and of the target. It holds one page
// in memory at a time.
func (s *session) compare(request uint64) error {
	result := Comparison{Started: s.Now()}
	if err := s.compareStored(&result); err != nil {
		return err
	}
	if err := s.compareMarked(&result); isRefusal(err) {
		result.Error = fmt.Sprintf("cannot search for entries to delete: %v", err)
	} else if err != nil {
		return err
	}
	result.Finished = s.Now()
	s.compared(request, result)
	return nil
}

// compareStored publishes what the store has and the target lacks.
func (s *session) compareStored(result *Comparison) error {
	for last := (dn.DN{}); ; {
		if err := s.deliver(); err != nil {
			return err
		}
		var page []*directory.PublicEntry
		err := s.Store.View(func(tx *directory.Tx) error {
			page = tx.PublicEntries(last, pageSize)
			return nil
		})
		if err != nil || len(page) == 0 {
			return err
		}
		if err := s.comparePage(page, result); err != nil {
			return err
		}
		last = page[len(page)-1].DN
	}
}

func (s *session) comparePage(page []*directory.PublicEntry, result *Comparison) error {
	entries := make([]targetEntry, len(page))
	var reads errgroup.Group
	for i, ours := range page {
		reads.Go(func() (err error) {
			if entries[i], err = s.target.read(ours.DN); isRefusal(err) {
				return nil // the write below gets the same refusal, and records it
			}
			return err
		})
	}
	if err := reads.Wait(); err != nil {
		return err
	}
	for i, ours := range page {
		result.Entries++
		if theirs := entries[i]; theirs != nil && len(s.differences(theirs, merge(ours, theirs))) == 0 {
			s.accepted(ours.DN)
			continue
		}
		result.Differing++
		found := directory.Notice{Entry: ours.UUID, After: ours.DN}
		if entries[i] != nil {
			found.Before = ours.DN
		}
		if err := s.apply(found); err != nil {
			return err
		}
	}
	return nil
}

// compareMarked removes what pmibox once published and the store no longer has.
func (s *session) compareMarked(result *Comparison) error {
	for paging := ldap.NewControlPaging(4 * pageSize); ; {
		names, err := s.target.searchMarked(s.Store.Suffix(), paging)
		if err != nil {
			return err
		}
		if err := s.deliver(); err != nil {
			return err
		}
		for _, name := range names {
			ours, err := s.stored(name)
			if err == nil && ours == nil {
				result.Differing++
				err = s.runStep(name, func() error { return s.reconcile(name) })
			}
			if err != nil {
				return err
			}
		}
		if len(paging.Cookie) == 0 {
			return nil
		}
	}
}
