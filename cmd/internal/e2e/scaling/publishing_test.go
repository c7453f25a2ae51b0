package scaling_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory/publisher"
)

func TestSecretsStayBehind(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	requireCopy(s, target.URL)

	const service, group = "cn=service," + suffix, "cn=group," + suffix
	ours := dial(t, s.LDAP)
	ours.add(service, "objectClass: organizationalRole", "objectClass: simpleSecurityObject", "cn: service", "userPassword: hidden-password")
	ours.add(group, "objectClass: groupOfNames", "cn: group", "member: "+user3)
	ours.set(user1, "userPKCS12", "hidden-key")
	ours.delete(user3)
	settle(s, publisher.Level)

	published := dial(t, target.URL).snapshot()
	for name, values := range published {
		if values["userpassword"] != nil || values["userpkcs12"] != nil {
			t.Errorf("%s has a secret: %q", name, values)
		}
	}
	if got := published.text(service, "objectClass"); got != "organizationalRole, pmiboxPublished" {
		t.Errorf("the entry whose class needs a password has the classes %q", got)
	}
	if got := published.get(group, "member"); !slices.Equal(got, []string{""}) {
		t.Errorf("the group that lost its last member has %q", got)
	}
	if strings.Contains(s.Output(), password) {
		t.Errorf("the bind password is in the log:\n%s", s.Output())
	}
}

func TestAComparisonRepairsOursAndSparesTheirs(t *testing.T) {
	t.Parallel()
	const stranger, guest = "cn=stranger," + suffix, "cn=guest,ou=atm," + suffix
	target := newTarget(t, "")
	theirs := dial(t, target.URL)
	theirs.add(suffix, "objectClass: organization", "o: pmi", "description: was here first")
	theirs.add(stranger, "objectClass: device", "cn: stranger")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)

	theirs.add(guest, "objectClass: device", "cn: guest")
	theirs.set(user1, "userPassword", "their own")
	theirs.set(user1, "title", "their own")
	want := theirs.snapshot()
	if want.text(suffix, "description") != "was here first" || !want.has(stranger) {
		t.Errorf("the target's own entries did not outlast the first comparison: %.60q", want)
	}

	theirs.set(user1, "mail", "wrong@example.org")
	theirs.set(admin, "objectClass", "person", "pmiUser", "pmiboxPublished")
	theirs.set(admin, acs, want.get(user2, acs)...)
	theirs.set(aa, acrls)
	theirs.delete(user2)
	theirs.rename(user3, "cn=Moved", "")
	e2e.Contains(t, s.Pmibox("publish", "compare"), "level", "6 differing")
	theirs.set(admin, "objectClass", want.get(admin, "objectClass")...)
	if got := theirs.snapshot(); fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("after the comparison the target has\n%.40q, want\n%.40q", got, want)
	}

	before := publishingStatus(s).Writes
	e2e.Contains(t, s.Pmibox("publish", "compare"), " 0 differing")
	if after := publishingStatus(s).Writes; after != before {
		t.Errorf("comparing a level target wrote %d times", after-before)
	}
}

func TestSomebodyElsesEntryOnlyBorrows(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	theirs := dial(t, target.URL)
	theirs.add(suffix, "objectClass: organization", "o: pmi")
	theirs.add("ou=airline,"+suffix, "objectClass: organizationalUnit", "ou: airline")
	theirs.add(user1, "objectClass: inetOrgPerson", "cn: User1", "sn: Theirs", "userPassword: their own")
	before := theirs.snapshot()

	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)
	ours := dial(t, s.LDAP)
	got := theirs.snapshot()
	if got.text(user1, "sn") != "Theirs" || got.text(user1, "uid") != "User1" || got.text(user1, acs) != ours.snapshot().text(user1, acs) {
		t.Errorf("their entry became %.60q", got[strings.ToLower(user1)])
	}

	ours.delete(user1)
	settle(s, publisher.Level)
	if got, want := theirs.snapshot()[strings.ToLower(user1)], before[strings.ToLower(user1)]; fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("once ours is deleted, their entry is %.60q, want %q", got, want)
	}
}

func TestWhatOthersAddedFollowsARenameButNotADelete(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)
	theirs, ours := dial(t, target.URL), dial(t, s.LDAP)
	theirs.add("cn=guest,ou=atm,"+suffix, "objectClass: device", "cn: guest")
	theirs.add("cn=phone,"+user3, "objectClass: device", "cn: phone")
	theirs.set(user1, "userPassword", "their own")
	theirs.set(user2, "userPassword", "their own")

	target.Stop() // so that all of it waits in the outbox
	ours.set(user2, "title", "before the move")
	ours.rename("ou=atm,"+suffix, "ou=tower", "")
	ours.rename("ou=tower,"+suffix, "ou=tower", "ou=airline,"+suffix)
	ours.delete(user1)
	ours.add(user1, "objectClass: inetOrgPerson", "cn: User1", "sn: Successor")
	ours.delete(user3)
	e2e.Check(t, target.Start())
	settle(s, publisher.Level)

	const tower = "ou=tower,ou=airline," + suffix
	switch got := dial(t, target.URL).snapshot(); {
	case got.has("ou=atm," + suffix), !got.has("cn=guest," + tower):
		t.Error("the subtree did not move whole")
	case got.text("cn=User2,"+tower, "userPassword") != "their own", got.text("cn=User2,"+tower, "title") != "before the move":
		t.Error("the moved user lost an attribute")
	case got.get("cn=User2,"+tower, acs) != nil:
		t.Error("the moved user kept the AC of the old name")
	case got.text(user1, "sn") != "Successor", got.get(user1, "userPassword") != nil:
		t.Error("a later entry of the same name inherited the target's password")
	case !got.has("cn=phone," + user3), got.get(user3, acs) != nil:
		t.Error("a deleted user with somebody's entry below must stay, without the AC")
	}
}

func TestARefusedEntryHoldsNothingBack(t *testing.T) {
	t.Parallel()
	const rule = "overlay constraint\nconstraint_attribute description regex ^[^!]*$\n"
	target := e2e.Slapd(t, slapd.Config{Suffix: suffix, Password: password, Global: "moduleload constraint", Database: rule})
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)

	const unit = "ou=loud," + suffix
	ours := dial(t, s.LDAP)
	ours.add(unit, "objectClass: organizationalUnit", "ou: loud", "description: no!")
	ours.add("cn=below,"+unit, "objectClass: device", "cn: below")
	ours.set(aa, "description", "no!")
	ours.set(user1, "description", "no!")
	s.Issue(user1, "official")
	revokeOnlyAC(s, user2)
	if status := settle(s, publisher.Incomplete); len(status.Refused) != 4 {
		t.Errorf("refused: %+v", status.Refused)
	}
	got, want := dial(t, target.URL).snapshot(), ours.snapshot()
	if got.text(aa, acrls) != want.text(aa, acrls) || got.text(user1, acs) != want.text(user1, acs) {
		t.Error("a refused attribute held back the credentials of its entry")
	}
	printed := s.Try("publish", "status")
	if e2e.Contains(t, printed.Stdout, "incomplete", unit+": constraint violation (19)"); printed.Code != 1 {
		t.Errorf("exit code %d, want 1", printed.Code)
	}

	target.Stop()
	replaceInFile(t, target.ConfigFile(), rule, "")
	e2e.Check(t, target.Start())
	s.Pmibox("publish", "compare")
	requireCopy(s, target.URL)
}

func TestAnOutageShowsAndHoldsNothingUp(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)
	e2e.Contains(t, get(t, http.DefaultClient, s.HTTP+"/metrics"), "pmibox_publish_lag_seconds 0\n", `pmibox_publish_state{state="level"} 1`)

	e2e.Check(t, syscall.Kill(target.PID(), syscall.SIGSTOP))
	dial(t, s.LDAP).set(user1, "title", "written while the target hangs")
	if status := publishingStatus(s); status.Pending != 1 || status.LagSeconds <= 0 {
		t.Errorf("while the target hangs: %+v", status)
	}
	target.Kill()
	eventually(t, func() error { return isOut(s, "connection refused") })
	e2e.Contains(t, get(t, http.DefaultClient, s.HTTP+"/metrics"), "pmibox_publish_pending_changes 1\n", `pmibox_publish_state{state="disconnected"} 1`)
	e2e.Contains(t, overviewPage(s), "Publishing", "disconnected", "with 1 change to send", target.URL)

	e2e.Check(t, target.Start())
	requireCopy(s, target.URL)
}

// isOut reports unless the target cannot be used, for that reason.
func isOut(s *e2e.Lab, reason string) error {
	if status := publishingStatus(s); status.State != publisher.Disconnected || !strings.Contains(status.Error, reason) {
		return fmt.Errorf("publishing is %+v, want the error %q", status, reason)
	}
	return nil
}

func overviewPage(s *e2e.Lab) string {
	jar, err := cookiejar.New(nil)
	e2e.Check(s.TB, err)
	browser := &http.Client{Jar: jar}
	response, err := browser.PostForm(s.HTTP+"/login", url.Values{"username": {admin}, "password": {password}})
	e2e.Check(s.TB, err)
	response.Body.Close()
	return get(s.TB, browser, s.HTTP)
}

func get(tb testing.TB, client *http.Client, url string) string {
	tb.Helper()
	response, err := client.Get(url)
	e2e.Check(tb, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	e2e.Check(tb, err)
	return string(body)
}

func TestChangesThatNoOutboxSaw(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	flags := publishTo(t, target.URL)
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), flags...)
	settle(s, publisher.Level)
	s.Stop()

	s = serve(t, s.Data)
	e2e.Contains(t, s.Try("publish", "status").Stderr, "start it with --publish-to")
	ours := dial(t, s.LDAP)
	ours.rename("ou=atm,"+suffix, "ou=tower", "")
	ours.set(user1, "mail")
	ours.delete(user3)
	ours.add(user3, "objectClass: device", "cn: User3")
	s.Stop()
	s = serve(t, s.Data, flags...)
	requireCopy(s, target.URL)
	s.Stop()

	requireCopy(serve(t, e2e.Example.CopyTo(t, t.TempDir()), flags...), target.URL) // another store altogether
}

func TestReachingTheTarget(t *testing.T) {
	t.Parallel()
	certificate, key := loopbackCertificate(t)
	target := e2e.Slapd(t, slapd.Config{Suffix: suffix, Password: password, Global: "security tls=1", Certificate: certificate, Key: key})
	trust, data := []string{"--publish-ca", certificate}, t.TempDir()
	for _, c := range []struct {
		url     string
		flags   []string
		failure string
	}{
		{target.TLSURL, trust, ""},
		{target.URL, trust, ""},
		{target.URL, nil, "confidentiality required"},
		{target.TLSURL, nil, "see that --publish-ca signed the target's certificate"},
		{target.TLSURL, append(trust, "--publish-bind-dn", user1), "invalid credentials (49): check --publish-bind-dn"},
		{newTargetUnder(t, "dc=elsewhere").URL, []string{"--publish-bind-dn", "cn=admin,dc=elsewhere"}, "must be the suffix of a writable database"},
	} {
		s := serve(t, data, publishTo(t, c.url, c.flags...)...)
		if c.failure == "" {
			settle(s, publisher.Level)
		} else {
			eventually(t, func() error { return isOut(s, c.failure) })
		}
		s.Stop()
	}
}

func newTargetUnder(t *testing.T, suffix string) *slapd.Server {
	return e2e.Slapd(t, slapd.Config{Suffix: suffix, Password: password})
}

func TestBadPublishingFlags(t *testing.T) {
	t.Parallel()
	const nowhere = "ldap://127.0.0.1:1" // never called: each start fails first
	for want, flags := range map[string][]string{
		"--publish-to is missing":         {"--publish-bind-dn", admin},
		"needs --publish-bind-dn":         {"--publish-to", nowhere},
		"must name a server and nothing":  publishTo(t, "ldap://me:"+password+"@127.0.0.1:1"),
		"--publish-to: the URL":           publishTo(t, "https://127.0.0.1:1"),
		"--publish-bind-dn: ":             publishTo(t, nowhere, "--publish-bind-dn", "admin"),
		"--publish-password-file: open ":  publishTo(t, nowhere, "--publish-password-file", "missing"),
		"has no certificate in PEM: give": publishTo(t, nowhere, "--publish-ca", writeFile(t, "ca.pem", "text")),
	} {
		got := e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(t.TempDir(), flags...)...))
		if got.Code != 2 || !strings.Contains(got.Stderr, want) || strings.Contains(got.Stderr, password) {
			t.Errorf("%q: %+v, want %q", flags, got, want)
		}
	}
}
