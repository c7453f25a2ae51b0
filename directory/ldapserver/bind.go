package ldapserver

import (
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// dnAuthzID begins an authorization identity that is a DN (RFC 4513 section 5.2.1.8).
const dnAuthzID = "dn:"

// A login is who a connection is bound as. The zero login is anonymous.
type login struct {
	directory.Identity
	version uint64 // of the store, when the entry had that identity
}

func newLogin(store *directory.Store, name dn.DN) (login, error) {
	version := store.Version()
	identity, err := store.Identity(name)
	return login{identity, version}, err
}

// current returns who is bound. A login ends when its entry is deleted or
// renamed, so that it gains nothing from a later entry of that name.
func (l *login) current(store *directory.Store) dn.DN {
	if !l.Name.IsRoot() && l.version != store.Version() {
		now, err := newLogin(store, l.Name)
		if err != nil || now.UUID != l.UUID {
			now = login{}
		}
		*l = now
	}
	return l.Name
}

func (l *login) limits() protocol.Limits {
	if l.Name.IsRoot() {
		return protocol.Anonymous
	}
	return protocol.Bound
}

func (g *gate) simpleBind(op *operation, m *gldap.SimpleBindMessage) error {
	if m.Password != "" {
		if err := g.guardPassword(); err != nil {
			return err
		}
	}
	if err := op.aim(m.UserName); err != nil {
		return err
	}
	// Taken before the slow check, in case the entry is replaced during it.
	claimed, err := newLogin(g.store, op.target)
	if err != nil {
		return err
	}
	if err := g.store.Bind(op.ctx, op.target, []byte(m.Password)); err != nil {
		return err
	}
	g.setLogin(claimed)
	return nil
}

// externalBind follows RFC 4513 section 5.2.3.
func (g *gate) externalBind(op *operation, r protocol.ExternalBindRequest) error {
	identify, chain := g.server.config.Identify, g.transport.clientChain()
	switch {
	case identify == nil:
		return protocol.Errorf(directory.AuthMethodNotSupported, "this server takes no client certificates: use a simple bind")
	case len(chain) == 0:
		return protocol.Errorf(directory.InappropriateAuthentication,
			"SASL EXTERNAL needs a client certificate: present one over ldaps:// or StartTLS, or use a simple bind (ldapsearch -x)")
	}
	name, err := identify(chain)
	if err != nil {
		return protocol.Errorf(directory.InvalidCredentials, "the client certificate is refused: %v", err)
	}
	op.target = name
	if r.AuthzID != "" && !isAuthzID(r.AuthzID, name) {
		return protocol.Errorf(directory.InsufficientAccessRights,
			"the holder of this certificate can act only as %s%s: ask for no other identity", dnAuthzID, name)
	}
	proved, err := newLogin(g.store, name)
	if err == nil {
		g.setLogin(proved)
	}
	return err
}

func isAuthzID(id string, name dn.DN) bool {
	text, isDN := strings.CutPrefix(id, dnAuthzID)
	asked, err := dn.Parse(text)
	return isDN && err == nil && asked.Equal(name)
}
