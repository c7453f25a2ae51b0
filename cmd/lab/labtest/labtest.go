// Package labtest starts a pmibox lab for a Go test, as net/http/httptest starts
// an HTTP server:
//
//	lab := labtest.New(t, labtest.Seed("testdata/lab"))
//	conn, err := ldap.DialURL(lab.LDAP())
//
// Each lab has its own ports and its own folder, so tests can run in parallel.
package labtest

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/web/api/client"
)

// An Option edits the Spec of a lab before it starts. Any function of this
// signature can be passed to [New].
type Option func(*lab.Spec)

// Seed loads a folder or a lab.yaml, as "pmibox serve --seed" does. The addresses and
// the log of [New], and the settings of any option, win over those of lab.yaml.
func Seed(path string) Option { return func(s *lab.Spec) { s.Seed = path } }

// A Lab is a lab that runs until its test ends. It has the methods of [lab.Lab],
// among them LDAP, LDAPS, HTTP, HTTPS, BaseDN, AdminDN and File.
//
// A method that fails marks the test of [New] as failed without stopping it, and
// so may be called from a subtest or another goroutine.
type Lab struct {
	*lab.Lab

	tb        testing.TB
	data      string
	apiURL    string // empty if HTTP and HTTPS are both off
	transport *http.Transport
	closing   sync.Once
}

// New starts a lab on free loopback ports and in a temporary folder, with its
// log in the test's output. Without options it is the lab of a bare "pmibox
// serve". If the lab cannot start, New ends the test.
func New(tb testing.TB, options ...Option) *Lab {
	tb.Helper()
	const anyPort = "127.0.0.1:0"
	s := lab.Spec{
		Data: tb.TempDir(), LDAP: anyPort, LDAPS: anyPort, HTTP: anyPort, HTTPS: anyPort,
		Log: slog.New(slog.NewTextHandler(tb.Output(), nil)),
	}
	for _, option := range options {
		option(&s)
	}
	running, err := lab.Start(tb.Context(), s)
	if err != nil {
		tb.Fatalf("labtest: cannot start the lab: %v", err)
	}
	l := &Lab{Lab: running, tb: tb, data: s.Data}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(l.read(labfiles.CA))
	l.transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, Time: s.Now}}
	tb.Cleanup(l.Close)

	l.apiURL = cmp.Or(l.HTTP(), l.HTTPS())
	if l.RequiresTLS() { // so that the client can also send a user's password
		l.apiURL = cmp.Or(l.HTTPS(), l.apiURL)
	}
	return l
}

// Data returns the data folder. After [Lab.Close], another lab can start on it.
func (l *Lab) Data() string { return l.data }

// AdminPassword returns the password of the administrator.
func (l *Lab) AdminPassword() string {
	l.tb.Helper()
	return string(l.read(labfiles.AdminPassword))
}

func (l *Lab) read(name string) []byte {
	l.tb.Helper()
	content, err := os.ReadFile(l.File(name))
	if err != nil {
		l.tb.Errorf("labtest: %v", err)
	}
	return content
}

// Client returns a client of the JSON API that has the administrator's present
// token. It fails, and returns nil, if HTTP and HTTPS are both off.
func (l *Lab) Client() *client.Client {
	l.tb.Helper()
	if l.apiURL == "" {
		l.tb.Error("labtest: the lab has no API, because HTTP and HTTPS are both off: leave one on")
		return nil
	}
	c, err := client.New(client.Config{URL: l.apiURL, Token: string(l.read(labfiles.AdminToken)), HTTPClient: &http.Client{Transport: l.transport}})
	if err != nil {
		l.tb.Errorf("labtest: %v", err)
	}
	return c
}

// Reset returns the lab to its seed. Its addresses, passwords, tokens and CA stay the same.
func (l *Lab) Reset() {
	l.tb.Helper()
	if c := l.Client(); c != nil {
		// The test's own context has ended by the time that a cleanup calls this.
		if _, err := c.Reset(context.Background()); err != nil {
			l.tb.Errorf("labtest: cannot reset the lab: %v", err)
		}
	}
}

// Close stops the lab before its test ends. Later calls do nothing.
func (l *Lab) Close() {
	l.closing.Do(func() {
		l.transport.CloseIdleConnections()
		if err := l.Lab.Close(); err != nil {
			l.tb.Errorf("labtest: the lab did not stop cleanly: %v", err)
		}
	})
}
