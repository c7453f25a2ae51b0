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
func (c *connection) startTLS(m *protocol.Message) error {
	c.outstanding.wait()
	switch {
	case c.server.config.TLS == nil:
		m.Refusal = protocol.Errorf(directory.ProtocolError, "StartTLS is not supported: this server has no certificate")
	case c.transport.secure():
		m.Refusal = protocol.Errorf(directory.OperationsError, "TLS is already in place: use either ldaps:// or StartTLS, not both")
	case c.transport.in.Buffered() > 0:
		// Anybody on the path could have added it.
		return protocol.Errorf(directory.ProtocolError, "data followed the StartTLS request: wait for its response")
	}
	if c.answer(c.begin(m, 0, 0)); m.Refusal == nil {
		c.setPrincipal(login.Anonymous)
		return c.handshake()
	}
	return nil
}

func (c *connection) handshake() error {
	err := c.transport.handshake(c.server.config.TLS)
	// A port probe just leaves, and is not worth a warning.
	if err != nil && !errors.Is(err, io.EOF) && c.server.closing.Err() == nil {
		c.log.Warn("the TLS handshake of an LDAP connection failed", "error", err)
	}
	return err
}

// requireTLS refuses a request that carries a password, if the connection
// is not fit for one.
func (c *connection) requireTLS() error {
	if c.server.config.RequireTLS && !c.transport.secure() {
		return protocol.Errorf(directory.ConfidentialityRequired,
			"passwords are refused in the clear (--require-tls): use ldaps:// or StartTLS (ldapsearch -ZZ)")
	}
	return nil
}

// requireTLSFor is requireTLS for a request with values of this attribute.
func (c *connection) requireTLSFor(description string) error {
	if err := c.requireTLS(); err != nil && c.store.IsSecret(description) {
		return err
	}
	return nil
}
