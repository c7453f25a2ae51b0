// Package ldapclient connects to an outside directory.
//
// The package is the appliance's own and makes no compatibility promise.
package ldapclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/internal/ber"
)

// A Server says where a directory is, and how to bind to it.
type Server struct {
	// URL is ldaps://HOST[:PORT] or ldap://HOST[:PORT].
	URL string
	// BindDN, unless it is empty, and Password are for a simple bind.
	BindDN, Password string
	// RootCAs verify the server. Nil means the system's.
	RootCAs *x509.CertPool
	// StartTLS demands TLS under an ldap:// URL too.
	StartTLS bool
}

// address returns where the server listens, and whether TLS begins there at once.
func (s Server) address() (host, port string, ldaps bool, err error) {
	u, err := url.Parse(s.URL)
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery != "" {
		return "", "", false, errors.New("the URL must name a server and nothing else: give one such as ldaps://ldap.example.org:636")
	}
	if u.Scheme == "ldaps" {
		return u.Hostname(), cmp.Or(u.Port(), ldap.DefaultLdapsPort), true, nil
	}
	return u.Hostname(), cmp.Or(u.Port(), ldap.DefaultLdapPort), false, nil
}

// Check reports what is wrong with the URL. The error does not quote the URL,
// which may hold a password.
func (s Server) Check() error {
	_, _, _, err := s.address()
	return err
}

// Dial returns a bound connection, unless ctx ends first. All traffic passes
// through the connection that wrap returns, which can thus set deadlines.
func (s Server) Dial(ctx context.Context, wrap func(net.Conn) net.Conn) (*Conn, error) {
	host, port, ldaps, err := s.address()
	if err != nil {
		return nil, err
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()

	c := &Conn{socket: socket}
	c.setStream(wrap(socket))
	if ldaps || s.StartTLS {
		err = c.startTLS(ctx, &tls.Config{ServerName: host, RootCAs: s.RootCAs}, ldaps)
	}
	if err == nil && s.BindDN != "" {
		err = c.bind(s.BindDN, s.Password)
	}
	if err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

// startTLS runs the TLS handshake. Unless atOnce is set, as for ldaps, it first
// sends the StartTLS request (RFC 4511 section 4.14).
func (c *Conn) startTLS(ctx context.Context, config *tls.Config, atOnce bool) (err error) {
	const oid = "1.3.6.1.4.1.1466.20037"
	if !atOnce {
		err = c.roundTrip(ldap.ApplicationExtendedRequest, ldap.ApplicationExtendedResponse, func(e *ber.Encoder) { e.String(ber.Context, oid) })
	}
	secure := tls.Client(c.stream, config)
	if err == nil {
		err = secure.HandshakeContext(ctx)
	}
	if err != nil {
		return fmt.Errorf("cannot start TLS: %w", err)
	}
	c.setStream(secure)
	c.secure = true
	return nil
}

// ErrBind marks a failure to bind.
var ErrBind = errors.New("cannot bind")

// bind makes a simple bind (RFC 4511 section 4.2).
func (c *Conn) bind(name, password string) error {
	const version = 3
	err := c.roundTrip(ldap.ApplicationBindRequest, ldap.ApplicationBindResponse, func(e *ber.Encoder) {
		e.Int(ber.Integer, version)
		e.String(ber.OctetString, name)
		e.String(ber.Context, password)
	})
	if err != nil {
		return fmt.Errorf("%w as %s: %w", ErrBind, name, err)
	}
	return nil
}

// HandOver gives the connection to go-ldap, which has every operation but does not
// limit a response's memory, so the server must be trusted. Only [Conn.Close] may
// be called on c afterwards.
func (c *Conn) HandOver() *ldap.Conn {
	conn := ldap.NewConn(c.stream, c.secure)
	conn.Start()
	return conn
}
