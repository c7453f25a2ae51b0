package ldapclients_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
)

const aaDN = "cn=AA,ou=authorities," + suffix

func wantResult(t *testing.T, what string, err error, code uint16) {
	t.Helper()
	if (err != nil || code != 0) && !ldap.IsErrorWithCode(err, code) {
		t.Errorf("%s: got %v; want the result %d", what, err, code)
	}
}

func readEntry(c *ldap.Conn, name string) (*ldap.SearchResult, error) {
	return c.Search(ldap.NewSearchRequest(name, ldap.ScopeBaseObject, 0, 0, 0, false, "(objectClass=*)", nil, nil))
}

func TestAccessRulesFollowRestartResetAndRestore(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	l := labWithRules(t, folder, "to * by anonymous auth by users read")
	wantAnonymous := func(when string, code uint16) {
		t.Helper()
		conn, _ := l.Bind("", "")
		_, err := readEntry(conn, annDN)
		wantResult(t, when, err, code)
	}
	backup := l.Backup()
	e2e.Contains(t, l.Pmibox("export"), "olcAccess: to * by anonymous auth by users read\n")
	l.Stop()
	l = e2e.NewLab(t, e2e.In(l.Data), func(s *lab.Spec) { s.Seed = folder })
	wantAnonymous("after a restart without the flag", ldap.LDAPResultInsufficientAccessRights)
	l.API("POST", "/reset", "")
	wantAnonymous("after a reset without the flag", 0)
	l.Pmibox("restore", backup)
	wantAnonymous("after a restore", ldap.LDAPResultInsufficientAccessRights)
}

func TestNoAccessRuleOpensWhatIsTheAAsOrTheAdministrators(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	writeAccessSeed(t, folder, []string{"to * by * manage"}, nil)
	l := e2e.NewLab(t, func(s *lab.Spec) { s.Seed, s.BaseDN, s.AccessRules, s.RefuseAnonymous = folder, suffix, "seed", true })
	ann := e2e.Must(l.Bind(annDN, "secret"))
	for name, attributes := range map[string][]string{aaDN: {"attributeCertificateRevocationList;binary", "description"}, admin: {"userPassword"}} {
		for _, attribute := range attributes {
			request := ldap.NewModifyRequest(name, nil)
			request.Replace(attribute, nil)
			wantResult(t, "remove "+attribute+" of "+name, ann.Modify(request), ldap.LDAPResultInsufficientAccessRights)
		}
	}
	wantResult(t, "delete the AA", ann.Del(ldap.NewDelRequest(aaDN, nil)), ldap.LDAPResultInsufficientAccessRights)
	_, err := ann.PasswordModify(ldap.NewPasswordModifyRequest(admin, "", "mine"))
	wantResult(t, "set the administrator's password", err, ldap.LDAPResultInsufficientAccessRights)
	if hash := e2e.Must(readEntry(ann, admin)).Entries[0].GetAttributeValue("userPassword"); hash != "" {
		t.Error("a user reads the administrator's hash")
	}
	_, err = ann.PasswordModify(ldap.NewPasswordModifyRequest(bobDN, "", "mine"))
	wantResult(t, "set a user's password", err, 0)
	wantResult(t, "delete a user", ann.Del(ldap.NewDelRequest(bobDN, nil)), 0)
	anonymous, _ := l.Bind("", "")
	_, err = readEntry(anonymous, annDN)
	wantResult(t, "read under --anonymous=false", err, ldap.LDAPResultInsufficientAccessRights)
}

func TestNoAccessRuleUndoesThePasswordPolicy(t *testing.T) {
	t.Parallel()
	l := labWithRules(t, t.TempDir(), "to attrs=userPassword by self write by anonymous auth", "to * by users write")
	administrator := e2e.Must(l.Bind(admin, adminPassword))
	policy := ldap.NewAddRequest("cn=policy,"+suffix, nil)
	policy.Attribute("objectClass", []string{"device", "pwdPolicy"})
	policy.Attribute("pwdAttribute", []string{"userPassword"})
	policy.Attribute("pwdInHistory", []string{"2"})
	e2e.Check(t, administrator.Add(policy))

	ann, bob := e2e.Must(l.Bind(annDN, "secret")), e2e.Must(l.Bind(bobDN, "secret"))
	for attribute, value := range map[string]string{"pwdPolicySubentry": policy.DN, "pwdEndTime": "29990101000000Z", "nsAccountLock": "false"} {
		request := ldap.NewModifyRequest(annDN, nil)
		request.Replace(attribute, []string{value})
		wantResult(t, "set one's own "+attribute, ann.Modify(request), ldap.LDAPResultInsufficientAccessRights)
		wantResult(t, "set another's "+attribute, bob.Modify(request), 0)
	}

	e2e.Must(ann.PasswordModify(ldap.NewPasswordModifyRequest("", "secret", "another")))
	for conn, want := range map[*ldap.Conn]int{ann: 1, bob: 0} {
		read := e2e.Must(conn.Search(&ldap.SearchRequest{BaseDN: annDN, Filter: "(objectClass=*)", Attributes: []string{"+"}}))
		found := e2e.Must(conn.Search(&ldap.SearchRequest{BaseDN: annDN, Filter: "(pwdHistory=*)"}))
		if old := read.Entries[0].GetAttributeValues("pwdHistory"); len(old) != want || len(found.Entries) != want {
			t.Errorf("%d old passwords are read, and a filter finds %d entries; want %d", len(old), len(found.Entries), want)
		}
	}
}

func TestWebLoginsNeedAuthAccess(t *testing.T) {
	t.Parallel()
	l := labWithRules(t, t.TempDir(), `to dn.exact="`+annDN+`" attrs=userPassword by anonymous auth`, "to * by * none")
	for _, c := range []struct {
		user, password string
		want           int
	}{{"ann", "secret", http.StatusOK}, {"bob", "secret", http.StatusUnauthorized}, {"admin", adminPassword, http.StatusOK}} {
		request := &http.Request{Header: http.Header{}}
		request.SetBasicAuth(c.user, c.password)
		if status, body, _ := e2e.Send(t, "GET", l.HTTP+"/api/v1/certificates", "", "", "Authorization", request.Header.Get("Authorization")); status != c.want {
			t.Errorf("%s gets %d %s; want %d", c.user, status, body, c.want)
		}
	}
}

func TestSeedCheckOnAccessRules(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	check := func(flags ...string) string {
		result := e2e.Run(t, e2e.Pmibox(t, append([]string{"seed", "check", folder}, flags...)...))
		return result.Stdout + result.Stderr
	}
	writeAccessSeed(t, folder, []string{`to * by group="` + staffDN + `" write by self write by * read`}, nil)
	e2e.Contains(t, check(), "give --access-rules seed")
	e2e.Contains(t, check("--access-rules", "seed"), "lets anonymous clients read others' userPassword", "read others' userPKCS12",
		"choose a login name", "lets "+annDN+" set others' passwords", "add members to groups", "the seed is sound")

	writeAccessSeed(t, folder, []string{"to * by users read", "{0}to attrs=userPassword,userPKCS12 by self write by anonymous auth"}, nil)
	if text := check("--access-rules", "seed"); strings.Contains(text, "warning") || !strings.Contains(text, "2 access rules") {
		t.Errorf("careful rules give:\n%s", text)
	}

	const more = `dn: olcDatabase={2}mdb,cn=config
olcSuffix: o=other
olcAccess: to * by set=other read

dn: olcDatabase={0}config,cn=config
olcAccess: to * by set=config read

dn: olcDatabase={1}mdb,cn=config
changetype: modify
delete: olcAccess
olcAccess: {0}
-
add: olcAccess
olcAccess: {1}to * by ssf=128 read
`
	e2e.Check(t, os.WriteFile(filepath.Join(folder, "z.ldif"), []byte(more), 0o600))
	text := check("--access-rules", "seed")
	e2e.Contains(t, text, `z.ldif:8: olcAccess "to * by ssf=128 read": "ssf=128" is not supported`, "olcAccess of {2}mdb is skipped")
	e2e.Lacks(t, text, "set=", "the seed is sound")
}
