package login_test

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

const (
	peer = "192.0.2.1:4000"
	// These are "secret" and another password, in a scheme that is quick to check.
	secretHash = "5en6G6MezRroT3XKqkdPOmY/BfQ="
	otherHash  = "piGucRdTwGb7+i3S1svNik60+fw="

	people = `dn: cn=Alice,o=test
objectClass: inetOrgPerson
cn: Alice
sn: A
uid: alice
userPassword: {SHA}` + secretHash + "\n"
)

var alice = dn.MustParse("cn=Alice,o=test")

type lab struct {
	*testing.T
	store         *directory.Store
	authenticator *login.Authenticator
	admin         *login.Principal
	log           strings.Builder
	now           time.Time
	revoked       bool
}

func newLab(t *testing.T) *lab {
	l := &lab{T: t, now: time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)}
	var err error
	l.store, err = directory.Open(filepath.Join(t.TempDir(), "db"), directory.Config{Suffix: dn.MustParse("o=test")})
	l.check(err)
	t.Cleanup(func() { l.check(l.store.Close()) })
	l.load(people)
	l.admin = login.Trusted(l.store.Admin())
	l.authenticator = login.New(login.Config{
		Store: l.store, Now: func() time.Time { return l.now }, Identify: l.identify, Log: slog.New(slog.NewTextHandler(&l.log, nil)),
	})
	return l
}

func (l *lab) load(ldif string) {
	l.check(l.store.Update(func(tx *directory.Tx) error {
		_, err := bulk.Import(tx, bulk.ImportOptions{}, bulk.Source{Name: "people.ldif", Content: []byte(ldif)})
		return err
	}))
}

func (l *lab) identify(_ *directory.Tx, chain []*x509.Certificate) (dn.DN, error) {
	if l.revoked || l.now.After(chain[0].NotAfter) {
		return dn.DN{}, errors.New("revoked")
	}
	return alice, nil
}

func (l *lab) check(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *lab) try(name, password string) error {
	_, err := l.authenticator.Authenticate(l.Context(), login.Password{Name: name, Password: password, Peer: peer})
	return err
}

func (l *lab) rename(from dn.DN, to string) {
	l.check(l.store.Rename(l.Context(), l.admin, directory.RenameRequest{DN: from, NewRDN: dn.MustParse(to), DeleteOldRDN: true}))
}

func replacement(attribute, value string) directory.ModifyRequest {
	change := directory.Modification{Op: directory.ModifyReplace, Attribute: directory.Attribute{Name: attribute, Values: [][]byte{[]byte(value)}}}
	return directory.ModifyRequest{DN: alice, Modifications: []directory.Modification{change}}
}

func (l *lab) set(caller *login.Principal, attribute, value string) {
	l.Helper()
	l.check(l.store.Modify(l.Context(), caller, replacement(attribute, value)))
}

func TestThrottleIsTheSameWhetherOrNotTheNameExists(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	for _, spellings := range [][2]string{{"alice", " ALICE"}, {"cn=Nobody,o=test", "CN=nobody, O=Test"}} {
		var wrong atomic.Int32
		var guesses sync.WaitGroup
		for i := range 30 {
			guesses.Go(func() {
				if errors.Is(l.try(spellings[i%2], "guess"), login.ErrWrongPassword) {
					wrong.Add(1)
				}
			})
		}
		guesses.Wait()
		throttled, ok := errors.AsType[*access.Refusal](l.try(spellings[0], "secret"))
		if wrong.Load() != 10 || !ok || throttled.RetryAfter != 3*time.Second {
			t.Fatalf("%q: %d guesses were looked at, and then: %v", spellings, wrong.Load(), throttled)
		}
		l.now = l.now.Add(time.Minute)
	}
}

func TestThrottleLiftsWithinSeconds(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	for range 1000 {
		_ = l.try("alice", "guess")
	}
	l.now = l.now.Add(-time.Hour) // a clock that is set back must not prolong it
	if l.try("alice", "secret") == nil {
		t.Fatal("the name is not throttled")
	}
	l.now = l.now.Add(3 * time.Second)
	l.check(l.try("alice", "secret"))
}

func TestRightPasswordsAreNeverThrottled(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	var logins sync.WaitGroup
	for range 300 {
		logins.Go(func() {
			if err := l.try("alice", "secret"); err != nil {
				t.Error(err)
			}
		})
	}
	logins.Wait()
}

func TestThrottleByPeer(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	for i := range 99 {
		l.authenticator.CountFailure(fmt.Sprintf("[2001:db8::%x]:%d", i, 1000+i))
	}
	hungUp, cancel := context.WithCancel(t.Context())
	cancel() // which counts as a failure too
	_, _ = l.authenticator.Authenticate(hungUp, login.Password{Name: "nobody", Password: "guess", Peer: "[2001:db8::1]:1"})
	if _, err := l.authenticator.Authenticate(t.Context(), login.Password{Name: "alice", Password: "secret", Peer: "[2001:db8::ffff]:1"}); err == nil {
		t.Error("a peer may try any number of names")
	}
	l.now = l.now.Add(time.Second)
	_, err := l.authenticator.Authenticate(t.Context(), login.Password{Name: "alice", Password: "secret", Peer: "[2001:db8::ffff]:1"})
	l.check(err)
}

func TestSimpleBind(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	bind := func(name, password string) (*login.Principal, error) {
		return l.authenticator.Authenticate(t.Context(), login.SimpleBind{DN: dn.MustParse(name), Password: []byte(password)})
	}
	if p, err := bind("", ""); p != login.Anonymous {
		t.Errorf("an anonymous bind gives %v", err)
	}
	if p, err := bind("CN=alice, O=Test", "secret"); err != nil || p.Name().String() != alice.String() {
		t.Errorf("another spelling gives %v, %v", p, err)
	}
	if _, err := bind(alice.String(), ""); directory.ResultOf(err).Code != directory.UnwillingToPerform {
		t.Errorf("no password gives %v", err)
	}
	_, wrong := bind(alice.String(), "{SHA}"+secretHash)
	if !errors.Is(wrong, login.ErrWrongPassword) {
		t.Fatalf("the hash itself gives %v", wrong)
	}
	for _, name := range []string{"o=test", "uid=missing,o=test", ""} {
		if _, err := bind(name, "secret"); err == nil || err.Error() != wrong.Error() {
			t.Errorf("%q: %v, want what a wrong password gets", name, err)
		}
	}
	for range 20 {
		_, _ = bind(alice.String(), "guess")
	}
	if _, err := bind(alice.String(), "secret"); err != nil {
		t.Errorf("binds are throttled: %v", err)
	}
}

func TestASharedUIDIsLoggedAndLocksNoAdministratorOut(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.load(`dn: cn=admin,o=test
objectClass: person
sn: A
userPassword: {SHA}` + secretHash + `

dn: cn=Impostor,o=test
objectClass: inetOrgPerson
sn: I
uid: alice
uid: admin
userPassword: {SHA}` + secretHash + "\n")
	if p := l.authenticate(login.Password{Name: "Admin", Password: "secret"}); !p.Name().Equal(l.store.Admin()) {
		t.Errorf("admin logs in as %s", p.Name())
	}
	if err := l.try("alice", "secret"); !errors.Is(err, login.ErrWrongPassword) || strings.Contains(err.Error(), "Impostor") {
		t.Errorf("the client is told: %v", err)
	}
	if log := l.log.String(); !strings.Contains(log, "cn=Alice,o=test") || !strings.Contains(log, "cn=Impostor,o=test") {
		t.Errorf("the log lacks the cause: %s", log)
	}
	l.check(l.try(alice.String(), "secret"))
}

func TestATokenMustBeWhole(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	l.setToken("first")
	for _, token := range []login.Token{"", "firs", "first "} { // the PEP's is not set, and so empty
		if _, err := l.authenticator.Authenticate(t.Context(), token); access.KindOf(err) != access.Unauthenticated {
			t.Errorf("%q gives %v", token, err)
		}
	}
}
