package labtest_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/metrics"
	"runtime/pprof"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bind(t *testing.T, l *labtest.Lab, name, password string) *ldap.Conn {
	t.Helper()
	conn, err := ldap.DialURL(l.LDAP())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.Bind(name, password))
	return conn
}

func count(t *testing.T, l *labtest.Lab, filter string) int {
	t.Helper()
	found, err := bind(t, l, l.AdminDN(), l.AdminPassword()).Search(&ldap.SearchRequest{BaseDN: l.BaseDN(), Scope: ldap.ScopeWholeSubtree, Filter: filter})
	check(t, err)
	return len(found.Entries)
}

func addUnit(t *testing.T, l *labtest.Lab, name string) {
	t.Helper()
	unit := ldap.NewAddRequest("ou="+name+","+l.BaseDN(), nil)
	unit.Attribute("objectClass", []string{"organizationalUnit"})
	check(t, bind(t, l, l.AdminDN(), l.AdminPassword()).Add(unit))
}

func TestLabsInParallelShareNothing(t *testing.T) {
	t.Parallel()
	for i := range 3 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			l := labtest.New(t)
			addUnit(t, l, fmt.Sprint("added", i))
			if added, users := count(t, l, "(ou=added*)"), count(t, l, "(uid=User1)"); added != 1 || users != 1 {
				t.Errorf("the lab has %d added entries and %d of User1, want one of each", added, users)
			}
		})
	}
}

func TestResetReturnsToTheSeed(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, labtest.Seed("testdata/lab"))
	password := l.AdminPassword()
	check(t, bind(t, l, l.AdminDN(), password).Del(ldap.NewDelRequest("uid=ann,"+l.BaseDN(), nil)))
	l.Reset()
	bind(t, l, l.AdminDN(), password)
	bind(t, l, "uid=ann,"+l.BaseDN(), "secret")
}

func TestALabStartsAgainOnItsFolder(t *testing.T) {
	t.Parallel()
	first := labtest.New(t)
	addUnit(t, first, "kept")
	first.Close()
	check(t, first.Wait())
	if second := labtest.New(t, func(s *lab.Spec) { s.Data = first.Data() }); count(t, second, "(ou=kept)") != 1 {
		t.Error("the entry is gone")
	}
}

func TestTheClientSendsPasswordsOverTLSIfThatIsRequired(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, func(s *lab.Spec) { s.RequireTLS = true })
	_, err := l.Client().As("admin", l.AdminPassword()).CheckStore(t.Context())
	check(t, err)
}

// errorRecorder is a test whose errors are noted, and do not fail it.
type errorRecorder struct {
	testing.TB
	errors string
}

func (r *errorRecorder) Error(args ...any) { r.errors += fmt.Sprint(args...) }

func TestALabWithoutHTTPSaysWhyItCannotBeReset(t *testing.T) {
	t.Parallel()
	recorder := &errorRecorder{TB: t}
	labtest.New(recorder, func(s *lab.Spec) { s.HTTP, s.HTTPS = "off", "off" }).Reset()
	if !strings.Contains(recorder.errors, "HTTP and HTTPS are both off") {
		t.Errorf("the errors are %q", recorder.errors)
	}
}

// A goroutine inherits the profiler labels of the one that starts it, which tells
// this lab's goroutines from those of the other tests.
func TestCloseLeavesNoGoroutine(t *testing.T) {
	t.Parallel()
	labelled := func() (stacks string) {
		var profile strings.Builder
		check(t, pprof.Lookup("goroutine").WriteTo(&profile, 1))
		for stack := range strings.SplitSeq(profile.String(), "\n\n") {
			if strings.Contains(stack, `"lab":"closed"`) {
				stacks += stack + "\n\n"
			}
		}
		return stacks
	}
	var l *labtest.Lab
	pprof.Do(t.Context(), pprof.Labels("lab", "closed"), func(context.Context) {
		l = labtest.New(t)
		l.Reset() // which starts generating keys
	})
	if labelled() == "" {
		t.Fatal("the running lab has no labelled goroutine")
	}
	l.Close()
	if left := labelled(); strings.Contains(left, "crypto/rsa") {
		t.Fatalf("keys are still being generated:\n%s", left)
	}
	// A goroutine that has signalled its end may not have returned yet.
	for deadline := time.Now().Add(time.Minute); labelled() != ""; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("goroutines are left:\n%s", labelled())
		}
	}
}

func gogc() uint64 {
	sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// initialGOGC is read before any lab starts.
var initialGOGC = gogc()

func TestALabLeavesTheCollectorAlone(t *testing.T) {
	t.Parallel()
	labtest.New(t).Reset()
	for range 20 { // collections in quick succession are what "pmibox serve" reacts to
		if runtime.GC(); gogc() != initialGOGC {
			t.Fatalf("GOGC went from %d to %d", initialGOGC, gogc())
		}
	}
}
