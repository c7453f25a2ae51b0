package logins_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

func (f *fixture) withToken(token string) *client.Client {
	c, err := client.New(client.Config{URL: f.HTTP(), Token: token})
	f.check(err)
	return c
}

func (f *fixture) takes(token string) bool {
	_, err := f.withToken(token).Decide(f.t.Context(), client.Question{Subject: f.AdminDN(), Resource: base, Action: "read"})
	if statusOf(err) != http.StatusUnauthorized {
		f.check(err)
	}
	return err == nil
}

func statusOf(err error) int {
	if problem, ok := errors.AsType[*client.Problem](err); ok {
		return problem.Status
	}
	return 0
}

func TestAReplacedTokenNeverComesBack(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	backup, err := f.Client().Backup(t.Context())
	f.check(err)
	if _, err := f.Client().As("ann", password).ReplaceToken(t.Context(), "pep"); statusOf(err) != http.StatusForbidden {
		t.Errorf("a user's attempt gives %v", err)
	}
	if _, err := f.Client().ReplaceToken(t.Context(), "other"); statusOf(err) != http.StatusNotFound {
		t.Errorf("an unknown name gives %v", err)
	}
	old := []string{f.read("pep.token"), f.read("admin.token")}
	pep, err := f.Client().ReplaceToken(t.Context(), "pep")
	f.check(err)
	admin, err := f.Client().ReplaceToken(t.Context(), "admin")
	f.check(err)

	wantOnlyNew := func(when string) {
		if f.takes(old[0]) || f.takes(old[1]) || !f.takes(pep.Value) || !f.takes(admin.Value) || f.read("pep.token") != pep.Value || f.read("admin.token") != admin.Value {
			t.Errorf("%s an old token works, or a new one does not, or a file is wrong", when)
		}
	}
	wantOnlyNew("at once")
	f.must(f.Client().Restore(t.Context(), backup))
	wantOnlyNew("after a restore")
	f.Reset()
	wantOnlyNew("after a reset")

	f.Close()
	same := lab.Spec{Data: f.Data(), LDAP: "127.0.0.1:0", LDAPS: "off", HTTP: "off", HTTPS: "off", AdminToken: pep.Value}
	if _, err := lab.Start(t.Context(), same); err == nil || !strings.Contains(err.Error(), "every PEP the administrator") {
		t.Fatalf("the PEP's token as the administrator's gives %v", err)
	}
	f.Lab = labtest.New(t, func(s *lab.Spec) { s.Data, s.PEPToken = f.Data(), "given" })
	if !f.takes("given") || f.takes(pep.Value) || !f.takes(admin.Value) || f.read("pep.token") != "given" {
		t.Error("a restart with --pep-token should replace that token, and only that")
	}
	if _, err := f.Client().ReplaceToken(t.Context(), "pep"); statusOf(err) != http.StatusConflict {
		t.Errorf("replacing a token that a flag gives: %v", err)
	}
}
