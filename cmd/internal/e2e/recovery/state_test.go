package recovery_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// These tests follow what holds state beside the entries and the certificates.

func TestAnLDAPConnectionClosesIfItsLoginEnds(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	backup, asAdmin, asUser1 := l.backup(), l.asAdmin(), must(l.bind(user1, l.Secret("user.password")))
	ann := person("ann")
	ann.Attribute("userPassword", []string{"hers"})
	wantOpen := func(conn *ldap.Conn, id string) {
		t.Helper()
		if got, err := conn.WhoAmI(nil); err != nil || got.AuthzID != id {
			t.Errorf("the connection of %q gives %+v, %v", id, got, err)
		}
	}
	for _, command := range [][]string{{"restore", backup}, {"reset"}} {
		check(asAdmin.Add(ann))
		asAnn, asNobody := must(l.bind(ann.DN, "hers")), must(l.bind(ann.DN, "hers"))
		check(asNobody.UnauthenticatedBind(""))
		l.run(command...)
		if got, err := asAnn.WhoAmI(nil); err == nil {
			t.Errorf("after %s, the connection of an entry that is gone goes on as %q", command[0], got.AuthzID)
		}
		wantOpen(asAdmin, "dn:"+admin)
		wantOpen(asUser1, "dn:"+user1)
		wantOpen(asNobody, "")
	}
}

func TestTheSchemaGoesWithTheEntries(t *testing.T) {
	t.Parallel()
	schema := e2e.TempFile(t, "shoes.schema", []byte("attributetype ( 1.3.6.1.4.1.32473.9 NAME 'shoeSize' SUP name )\n"))
	l := serve(t, t.TempDir(), "--seed", filepath.Dir(schema))
	addShod := func(l *lab, uid string) error {
		p := person(uid)
		p.Attributes[0].Vals = append(p.Attributes[0].Vals, "extensibleObject")
		p.Attribute("shoeSize", []string{"Nine"})
		return l.asAdmin().Add(p)
	}
	check(addShod(l, "ann"))
	backup := l.backup()

	check(os.Remove(schema))
	l.run("reset")
	if err := addShod(l, "bob"); !ldap.IsErrorWithCode(err, ldap.LDAPResultUndefinedAttributeType) {
		t.Errorf("a seed without the schema leaves it: %v", err)
	}
	l.run("restore", backup)
	elsewhere := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", elsewhere))
	for _, l := range []*lab{l, serve(t, elsewhere)} {
		if err := addShod(l, "bob"); err != nil || len(l.find("(shoeSize=nine)")) != 2 {
			t.Errorf("the backup does not bring its schema: %v", err)
		}
	}
}

func TestResetAndRestoreClearTheLabControls(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir(), "--lab-controls")
	for _, command := range [][]string{{"restore", l.backup()}, {"reset"}} {
		l.run("lab", "clock", "forward", "87600h")
		l.run("lab", "ldap", "--result", "busy")
		l.wantQuery("User2", "Deny")
		l.run(command...)
		l.asAdmin()
		l.wantQuery("User2", "Permit")
		l.wantSound()
	}
}
