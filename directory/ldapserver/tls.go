package ldapserver

import (
	"errors"
	"io"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

// startTLS follows RFC 4511 section 4.14. It runs alone, on the reading
// goroutine. As in slapd, a login made in the clear does not carry over.
func (g *gate) startTLS(m *protocol.Message) error {
	g.flight.wait()
	switch {
	case g.server.config.TLS == nil:
		m.Refusal = protocol.Errorf(directory.ProtocolError, "StartTLS is not supported: this server has no certificate")
	case g.transport.secure():
		m.Refusal = protocol.Errorf(directory.OperationsError, "TLS is already in place: use either ldaps:// or StartTLS, not both")
	case g.transport.in.Buffered() > 0:
		// Anybody on the path could have added it.
		return protocol.Errorf(directory.ProtocolError, "data followed the StartTLS request: wait for its response")
	}
	if g.answer(g.begin(m, 0, 0)); m.Refusal == nil {
		g.setPrincipal(login.Anonymous)
		return g.handshake()
	}
	return nil
}

func (g *gate) handshake() error {
	err := g.transport.handshake(g.server.config.TLS)
	// A port probe just leaves, and is not worth a warning.
	if err != nil && !errors.Is(err, io.EOF) && g.server.closing.Err() == nil {
		g.log.Warn("the TLS handshake of an LDAP connection failed", "error", err)
	}
	return err
}

// guardPassword refuses a request that carries a password, if the connection
// is not fit for one.
func (g *gate) guardPassword() error {
	if g.server.config.RequireTLS && !g.transport.secure() {
		return protocol.Errorf(directory.ConfidentialityRequired,
			"passwords are refused in the clear (--require-tls): use ldaps:// or StartTLS (ldapsearch -ZZ)")
	}
	return nil
}

// guardAttribute is guardPassword for a request with values of this attribute.
func (g *gate) guardAttribute(description string) error {
	if err := g.guardPassword(); err != nil && g.store.IsSecret(description) {
		return err
	}
	return nil
}
