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
)

// A Server says where a directory is, and whom to be there.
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

// Check reports what is wrong with the URL. It does not repeat it, as it may hold a password.
func (s Server) Check() error {
	_, _, _, err := s.address()
	return err
}

// ErrTLS marks a failure to agree on TLS with a server.
var ErrTLS = errors.New("cannot start TLS")

// Connect returns a bound connection, unless ctx ends first. All its bytes pass
// through what wrap makes of the socket, which is the place for deadlines.
func (s Server) Connect(ctx context.Context, wrap func(net.Conn) net.Conn) (*ldap.Conn, error) {
	host, port, ldaps, err := s.address()
	if err != nil {
		return nil, err
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()

	wire, config := wrap(socket), &tls.Config{ServerName: host, RootCAs: s.RootCAs}
	if ldaps {
		secure := tls.Client(wire, config)
		if err := secure.HandshakeContext(ctx); err != nil {
			_ = socket.Close()
			return nil, fmt.Errorf("%w: %w", ErrTLS, err)
		}
		wire = secure
	}
	conn := ldap.NewConn(wire, ldaps)
	conn.Start()
	if err := s.introduce(conn, config, s.StartTLS && !ldaps); err != nil {
		_, _ = socket.Close(), conn.Close()
		return nil, err
	}
	return conn, nil
}

func (s Server) introduce(conn *ldap.Conn, config *tls.Config, startTLS bool) error {
	if startTLS {
		if err := conn.StartTLS(config); err != nil {
			return fmt.Errorf("%w: %w", ErrTLS, err)
		}
	}
	if s.BindDN == "" {
		return nil
	}
	if err := conn.Bind(s.BindDN, s.Password); err != nil {
		return fmt.Errorf("cannot bind as %s: %w", s.BindDN, err)
	}
	return nil
}
