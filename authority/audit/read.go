package audit

import (
	"strconv"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// Search lists, for the administrator, the events that mention text, the newest first.
func Search(store *directory.Store, caller *login.Principal, text string, paging record.Paging) (page record.Page[Event], err error) {
	err = store.View(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, "read the audit trail"); err != nil {
			return err
		}
		before, err := paging.AfterNumber()
		if err != nil {
			return err
		}
		page, err = record.CollectPage(paging, events.BeforeNumber(tx, before), func(event *Event) (string, bool) {
			return strconv.FormatUint(event.Number, 10), event.Mentions(text)
		})
		return err
	})
	return page, err
}

// VerifyStored checks, for the administrator, the hash chain of the trail in store.
func VerifyStored(store *directory.Store, caller *login.Principal) (verdict Verdict, err error) {
	err = store.View(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, "verify the audit trail"); err != nil {
			return err
		}
		verdict = Verify(All(tx))
		return nil
	})
	return verdict, err
}
