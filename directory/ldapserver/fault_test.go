package ldapserver_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

// slow delays each operation of its name by a minute.
type slow string

func (slow) Armed() bool { return true }

func (s slow) Next(operation string) *ldapserver.Fault {
	if operation != string(s) {
		return nil
	}
	return &ldapserver.Fault{Delay: time.Minute}
}

func TestALoginCanEndDuringADelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t, ldapserver.Config{Faults: slow("modify")})
		user, administrator := f.dialAs(ann), f.dialAs(admin)
		takeOver := modifyAnn(directory.ModifyReplace, attribute("userPassword", "mine"))
		user.expect(directory.Success, "", takeOver)

		user.send(message(1, takeOver))
		synctest.Wait()
		administrator.expect(directory.Success, "", remove(ann))
		administrator.expect(directory.Success, "", add(ann, attribute("objectClass", "person"), attribute("sn", "Another")))
		if got := user.result(); got.code != directory.StrongerAuthRequired {
			t.Errorf("a write to a later entry of the name ends with %+v", got)
		}
	})
}
