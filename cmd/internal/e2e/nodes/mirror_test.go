package nodes_test

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

const (
	admin = "cn=admin," + base
	acs   = "attributeCertificateAttribute;binary"
	acrls = "attributeCertificateRevocationList;binary"
	pkcs  = "userCertificate;binary"
)

// A snapshot is the entries of a directory at one time, parents first.
type snapshot []*ldap.Entry

func (l lab) snapshot() snapshot {
	conn := must(ldap.DialURL(l.LDAP))
	defer func() { _ = conn.Close() }()
	entries := must(conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: "(!(cn=admin))"})).Entries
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
var mirrors = map[string]func(lab) mirror{
	"slapd with contextCSN": func(l lab) mirror { m, _ := l.slapd(slapd.Config{Provide: true}); return m },
	"slapd without":         func(l lab) mirror { m, _ := l.slapd(slapd.Config{}); return m },
	"appliance":             lab.unguarded,
}

func (l lab) slapd(config slapd.Config) (mirror, *slapd.Server) {
	config.Suffix, config.Password = base, "secret"
	server := e2e.Slapd(l.tb, config)
	m := mirror{l.tb, server.URL, config.Password, server.Kill}
	m.show(l.snapshot())
	return m, server
}

// unguarded serves a copy of the store as the appliance does, but without the
// AA, which would refuse most of what these tests write.
func (l lab) unguarded() mirror {
	path := filepath.Join(l.tb.TempDir(), "pmibox.db")
	check(l.tb, os.WriteFile(path, must(os.ReadFile(filepath.Join(l.Data, "pmibox.db"))), 0o600))
	store := must(directory.Open(path, directory.Config{Suffix: dn.MustParse(base)}))
	server := ldapserver.New(ldapserver.Config{Store: store, Log: slog.New(slog.DiscardHandler)})
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go server.Serve(listener) //nolint:errcheck // a failure shows in the test
	stop := func() { check(l.tb, server.Shutdown(context.Background())) }
	l.tb.Cleanup(func() { stop(); check(l.tb, store.Close()) })
	return mirror{l.tb, "ldap://" + listener.Addr().String(), l.Secret("admin.password"), stop}
}

func (m mirror) write(change func(*ldap.Conn)) {
	conn := must(ldap.DialURL(m.url))
	defer func() { _ = conn.Close() }()
	check(m.tb, conn.Bind(admin, m.password))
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
				check(m.tb, conn.Modify(modify))
			} else {
				check(m.tb, err)
			}
		}
	})
}

func (m mirror) replace(name, attribute string, values ...string) {
	m.write(func(conn *ldap.Conn) {
		modify := ldap.NewModifyRequest(name, nil)
		modify.Replace(attribute, values)
		check(m.tb, conn.Modify(modify))
	})
}
