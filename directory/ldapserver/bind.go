package ldapserver

import (
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/gldapconn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

// dnAuthzID begins an authorization identity that is a DN (RFC 4513 section 5.2.1.8).
const dnAuthzID = "dn:"

func (c *connection) simpleBind(op *operation, r gldapconn.Request) error {
	name, password, err := r.SimpleBind()
	if err != nil {
		return err
	}
	if len(password) > 0 {
		if err := c.requireTLS(); err != nil {
			return err
		}
	}
	if err := op.parseTarget(name); err != nil {
		return err
	}
	p, err := c.server.config.Authenticator.Authenticate(op.ctx, login.SimpleBind{DN: op.target, Password: password})
	if err != nil {
		return err
	}
	op.policy = p.PolicyResponse()
	c.setPrincipal(p)
	return nil
}

// externalBind follows RFC 4513 section 5.2.3.
func (c *connection) externalBind(op *operation, r protocol.ExternalBindRequest) error {
	authenticator, chain := c.server.config.Authenticator, c.transport.clientChain()
	switch {
	case !authenticator.TakesCertificates():
		return protocol.Errorf(directory.AuthMethodNotSupported, "this server takes no client certificates: use a simple bind")
	case len(chain) == 0:
		return protocol.Errorf(directory.InappropriateAuthentication,
			"SASL EXTERNAL needs a client certificate: present one over ldaps:// or StartTLS, or use a simple bind (ldapsearch -x)")
	}
	p, err := authenticator.Authenticate(op.ctx, login.Certificate(chain))
	if err != nil {
		return protocol.Errorf(directory.InvalidCredentials, "the client certificate is refused: %v", err)
	}
	op.target = p.Name()
	if r.AuthzID != "" && !isAuthzID(r.AuthzID, p.Name()) {
		return protocol.Errorf(directory.InsufficientAccessRights,
			"the holder of this certificate can act only as %s%s: ask for no other identity", dnAuthzID, p.Name())
	}
	c.setPrincipal(p)
	return nil
}

func isAuthzID(id string, name dn.DN) bool {
	text, isDN := strings.CutPrefix(id, dnAuthzID)
	asked, err := dn.Parse(text)
	return isDN && err == nil && asked.Equal(name)
}
