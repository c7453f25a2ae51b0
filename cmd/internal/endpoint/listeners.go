package endpoint

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/web"
)

// ShutdownTimeout is how long the requests under way get to finish. It is less
// than the ten seconds that a container gets to stop.
const ShutdownTimeout = 8 * time.Second

// Listeners are in the order of the fields of [Addresses]. One that is off is nil.
type Listeners [len(schemes)]net.Listener

// Listen binds the addresses. The caller must close the result after an error too.
func Listen(addresses Addresses) (l Listeners, err error) {
	for i, address := range addresses.fields() {
		if *address == Off {
			continue
		}
		l[i], err = net.Listen("tcp", *address)
		switch flag := "--" + schemes[i]; {
		case errors.Is(err, syscall.EADDRINUSE):
			return l, fmt.Errorf("%s: the address %s is already in use: stop what listens there, or give %[1]s another port (0 picks a free one)", flag, *address)
		case errors.Is(err, fs.ErrPermission):
			return l, fmt.Errorf("%s: this user may not listen on %s: give %[1]s a port above 1023, "+
				"or give the container the sysctl net.ipv4.ip_unprivileged_port_start=0", flag, *address)
		case err != nil:
			return l, fmt.Errorf("%s: %w: give %[1]s an address of this machine", flag, err)
		}
	}
	return l, nil
}

// Addresses returns the address that each listener is bound to.
func (l Listeners) Addresses() (addresses Addresses) {
	for i, address := range addresses.fields() {
		if l[i] != nil {
			*address = l[i].Addr().String()
		}
	}
	return addresses
}

// URLs returns where a client on this machine reaches each listener.
func (l Listeners) URLs() Addresses { return l.urls(localHost) }

// URLsAt returns the URL of each listener under another host name.
func (l Listeners) URLsAt(host string) Addresses {
	return l.urls(func(string) string { return host })
}

func (l Listeners) urls(hostFor func(bound string) string) Addresses {
	urls := l.Addresses()
	for i, field := range urls.fields() {
		if host, port, err := net.SplitHostPort(*field); err == nil {
			*field = schemes[i] + "://" + net.JoinHostPort(hostFor(host), port)
		}
	}
	return urls
}

// Serve runs each listener in group, until its server is shut down.
func (l Listeners) Serve(group *errgroup.Group, ldap *ldapserver.Server, web *web.Server) {
	for i, serve := range [...]func(net.Listener) error{ldap.Serve, ldap.ServeTLS, web.Serve, web.ServeTLS} {
		if l[i] != nil {
			group.Go(func() error { return serve(l[i]) })
		}
	}
}

// Close closes listeners that have not been served.
func (l Listeners) Close() {
	for _, listener := range l {
		if listener != nil {
			listener.Close()
		}
	}
}

// TLSConfig asks for a client certificate and leaves judging it to the service
// that wants one, which can then say what is wrong with it.
func TLSConfig(choose func(*tls.ClientHelloInfo) *tls.Certificate) *tls.Config {
	return &tls.Config{
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) { return choose(hello), nil },
		ClientAuth:     tls.RequestClientCert,
	}
}
