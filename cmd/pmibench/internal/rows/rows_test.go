package rows

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

func TestMain(m *testing.M) {
	child.Divert()
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectFailure(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %.300v, want a failure with %q", err, want)
	}
}

func smallLab(t *testing.T) *Lab {
	return &Lab{
		Population: population.Population{Users: 200, Rules: 100}, Schedule: measure.Schedule{Rounds: 1, Turn: 10 * time.Millisecond},
		Folder: t.TempDir(), Progress: io.Discard,
	}
}

func measureRow(t *testing.T, l *Lab, name string) error {
	_, err := l.Measure(t.Context(), All[slices.IndexFunc(All, func(row Row) bool { return row.Name == name })])
	return err
}

func TestAPeerWithOtherEntriesFailsTheRow(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "slapd", "slapd")
	l := smallLab(t)
	check(t, l.seed(t.Context(), entries))
	right := l.Population.LDIF(false)
	for _, c := range []struct {
		row  string
		ldif []byte
		want string
	}{
		{"lookup", bytes.Replace(right, []byte("7946 199\n"), []byte("7946 198\n"), 1), "slapd: an entry is not as it was given"},
		{"scan", population.Population{Users: 201}.LDIF(false), "slapd: an entry is not as it was given"},
		{"add", population.Population{Users: 199}.LDIF(false), "slapd: 1 of"},
	} {
		check(t, os.WriteFile(l.ldif(entries), c.ldif, 0o600))
		expectFailure(t, measureRow(t, l, c.row), c.want)
	}
}

func TestAnEntryThatChangesAfterTheCensusFailsTheSearch(t *testing.T) {
	t.Parallel()
	s := smallLab(t).newStage(t.Context(), "changed", 0)
	defer func() { check(t, s.clear(nil)) }()
	own, err := s.pmibox(entries)
	check(t, err)
	census, err := takeCensus(s.calls, own.URLs.LDAP, s.Population.Shuffled())
	check(t, err)
	conn, err := dialAsAdmin(s.calls, own.URLs.LDAP)
	check(t, err)
	const u = population.User(5)
	check(t, census.byUser[u].expect(conn, lookUp(u)))

	changed := u.Entry()
	changed.Attributes[len(changed.Attributes)-1].Value = strings.ToUpper(changed.Value("description"))
	check(t, errors.Join(conn.Do(lean.Delete(u.DN()), nil), conn.Do(lean.Add(changed), nil)))
	expectFailure(t, census.byUser[u].expect(conn, lookUp(u)), "are not the 1")
	expectFailure(t, census.all.expect(conn, everybody), "are not the 200")
	expectFailure(t, expectEntry(conn, u), "the lookup of")
}

func TestAnotherPolicyFailsEveryRowOfRoles(t *testing.T) {
	t.Parallel()
	l := smallLab(t)
	check(t, l.seed(t.Context(), privileged))
	l.Population.Rules = 80 // which changes who must have which role
	for row, want := range map[string]string{"decide": "the answer is", "authzen": "the answer is", "steps": "must be"} {
		expectFailure(t, measureRow(t, l, row), want)
	}
	expectFailure(t, l.Mix(t.Context(), time.Second, io.Discard), "the answer is")
}

func TestASignatureByAnotherKeyFailsTheDecision(t *testing.T) {
	t.Parallel()
	s := smallLab(t).newStage(t.Context(), "key", 0)
	defer func() { check(t, s.clear(nil)) }()
	own, err := s.pmibox(privileged)
	check(t, err)
	stranger, err := certificateIn(own, "aa.pem")
	check(t, err)
	questions := s.Population.Questions()
	_, err = verifyThenSkim(s.calls, bySAML(own, stranger).answering(questions), bySAML(own, nil).answering(questions))
	expectFailure(t, err, "certificate")
}

func TestAnErrorInPmiboxsLogFailsTheMixedLoad(t *testing.T) {
	// Not in parallel: a script cannot be run while another test's fork has it open.
	l := smallLab(t)
	check(t, l.seed(t.Context(), privileged))
	l.Program = filepath.Join(l.Folder, "pmibox")
	script := fmt.Sprintf("#!/bin/sh\necho 'time=now level=ERROR msg=unseen' >&2\nexec %q \"$@\"", os.Args[0])
	check(t, os.WriteFile(l.Program, []byte(script), 0o700))
	var report strings.Builder
	expectFailure(t, l.Mix(t.Context(), 100*time.Millisecond, &report), "msg=unseen")
	if strings.Contains(report.String(), "no error") {
		t.Errorf("the report is:\n%s", &report)
	}
}

func TestANodeThatHangsUpIsNotWaitedFor(t *testing.T) {
	var asked atomic.Int32
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if asked.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	defer node.Close()
	s := smallLab(t).newStage(t.Context(), "node", 0)
	defer func() { check(t, s.clear(nil)) }()
	expectFailure(t, s.awaitReady(&child.Process{URLs: endpoint.Addresses{HTTP: node.URL}}), "EOF")
}

func TestOnlyAChangeUnderWayExcusesAnAnswer(t *testing.T) {
	var r revoker
	answer := func(permitted bool, meanwhile func()) error {
		return r.ask(func(*population.Question) (bool, error) {
			meanwhile()
			return permitted, nil
		})
	}
	nothing := func() {}
	check(t, answer(true, nothing))
	r.expected.Store(new(true))
	expectFailure(t, answer(false, nothing), "a Deny after the AC")
	r.expected.Store(new(false))
	expectFailure(t, answer(true, nothing), "a Permit after the revocation")
	check(t, answer(true, func() { r.expected.Store(new(false)) })) // another AC came and went
	if check(t, answer(false, nothing)); r.refusals.Load() != 1 {
		t.Errorf("%d refusals were counted", r.refusals.Load())
	}
}

func TestGrowthAfterTheFirstQuarterFailsTheMixedLoad(t *testing.T) {
	readings := func(quarters ...float64) (series measure.Series) {
		for _, value := range quarters {
			series = append(series, slices.Repeat([]float64{value}, readingsPerQuarter)...)
		}
		return series
	}
	level, rising := readings(500, 1000, 1020, 1010), readings(1000, 1000, 1100, 1200)
	check(t, (&gauge{mebibytes: level, goroutines: level}).report(io.Discard, time.Minute))
	expectFailure(t, (&gauge{mebibytes: rising, goroutines: level}).report(io.Discard, time.Minute), "memory grew from 1000 to 1200")
	expectFailure(t, (&gauge{mebibytes: level, goroutines: rising}).report(io.Discard, time.Minute), "goroutines grew")
}
