package audit_test

import (
	"bytes"
	"encoding/csv"
	"flag"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

// export stores an event for each reason, and returns the trail as JSON lines.
func export(tb testing.TB, reasons ...string) string {
	store, err := directory.Open(filepath.Join(tb.TempDir(), "store"), directory.Config{Suffix: dn.MustParse("o=test")})
	if err != nil {
		tb.Fatal(err)
	}
	var lines strings.Builder
	err = store.Update(func(tx *directory.Tx) error {
		for _, reason := range reasons {
			if err := audit.Append(tx, dn.MustParse("cn=admin"), time.Unix(0, 0), audit.Event{Action: "ac.issue", Reason: reason}); err != nil {
				return err
			}
		}
		var trail []*audit.Event
		for event, err := range audit.All(tx) {
			if err != nil {
				return err
			}
			trail = append(trail, event)
		}
		return audit.WriteLines(&lines, trail)
	})
	if closeErr := store.Close(); err != nil || closeErr != nil {
		tb.Fatal(err, closeErr)
	}
	return lines.String()
}

func verify(lines string) audit.Verdict {
	return audit.Verify(audit.ReadLines(strings.NewReader(lines)))
}

func TestTamperingShows(t *testing.T) {
	trail := export(t, "first", "second", "third")
	lines := slices.Collect(strings.Lines(trail))
	for _, c := range []struct{ trail, want string }{
		{trail, "intact: 3 events"},
		{strings.Replace(trail, "second", "secund", 1), "event 2 does not match its hash"},
		{strings.Replace(trail, `"reason":"first"`, `"detail":"first"`, 1), "event 1 does not match its hash"},
		{strings.Replace(trail, `"reason":"third"`, `"reason":"third","note":"x"`, 1), "event 3 cannot be read"},
		{lines[0] + lines[2], "event 3 stands where event 2 should"},
		{lines[0] + strings.Replace(lines[2], `"number":3`, `"number":2`, 1), "event 2 does not match its hash"},
		{trail[:len(trail)-9], "event 3 cannot be read"},
	} {
		if got := verify(c.trail).String(); !strings.Contains(got, c.want) {
			t.Errorf("got %s; want %s", got, c.want)
		}
	}
}

func TestAnyTextSurvivesAnExport(t *testing.T) {
	reasons := []string{"two\r\nlines", "\xff\xe9", "\x1b[2J\u009b\u202e", "<&>\U000e0001"}
	rapid.Check(t, func(t *rapid.T) { reasons = append(reasons, rapid.String().Draw(t, "reason")) })
	trail := export(t, reasons...)
	if v := verify(trail); !v.Intact || int(v.Events) != strings.Count(trail, "\n") || strings.ContainsAny(trail, "\x1b\u009b\u202e") {
		t.Errorf("got %v of\n%q", v, trail)
	}
}

func TestNoCellStartsAFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1",
		"\t=1": `"\t=1"`, "a\n=1": `"a\n=1"`, "a;=1": "a;'=1", `a;"=1`: `a;'"=1`,
		"cn=a-b,o=c": "cn=a-b,o=c", "2030-01-31": "2030-01-31",
	} {
		var file bytes.Buffer
		if err := audit.WriteCSV(&file, []*audit.Event{{Reason: text}}); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&file).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][slices.Index(rows[0], "reason")] != want {
			t.Errorf("%q is written as %q, %v; want %q", text, rows, err, want)
		}
	}
}

func FuzzReadLines(f *testing.F) {
	trail := export(f, "first", "second")
	f.Add(trail)
	f.Fuzz(func(t *testing.T, lines string) {
		// A fuzzer cannot make up a hash, so only the original's events can pass.
		if v := verify(lines); v.Events > 2 || !strings.Contains(trail, v.Head) || v.Intact != (v.Fault == "") {
			t.Fatalf("got %+v", v)
		}
	})
}
