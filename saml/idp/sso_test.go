package idp

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/message"
)

func TestALoginThatHasJustEndedGetsNoAssertion(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	user := dn.MustParse("uid=alice")
	store, err := directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: user})
	check(err)
	t.Cleanup(func() { _ = store.Close() })
	// Each time it is another user, of the same name and password.
	createUser := func(tx *directory.Tx) error {
		if err := tx.Empty(); err != nil {
			return err
		}
		entry := &directory.Entry{DN: user}
		for name, value := range map[string]string{"objectClass": "inetOrgPerson", "uid": "alice", "cn": "A", "sn": "A", "userPassword": "secret"} {
			entry.Attributes = append(entry.Attributes, directory.Attribute{Name: name, Values: [][]byte{[]byte(value)}})
		}
		return tx.Add(entry)
	}
	check(store.Update(createUser))
	principal, err := login.New(login.Config{Store: store, Now: time.Now}).Authenticate(t.Context(), login.SimpleBind{DN: user, Password: []byte("secret")})
	check(err)
	s, session := &Server{config: Config{Store: store}}, login.NewSession(principal, false)
	_, err = s.entryOf(session)
	check(err)

	check(store.Update(createUser))
	if _, err := s.entryOf(session); err == nil || message.StatusOf(err).Detail != message.AuthnFailed {
		t.Errorf("got %v; want the status AuthnFailed", err)
	}
}
