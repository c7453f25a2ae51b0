package nodes_test

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/login"
)

const (
	admin = "cn=admin," + base
	acs   = "attributeCertificateAttribute;binary"
	acrls = "attributeCertificateRevocationList;binary"
	pkcs  = "userCertificate;binary"
)

// A snapshot is the entries of a directory at one time, parents first.
type snapshot []*ldap.Entry

func snapshotOf(l *e2e.Lab) snapshot {
	conn := e2e.Must(ldap.DialURL(l.LDAP))
	defer func() { _ = conn.Close() }()
	entries := e2e.Must(conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: "(!(cn=admin))"})).Entries
	slices.SortStableFunc(entries, func(a, b *ldap.Entry) int { return dn.MustParse(a.DN).Depth() - dn.MustParse(b.DN).Depth() })
	return entries
}

func (s snapshot) values(name, attribute string) []string {
	return s[slices.IndexFunc(s, func(e *ldap.Entry) bool { return e.DN == name })].GetAttributeValues(attribute)
}

// A mirror is a directory in which a test may write anything.
type mirror struct {
	tb            testing.TB
	url, password string
	stop          func()
}

// mirrors make one of each kind.
var mirrors = map[string]func(*e2e.Lab) mirror{
	"slapd with contextCSN": func(l *e2e.Lab) mirror { m, _ := slapdMirror(l, slapd.Config{Provide: true}); return m },
	"slapd without":         func(l *e2e.Lab) mirror { m, _ := slapdMirror(l, slapd.Config{}); return m },
	"appliance":             unguardedMirror,
}

func slapdMirror(l *e2e.Lab, config slapd.Config) (mirror, *slapd.Server) {
	config.Suffix, config.Password = base, "secret"
	server := e2e.Slapd(l.TB, config)
	m := mirror{l.TB, server.URL, config.Password, server.Kill}
	m.show(snapshotOf(l))
	return m, server
}

// unguardedMirror serves a copy of the store as the appliance does, but without the
// AA, which would refuse most of what these tests write.
func unguardedMirror(l *e2e.Lab) mirror {
	path := filepath.Join(l.TB.TempDir(), "pmibox.db")
	e2e.Check(l.TB, os.WriteFile(path, e2e.Must(os.ReadFile(filepath.Join(l.Data, "pmibox.db"))), 0o600))
	store := e2e.Must(directory.Open(path, directory.Config{Suffix: dn.MustParse(base), Migrations: recovery.Migrations}))
	log := slog.New(slog.DiscardHandler)
	authenticator := login.New(login.Config{Store: store, Now: time.Now, RealNow: time.Now, Log: log})
	server := ldapserver.New(ldapserver.Config{Store: store, Authenticator: authenticator, Log: log})
	listener := e2e.Must(net.Listen("tcp", "127.0.0.1:0"))
	go server.Serve(listener) //nolint:errcheck // a failure shows in the test
	stop := func() { e2e.Check(l.TB, server.Shutdown(context.Background())) }
	l.TB.Cleanup(func() { stop(); e2e.Check(l.TB, store.Close()) })
	return mirror{l.TB, "ldap://" + listener.Addr().String(), l.Secret("admin.password"), stop}
}

func (m mirror) write(change func(*ldap.Conn)) {
	conn := e2e.Must(ldap.DialURL(m.url))
	defer func() { _ = conn.Close() }()
	e2e.Check(m.tb, conn.Bind(admin, m.password))
	change(conn)
}

// show makes the certificates and lists those of s, and adds the entries that are missing.
func (m mirror) show(s snapshot) {
	m.write(func(conn *ldap.Conn) {
		for _, entry := range s {
			add, modify := ldap.NewAddRequest(entry.DN, nil), ldap.NewModifyRequest(entry.DN, nil)
			for _, a := range entry.Attributes {
				add.Attribute(a.Name, a.Values)
			}
			for _, name := range []string{"objectClass", acs, acrls, pkcs} {
				modify.Replace(name, entry.GetAttributeValues(name))
			}
			if err := conn.Add(add); ldap.IsErrorWithCode(err, ldap.LDAPResultEntryAlreadyExists) {
				e2e.Check(m.tb, conn.Modify(modify))
			} else {
				e2e.Check(m.tb, err)
			}
		}
	})
}

func (m mirror) replace(name, attribute string, values ...string) {
	m.write(func(conn *ldap.Conn) {
		modify := ldap.NewModifyRequest(name, nil)
		modify.Replace(attribute, values)
		e2e.Check(m.tb, conn.Modify(modify))
	})
}
