// Package images_test tests pmibox in the place of other servers and their images.
package images_test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	manager      = "cn=Directory Manager"
	exampleBase  = "o=pmi,c=GB"
	defaultAdmin = "cn=admin," + exampleBase
)

func bind(l *e2e.Lab, name, password string) *ldap.Conn {
	l.TB.Helper()
	conn, err := l.Bind(name, password)
	if err != nil {
		l.TB.Fatalf("%s cannot bind: %v", name, err)
	}
	return conn
}

func wantCode(tb testing.TB, err error, code uint16) {
	tb.Helper()
	if !ldap.IsErrorWithCode(err, code) {
		tb.Errorf("got %v, want the result %d", err, code)
	}
}

func cannotBind(l *e2e.Lab, name, password string) {
	l.TB.Helper()
	_, err := l.Bind(name, password)
	wantCode(l.TB, err, ldap.LDAPResultInvalidCredentials)
}

func search(conn *ldap.Conn, base, filter string) ([]*ldap.Entry, error) {
	result, err := conn.Search(ldap.NewSearchRequest(base, ldap.ScopeWholeSubtree, 0, 0, 0, false, filter, nil, nil))
	if err != nil {
		return nil, err
	}
	return result.Entries, nil
}

func TestAnAdministratorOutsideTheBase(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--admin-dn", manager)
	password := l.Secret("admin.password")
	conn := bind(l, manager, password)
	cannotBind(l, defaultAdmin, password)

	_, err := search(conn, manager, "(objectClass=*)")
	wantCode(t, err, ldap.LDAPResultNoSuchObject)
	wantCode(t, conn.Del(ldap.NewDelRequest(manager, nil)), ldap.LDAPResultUnwillingToPerform)
	wantCode(t, conn.ModifyDN(ldap.NewModifyDNRequest(manager, "cn=x", true, exampleBase)), ldap.LDAPResultUnwillingToPerform)
	wantCode(t, conn.Del(ldap.NewDelRequest(exampleBase, []ldap.Control{ldap.NewControlString(ldap.ControlTypeSubtreeDelete, true, "")})), ldap.LDAPResultUnwillingToPerform)
	if groups := e2e.Must(search(conn, exampleBase, "(member="+manager+")")); len(groups) != 1 {
		t.Errorf("it is in %d groups, want the registrars", len(groups))
	}
	e2e.Contains(t, l.Pmibox("audit", "list"), "admin.rename", manager)
	e2e.Lacks(t, l.Pmibox("export"), "dn: "+manager)

	other := bind(l, manager, password)
	e2e.Must(conn.PasswordModify(ldap.NewPasswordModifyRequest("", password, "second")))
	if who, err := other.WhoAmI(nil); err == nil && who.AuthzID != "" {
		t.Error("a login outlived the change of its password")
	}
	backup := l.Backup()
	l.Pmibox("reset")
	bind(l, manager, password)
	l.Pmibox("restore", backup)
	bind(l, manager, "second")
	l.Stop()
	l.Pmibox("store", "check")

	restored := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", restored))
	l = e2e.ServeData(t, restored)
	bind(l, manager, "second")
	l.Stop()

	const nested = "uid=root,ou=staff,cn=operations," + exampleBase
	l = e2e.ServeData(t, restored, "--admin-dn", nested)
	bind(l, nested, "second")
	cannotBind(l, manager, "second")
	l.Pmibox("restore", backup)
	bind(l, nested, "second")
	l.Pmibox("store", "check")
}

func TestNamesThatTheAdministratorCannotHave(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"manager", "c=GB", exampleBase, "cn=Subschema", "colour=red", "cn=AA,ou=authorities," + exampleBase} {
		result := e2e.Run(t, e2e.Pmibox(t, "seed", "check", t.TempDir(), "--lab=false", "--admin-dn", name))
		e2e.Contains(t, result.Stderr, "--admin-dn")
	}
}
