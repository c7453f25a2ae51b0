// Package lean has an LDAP and an HTTP client that cost little more than their
// system calls. They send requests that were encoded beforehand, one at a time,
// and read answers in place. A client library would cost as much as the servers
// do, on the same cores, and so hide the difference between them.
package lean

import (
	"bufio"
	"context"
	"crypto/tls"
	"net"
	"net/url"
)

type connection struct {
	net.Conn
	in *bufio.Reader
}

// dial returns a connection that closes when ctx ends, and so needs no deadlines.
func dial(ctx context.Context, address string, config *tls.Config) (connection, error) {
	u, err := url.Parse(address)
	if err != nil {
		return connection{}, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", u.Host)
	if err != nil {
		return connection{}, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	secured := conn
	if config != nil {
		config = config.Clone()
		config.ServerName = u.Hostname()
		secured = tls.Client(conn, config)
	}
	return connection{secured, bufio.NewReaderSize(secured, 64<<10)}, nil
}
