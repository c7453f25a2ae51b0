package ldapserver_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/login"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

const (
	suffix   = "o=test"
	admin    = "cn=admin," + suffix
	ann      = "cn=ann," + suffix
	large    = "ou=large," + suffix
	password = "open-sesame"

	// bulkEntries are together many times what the server buffers.
	bulkEntries = 100
)

func seed() []byte {
	const hashed = "userPassword: {SHA}piGucRdTwGb7+i3S1svNik60+fw=\n" // quick to check
	var ldif bytes.Buffer
	for _, name := range []string{admin, ann} {
		fmt.Fprintf(&ldif, "dn: %s\nobjectClass: person\nsn: Somebody\n%s\n", name, hashed)
	}
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: organizationalUnit\n\n", large)
	for i := range bulkEntries {
		fmt.Fprintf(&ldif, "dn: cn=%d,%s\nobjectClass: device\ndescription: %s\n\n", i, large, strings.Repeat("x", 8000))
	}
	return ldif.Bytes()
}

func openStore(tb testing.TB) *directory.Store {
	tb.Helper()
	store, err := directory.Open(filepath.Join(tb.TempDir(), "store"), directory.Config{Suffix: dn.DN{}.Child("o", "test")})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := store.Close(); err != nil {
			tb.Error(err)
		}
	})
	if err := store.Update(func(tx *directory.Tx) error {
		_, err := bulk.Import(tx, bulk.ImportOptions{}, bulk.Source{Name: "seed", Content: seed()})
		return err
	}); err != nil {
		tb.Fatal(err)
	}
	return store
}

// A fixture is a server on connections in memory, which have no buffer: a
// client that does not read blocks the server's very next write.
type fixture struct {
	*ldapserver.Server
	tb          testing.TB
	store       *directory.Store
	ldap, ldaps *pipeListener
	log         logBuffer
	// faulty says that the test expects errors in the log.
	faulty bool
}

func start(tb testing.TB, config ldapserver.Config) *fixture {
	tb.Helper()
	return startWithPKCs(tb, config, nil)
}

// startWithPKCs takes the client certificates that identify does.
func startWithPKCs(tb testing.TB, config ldapserver.Config, identify func(*directory.Tx, []*x509.Certificate) (dn.DN, error)) *fixture {
	tb.Helper()
	f := &fixture{tb: tb, store: openStore(tb), ldap: newPipeListener(), ldaps: newPipeListener()}
	config.Store, config.Authenticator = f.store, login.New(login.Config{Store: f.store, Identify: identify})
	config.Log = slog.New(slog.NewTextHandler(&f.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	config.TLS = &tls.Config{Certificates: selfSigned(tb, "server"), ClientAuth: tls.RequestClientCert, SessionTicketsDisabled: true}
	f.Server = ldapserver.New(config)
	served := make(chan error, 2)
	go func() { served <- f.Serve(f.ldap) }()
	go func() { served <- f.ServeTLS(f.ldaps) }()
	tb.Cleanup(func() {
		if err := errors.Join(f.Shutdown(context.Background()), <-served, <-served); err != nil {
			tb.Error(err)
		}
		f.checkLog(tb)
	})
	return f
}

// checkLog fails on a fault or a password in what was logged since the last check.
func (f *fixture) checkLog(tb testing.TB) {
	if log := f.log.take(); strings.Contains(log, "level=ERROR") != f.faulty || strings.Contains(log, password) {
		tb.Errorf("the log is not as it should be:\n%s", log)
	}
}

func selfSigned(tb testing.TB, name string) []tls.Certificate {
	tb.Helper()
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		tb.Fatal(err)
	}
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) take() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.text.Reset()
	return b.text.String()
}

type pipeListener struct {
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func newPipeListener() *pipeListener {
	return &pipeListener{accepted: make(chan net.Conn), closed: make(chan struct{})}
}

func (l *pipeListener) dial() net.Conn {
	client, server := net.Pipe()
	l.accepted <- server
	return client
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }
