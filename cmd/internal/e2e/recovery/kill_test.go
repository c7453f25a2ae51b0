package recovery_test

import (
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
)

const (
	killsAtWork       = 80
	killsAtFirstStart = 20
	killsAtReplacing  = 10
)

// A plainBuild is the pmibox that gets killed. Under the race
// detector, its hundreds of starts and checks would take minutes.
type plainBuild struct {
	t    *testing.T
	path string
}

func newPlainBuild(t *testing.T) plainBuild { return plainBuild{t, e2e.Install(t)} }

func (build plainBuild) command(data string) *exec.Cmd {
	return e2e.Command(build.t, build.path, e2e.ServeArgs(data)...)
}

func (build plainBuild) serve(data string) *e2e.Lab {
	build.t.Helper()
	return e2e.Start(build.t, data, build.command(data))
}

func (build plainBuild) wantSound(data string) {
	build.t.Helper()
	e2e.Output(build.t, e2e.Command(build.t, build.path, "store", "check", "--data", data))
}

// acknowledged is what an appliance has said that it has done.
type acknowledged struct {
	mu      sync.Mutex
	issued  map[string]bool // by serial
	revoked map[string]bool
	mails   map[string]string // of the entries, by DN; "" until it is set
	deleted map[string]bool
	number  uint64 // of the last ACRL seen
	news    chan struct{}
}

// note runs record if err is nil, and reports whether it is. Only the death of
// the appliance may end a worker: a refusal fails the test.
func (a *acknowledged) note(t *testing.T, err error, record func()) bool {
	_, refused := errors.AsType[*api.Problem](err)
	if result, ok := errors.AsType[*ldap.Error](err); refused || ok && result.ResultCode < ldap.ErrorNetwork {
		t.Error(err)
	}
	if err != nil {
		return false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	record()
	select {
	case a.news <- struct{}{}:
	default:
	}
	return true
}

func (a *acknowledged) issueAndRevoke(t *testing.T, l *e2e.Lab, holder string) {
	for {
		c, err := try[api.Certificate](l, "POST /certificates", publicRole(holder))
		if !a.note(t, err, func() { a.issued[c.Serial] = true }) {
			return
		}
		_, err = try[api.Certificate](l, "POST /certificates/"+c.Serial+"/revoke", nil)
		if !a.note(t, err, func() { a.revoked[c.Serial] = true }) {
			return
		}
	}
}

// writeEntries adds people, changes them, gives them an AC, and deletes every
// other one, which revokes that AC in the same transaction.
func (a *acknowledged) writeEntries(t *testing.T, l *e2e.Lab, conn *ldap.Conn, prefix string) {
	for i := 0; ; i++ {
		uid := fmt.Sprint(prefix, i)
		name, mail := person(uid).DN, uid+"@example.org"
		change := ldap.NewModifyRequest(name, nil)
		change.Replace("mail", []string{mail})
		if !a.note(t, conn.Add(person(uid)), func() { a.mails[name] = "" }) || !a.note(t, conn.Modify(change), func() { a.mails[name] = mail }) {
			return
		}
		if i%2 == 1 {
			continue
		}
		c, err := try[api.Certificate](l, "POST /certificates", publicRole(uid))
		if !a.note(t, err, func() { a.issued[c.Serial] = true; delete(a.mails, name) }) ||
			!a.note(t, conn.Del(ldap.NewDelRequest(name, nil)), func() { a.deleted[name], a.revoked[c.Serial] = true, true }) {
			return
		}
	}
}

// losses describes all that was acknowledged and that l does not have.
func (a *acknowledged) losses(l *e2e.Lab) (lost []string) {
	lose := func(format string, args ...any) { lost = append(lost, fmt.Sprintf(format, args...)) }
	mails, published := make(map[string]string), make(map[string]bool)
	for _, entry := range find(l, "(objectClass=person)", "mail") {
		mails[entry.DN] = entry.GetAttributeValue("mail")
	}
	for name, mail := range a.mails {
		if got, exists := mails[name]; !exists || mail != "" && got != mail {
			lose("the entry %s, with the mail %q", name, mail)
		}
	}
	for name := range a.deleted {
		if _, exists := mails[name]; exists {
			lose("the deletion of %s", name)
		}
	}
	for after, more := "", true; more; more = after != "" {
		page := do[api.List[api.Certificate]](l, fmt.Sprintf("GET /certificates?limit=%d&after=%s", authority.MaxPageSize, after), nil)
		for _, c := range page.Items {
			published[c.Serial] = true
		}
		after = page.Next
	}
	list := currentACRL(l)
	for serial := range a.issued {
		if !published[serial] {
			lose("the AC %s", serial)
		}
		if a.revoked[serial] && !lists(list, serial) {
			lose("the revocation of %s", serial)
		}
	}
	if list.Number.Uint64() < a.number {
		lose("the CRL number %d, which is now %d", a.number, list.Number)
	}
	a.number = list.Number.Uint64()
	return lost
}

func newAcknowledged() *acknowledged {
	return &acknowledged{
		issued: map[string]bool{}, revoked: map[string]bool{}, mails: map[string]string{}, deleted: map[string]bool{},
		news: make(chan struct{}),
	}
}

// killAtWork kills l soon after it has acknowledged so many writes, amid others.
// It goes by count and not by time, so that a slow machine does as much.
func (a *acknowledged) killAtWork(t *testing.T, l *e2e.Lab, round, writes int) {
	var workers sync.WaitGroup
	first, second := l.AsAdmin(), l.AsAdmin()
	workers.Go(func() { a.issueAndRevoke(t, l, fmt.Sprint("User", 1+round%5)) })
	workers.Go(func() { a.writeEntries(t, l, first, fmt.Sprintf("a%d-", round)) })
	workers.Go(func() { a.writeEntries(t, l, second, fmt.Sprintf("b%d-", round)) })
	defer workers.Wait()
	defer l.Kill()
	for range writes {
		select {
		case <-a.news:
		case <-time.After(e2e.Patience):
			t.Fatalf("nothing is acknowledged:\n%s", l.Output())
		}
	}
	time.Sleep(rand.N(3 * time.Millisecond))
}

// storeCheapHash spares each of the administrator's binds an argon2 run.
func storeCheapHash(l *e2e.Lab) {
	sum := sha1.Sum(l.Read("admin.password"))
	change := ldap.NewModifyRequest(admin, nil)
	change.Replace("userPassword", []string{"{SHA}" + base64.StdEncoding.EncodeToString(sum[:])})
	e2e.Check(l.TB, l.AsAdmin().Modify(change))
}

func TestKillsAtWorkLoseNothingAcknowledged(t *testing.T) {
	t.Parallel()
	build := newPlainBuild(t)
	a, l := newAcknowledged(), build.serve(e2e.Example.CopyTo(t, t.TempDir()))
	storeCheapHash(l)
	e2e.Check(t, l.AsAdmin().Add(person("early")))
	early := e2e.Must(os.ReadFile(filepath.Join(l.Data, "pmibox.db")))
	e2e.Check(t, l.AsAdmin().Del(ldap.NewDelRequest(person("early").DN, nil)))
	a.deleted[person("early").DN] = true

	for round := range killsAtWork {
		a.killAtWork(t, l, round, 1+rand.N(16))
		build.wantSound(l.Data)
		l = build.serve(l.Data)
		if lost := a.losses(l); lost != nil {
			t.Fatalf("kill %d loses %q", round+1, lost)
		}
	}

	// A store that has gone back shows that each kind of write was made, and would be missed.
	lost := strings.Join(a.losses(build.serve(filepath.Dir(e2e.TempFile(t, "pmibox.db", early)))), "\n")
	for _, kind := range []string{"the entry", "the deletion", "the AC", "the revocation", "the CRL number"} {
		if !strings.Contains(lost, kind) {
			t.Errorf("the loss of %s goes unseen", kind)
		}
	}
}

func TestKillsAtTheFirstStartLeaveAllOrNothing(t *testing.T) {
	t.Parallel()
	build := newPlainBuild(t)
	began := time.Now()
	whole := build.serve(t.TempDir())
	took, entries := time.Since(began), len(find(whole, "(objectClass=*)"))
	whole.Kill()

	for round := range killsAtFirstStart {
		data := t.TempDir()
		cmd := build.command(data)
		e2e.Check(t, cmd.Start())
		// Most of the time goes to making keys, and the files change before and after.
		if file := []string{"", "pmibox.db", "lab/admin.password", "lab/user.password", "lab/ca.pem"}[round%5]; file == "" {
			time.Sleep(rand.N(took))
		} else {
			awaitFile(t, filepath.Join(data, file))
			time.Sleep(rand.N(2 * time.Millisecond))
		}
		e2e.Check(t, cmd.Process.Kill())
		_ = cmd.Wait() // it says that it was killed
		if _, err := os.Stat(filepath.Join(data, "pmibox.db")); err == nil {
			build.wantSound(data)
		}

		l := build.serve(data)
		l.AsAdmin()
		e2e.Must(l.Bind(user1, l.Secret("user.password")))
		wantQuery(l, "User2", "Permit")
		wantSound(l)
		if got := len(find(l, "(objectClass=*)")); got != entries {
			t.Errorf("the lab has %d entries, want %d", got, entries)
		}
		l.Kill()
	}
}

func awaitFile(t *testing.T, path string) {
	for deadline := time.Now().Add(e2e.Patience); time.Now().Before(deadline); time.Sleep(200 * time.Microsecond) {
		if _, err := os.Stat(path); err == nil {
			return
		}
	}
	t.Fatalf("%s does not appear", path)
}

func TestKillsDuringResetAndRestoreLeaveTheOldOrTheNew(t *testing.T) {
	t.Parallel()
	build := newPlainBuild(t)
	l := build.serve(e2e.Example.CopyTo(t, t.TempDir()))
	backup := e2e.Must(l.Client().Backup(t.Context()))
	for round := range killsAtReplacing {
		route, body := "POST /reset", []byte(nil)
		if round%2 == 1 {
			route, body = "POST /restore", backup
		}
		began := time.Now()
		do[[]byte](l, route, body)
		took := time.Since(began)
		e2e.Check(t, l.AsAdmin().Add(person("witness")))
		serial := l.Issue("User1", "personnel")

		answer := make(chan error)
		go func() {
			_, err := try[[]byte](l, route, body)
			answer <- err
		}()
		time.Sleep(rand.N(took))
		l.Kill()
		done := <-answer == nil
		build.wantSound(l.Data)

		l = build.serve(l.Data)
		l.AsAdmin()
		c, _ := try[api.Certificate](l, "GET /certificates/"+serial, nil)
		if isOld := len(find(l, "(uid=witness)")) == 1; isOld && done || isOld != (c.State == authority.Valid) {
			t.Fatalf("%s, acknowledged: %t, leaves the entry: %t, and the AC %q", route, done, isOld, c.State)
		}
	}
}
