package appliance

import (
	"cmp"
	"crypto/tls"
	"net"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/directory"
)

// TLSConfig returns the TLS configuration of the appliance's listeners.
func (a *Appliance) TLSConfig() *tls.Config { return endpoint.TLSConfig(a.certificate.choose) }

// A serverCertificate is the TLS certificate of the listeners.
type serverCertificate struct {
	dir       *datadir.Dir
	endpoints endpoint.Config
	// own is from the lab's CA, and is renewed while the listeners run. Seeded is nil
	// unless the seed has one.
	own, seeded atomic.Pointer[tls.Certificate]
}

// choose returns the seeded certificate, unless only the lab's own has the name that
// the client wants. So a seed need not know each name of the lab, nor the loopback
// address by which the commands reach it.
func (c *serverCertificate) choose(hello *tls.ClientHelloInfo) *tls.Certificate {
	own, seeded := c.own.Load(), c.seeded.Load()
	if seeded == nil {
		return own
	}
	address, _, _ := net.SplitHostPort(hello.Conn.LocalAddr().String()) // no client sends an IP address as its name
	if name := cmp.Or(hello.ServerName, address); seeded.Leaf.VerifyHostname(name) != nil && own.Leaf.VerifyHostname(name) == nil {
		return own
	}
	return seeded
}

func (c *serverCertificate) notAfter() time.Time {
	return cmp.Or(c.seeded.Load(), c.own.Load()).Leaf.NotAfter
}

// useSeeded takes up the seed's pair, as the start or the last reset found it.
func (c *serverCertificate) useSeeded() {
	var seeded *tls.Certificate
	if pair, ok := c.dir.SeedKeys.Pairs[seedkeys.TLS]; ok {
		seeded = new(pair.TLS())
	}
	c.seeded.Store(seeded)
}

// renew makes sure that the lab's own certificate has all the listeners' names and is
// not near its end. It writes only if that is not so, and can be called often.
func (c *serverCertificate) renew() error {
	profile := seedkeys.Profile(seedkeys.TLS, c.dir.Store.Suffix(), c.endpoints.Hosts()...)
	if own := c.own.Load(); own != nil && c.dir.CA.Serves(own.Leaf, profile) {
		return nil
	}
	var pair ca.KeyPair
	err := c.dir.Store.Update(func(tx *directory.Tx) (err error) {
		pair, err = c.dir.CA.Keep(tx, seedkeys.TLS, profile, ca.ECDSA.Generate)
		return err
	})
	if err != nil {
		return err
	}
	if chain := c.dir.CA.Chain(); len(chain) > 1 { // a client may trust only the root above a seeded CA
		pair.Chain = chain
	}
	c.own.Store(new(pair.TLS()))
	return nil
}
