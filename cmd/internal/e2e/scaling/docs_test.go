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

	first := serve(t, e2e.Example.CopyTo(t, t.TempDir()))
	act := func(verb, serial string) {
		if verb != "" {
			first.Pmibox("ac", verb, serial)
		}
	}
	for i, c := range cases {
		cases[i].serial = e2e.Decode[certificate](t, first.Pmibox("ac", "issue", user1, "--role", "personnel", "--json")).Serial
		act(c.before, cases[i].serial)
	}
	backup := first.Backup()
	for _, c := range cases {
		act(c.after, c.serial)
	}
	first.Pmibox("ac", "acrl", "--out", filepath.Join(folder, "last.acrl"))

	data := filepath.Join(folder, "standby")
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", data))
	standby := serve(t, data)
	standby.Pmibox("ac", "acrl", "--out", filepath.Join(folder, "own.acrl"))
	page, err := os.ReadFile("../../../../docs/scaling.md")
	e2e.Check(t, err)
	e2e.Output(t, e2e.Shell(t, folder, "bash", "-ec", string(regexp.MustCompile("listed\\(\\) [^`]*").Find(page))))

	for _, c := range cases {
		if got := e2e.Decode[struct{ State string }](t, standby.Pmibox("ac", "get", c.serial, "--json")); got.State != c.want {
			t.Errorf("%+v: the AC is %s", c, got.State)
		}
	}
}
