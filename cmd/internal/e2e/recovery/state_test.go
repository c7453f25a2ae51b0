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
	l := e2e.NewLab(t)
	backup, asAdmin, asUser1 := l.Backup(), l.AsAdmin(), e2e.Must(l.Bind(user1, l.Secret("user.password")))
	ann := person("ann")
	ann.Attribute("userPassword", []string{"hers"})
	wantOpen := func(conn *ldap.Conn, id string) {
		t.Helper()
		if got, err := conn.WhoAmI(nil); err != nil || got.AuthzID != id {
			t.Errorf("the connection of %q gives %+v, %v", id, got, err)
		}
	}
	for _, command := range [][]string{{"restore", backup}, {"reset"}} {
		e2e.Check(t, asAdmin.Add(ann))
		asAnn, asNobody := e2e.Must(l.Bind(ann.DN, "hers")), e2e.Must(l.Bind(ann.DN, "hers"))
		e2e.Check(t, asNobody.UnauthenticatedBind(""))
		l.Pmibox(command...)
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
	l := e2e.Serve(t, "--seed", filepath.Dir(schema))
	addShod := func(l *e2e.Lab, uid string) error {
		p := person(uid)
		p.Attributes[0].Vals = append(p.Attributes[0].Vals, "extensibleObject")
		p.Attribute("shoeSize", []string{"Nine"})
		return l.AsAdmin().Add(p)
	}
	e2e.Check(t, addShod(l, "ann"))
	backup := l.Backup()

	e2e.Check(t, os.Remove(schema))
	l.Pmibox("reset")
	if err := addShod(l, "bob"); !ldap.IsErrorWithCode(err, ldap.LDAPResultUndefinedAttributeType) {
		t.Errorf("a seed without the schema leaves it: %v", err)
	}
	l.Pmibox("restore", backup)
	elsewhere := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "restore", backup, "--data", elsewhere))
	for _, l := range []*e2e.Lab{l, e2e.NewLab(t, e2e.In(elsewhere))} {
		if err := addShod(l, "bob"); err != nil || len(find(l, "(shoeSize=nine)")) != 2 {
			t.Errorf("the backup does not bring its schema: %v", err)
		}
	}
}

func TestResetAndRestoreClearTheLabControls(t *testing.T) {
	t.Parallel()
	l := e2e.ServeCopy(t, "--lab-controls")
	for _, command := range [][]string{{"restore", l.Backup()}, {"reset"}} {
		l.Pmibox("lab", "clock", "forward", "87600h")
		l.Pmibox("lab", "ldap", "--result", "busy")
		wantQuery(l, "User2", "Deny")
		l.Pmibox(command...)
		l.AsAdmin()
		wantQuery(l, "User2", "Permit")
		wantSound(l)
	}
}
