package ldapserver_test

import (
	"context"
	"errors"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

// BenchmarkLookup measures a search for one entry, with the client's share of the work.
func BenchmarkLookup(b *testing.B) {
	f := &fixture{Server: ldapserver.New(ldapserver.Config{Store: openStore(b)}), tb: b, ldap: newPipeListener()}
	served := make(chan error)
	go func() { served <- f.Serve(f.ldap) }()
	p, request := f.dial(), search(suffix, directory.ScopeSubtree, equals("cn", "ann"))
	b.ReportAllocs()
	for b.Loop() {
		p.expect(directory.Success, "", request)
	}
	p.Close()
	if err := errors.Join(f.Shutdown(context.Background()), <-served); err != nil {
		b.Error(err)
	}
}
