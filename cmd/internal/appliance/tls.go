package appliance

import (
	"crypto/tls"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
)

// TLSConfig returns that of the appliance's listeners.
func (a *Appliance) TLSConfig() *tls.Config { return listenerTLS(a.tls.Load) }

// listenerTLS asks for a client certificate and leaves judging it to the
// service that wants one, which can then say what is wrong with it.
func listenerTLS(current func() *tls.Certificate) *tls.Config {
	return &tls.Config{
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return current(), nil },
		ClientAuth:     tls.RequestClientCert,
	}
}

// renewTLS gives the listeners a certificate that has all their names and is
// not near its end. It writes only if the stored one is not so, and so can be
// called often.
func (a *Appliance) renewTLS() error {
	profile := ca.Profile{Subject: authority.Branch(a.config.BaseDN).Child("cn", "pmibox"), Use: ca.TLSServer, Hosts: a.config.hosts()}
	if current := a.tls.Load(); current != nil && a.ca.Serves(current.Leaf, profile) {
		return nil
	}
	var pair ca.KeyPair
	err := a.store.Update(func(tx *directory.Tx) (err error) {
		pair, err = a.ca.Keep(tx, "tls", profile, ca.ECDSA.Generate)
		return err
	})
	if err == nil {
		a.tls.Store(new(pair.TLS()))
	}
	return err
}
