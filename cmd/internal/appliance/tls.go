package appliance

import (
	"crypto/tls"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/directory"
)

// TLSConfig returns the TLS configuration of the appliance's listeners.
func (a *Appliance) TLSConfig() *tls.Config { return endpoint.TLSConfig(a.certificate.current.Load) }

// A serverCertificate is the TLS certificate of the listeners, which is renewed while they run.
type serverCertificate struct {
	dir       *datadir.Dir
	endpoints endpoint.Config
	current   atomic.Pointer[tls.Certificate]
}

func (c *serverCertificate) notAfter() time.Time { return c.current.Load().Leaf.NotAfter }

// renew makes sure that the certificate has all the listeners' names and is not
// near its end. It writes only if that is not so, and can be called often.
func (c *serverCertificate) renew() error {
	profile := ca.Profile{Subject: authority.Branch(c.dir.Store.Suffix()).Child("cn", "pmibox"), Use: ca.TLSServer, Hosts: c.endpoints.Hosts()}
	if current := c.current.Load(); current != nil && c.dir.CA.Serves(current.Leaf, profile) {
		return nil
	}
	var pair ca.KeyPair
	err := c.dir.Store.Update(func(tx *directory.Tx) (err error) {
		pair, err = c.dir.CA.Keep(tx, "tls", profile, ca.ECDSA.Generate)
		return err
	})
	if err == nil {
		c.current.Store(new(pair.TLS()))
	}
	return err
}
