package scaling_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestTheDocsCarryRevocationsOverToAStandby(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "openssl", "openssl")
	folder := t.TempDir()
	cases := []struct{ before, after, want, serial string }{
		{want: "valid"},
		{before: "suspend", want: "suspended"},
		{before: "revoke", want: "revoked"},
		{after: "revoke", want: "revoked"},
		{after: "suspend", want: "revoked"},
		{before: "suspend", after: "revoke", want: "revoked"},
	}

	first := serve(t, t.TempDir())
	act := func(verb, serial string) {
		if verb != "" {
			first.do("ac", verb, serial)
		}
	}
	for i, c := range cases {
		cases[i].serial = decode[certificate](t, first.do("ac", "issue", user1, "--role", "personnel", "--json")).Serial
		act(c.before, cases[i].serial)
	}
	backup := first.backup()
	for _, c := range cases {
		act(c.after, c.serial)
	}
	first.do("ac", "acrl", "--out", filepath.Join(folder, "last.acrl"))

	data := filepath.Join(folder, "standby")
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", data))
	standby := serve(t, data)
	standby.do("ac", "acrl", "--out", filepath.Join(folder, "own.acrl"))
	page, err := os.ReadFile("../../../../docs/scaling.md")
	must(t, err)
	e2e.Output(t, e2e.Shell(t, folder, "bash", "-ec", string(regexp.MustCompile("listed\\(\\) [^`]*").Find(page))))

	for _, c := range cases {
		if got := decode[struct{ State string }](t, standby.do("ac", "get", c.serial, "--json")); got.State != c.want {
			t.Errorf("%+v: the AC is %s", c, got.State)
		}
	}
}
