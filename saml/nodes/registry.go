package nodes

import (
	"cmp"
	"crypto"
	"crypto/ed25519"
	"crypto/x509"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/registry"
)

// Table holds the enrolled nodes, by name.
const Table record.Table[Node] = "nodes"

// Config is what a [Registry] works with.
type Config struct {
	Store *directory.Store
	CA    *ca.CA
	Now   func() time.Time

	// These go into bundles.
	Appliance  Appliance
	Providers  *registry.Registry
	Repository pdp.Repository
}

// A Registry keeps the enrolled nodes. The methods that take a caller check
// that caller's rights and write the audit trail, and refuse with an
// [*access.Refusal]. It is safe for concurrent use.
type Registry struct{ config Config }

// New returns the store's registry.
func New(config Config) *Registry { return &Registry{config} }

// All returns the nodes in the order of their names, for the services themselves.
func (r *Registry) All() (all []*Node, err error) {
	err = r.config.Store.View(func(dir *directory.Tx) error {
		all, err = Table.All(dir, "")
		return err
	})
	return all, err
}

// List is [Registry.All] for the administrator.
func (r *Registry) List(caller *login.Principal) ([]*Node, error) {
	if err := r.config.Store.RequireAdmin(caller, "see the nodes"); err != nil {
		return nil, err
	}
	return r.All()
}

// An Enrollment asks for a new node.
type Enrollment struct {
	Name string `json:"name"`
	Address
	// SAMLKey and TLSKey are its public keys, each a SubjectPublicKeyInfo in DER.
	SAMLKey []byte `json:"samlKey"`
	TLSKey  []byte `json:"tlsKey"`
}

// Enroll certifies a node's keys, and returns its first bundle.
func (r *Registry) Enroll(caller *login.Principal, e Enrollment) (*Bundle, error) {
	node := &Node{Name: e.Name, EntityID: entityPrefix + e.Name, Enrolled: r.now()}
	err := r.update(caller, func(dir *directory.Tx) error {
		if err := checkName(e.Name); err != nil {
			return access.RefuseField("name", "%w", err)
		}
		samlKey, tlsKey, err := e.keys()
		if err != nil {
			return err
		}
		if old, err := Table.Get(dir, e.Name); err != nil || old != nil {
			return cmp.Or(err, access.Refuse(access.Conflict,
				"the node %s is enrolled already: `pmibox node refresh` renews its bundle, and `pmibox node withdraw` frees its name", e.Name))
		}
		if node.SAML, err = r.certify(dir, node, ca.Profile{Use: ca.MessageSigner}, samlKey); err != nil {
			return err
		}
		return r.put(dir, caller, "node.enroll", node, e.Address, tlsKey)
	})
	if err != nil {
		return nil, err
	}
	return r.bundle(node)
}

func (e Enrollment) keys() (saml, tls crypto.PublicKey, err error) {
	parse := func(field string, der []byte) (crypto.PublicKey, error) {
		key, err := x509.ParsePKIXPublicKey(der)
		if err != nil {
			return nil, access.RefuseField(field, "%s is no public key: give a SubjectPublicKeyInfo in DER, as base64", field)
		}
		if err := ca.CheckKey(key); err != nil {
			return nil, access.RefuseField(field, "%w", err)
		}
		return key, nil
	}
	saml, samlErr := parse("samlKey", e.SAMLKey)
	tls, tlsErr := parse("tlsKey", e.TLSKey)
	if _, is := saml.(ed25519.PublicKey); is {
		samlErr = access.RefuseField("samlKey", "samlKey cannot sign XML: give an RSA or ECDSA key")
	}
	return saml, tls, cmp.Or(samlErr, tlsErr)
}

// Refresh returns an up-to-date bundle for a node, with a new certificate for its TLS
// key. The fields that address leaves empty keep their values.
func (r *Registry) Refresh(caller *login.Principal, name string, address Address) (*Bundle, error) {
	node, err := r.change(caller, name, func(dir *directory.Tx, node *Node) error {
		return r.put(dir, caller, "node.refresh", node, address, node.TLS[0].PublicKey)
	})
	if err != nil {
		return nil, err
	}
	return r.bundle(node)
}

// Withdraw ends a node's enrolment, and returns the node as it was.
func (r *Registry) Withdraw(caller *login.Principal, name string) (*Node, error) {
	return r.change(caller, name, func(dir *directory.Tx, node *Node) error {
		return errors.Join(Table.Delete(dir, name), r.audit(dir, caller, "node.withdraw", node))
	})
}

func (r *Registry) update(caller *login.Principal, apply func(*directory.Tx) error) error {
	return r.config.Store.Update(func(dir *directory.Tx) error {
		if err := dir.RequireAdmin(caller, "change the nodes"); err != nil {
			return err
		}
		return apply(dir)
	})
}

func (r *Registry) change(caller *login.Principal, name string, apply func(*directory.Tx, *Node) error) (node *Node, err error) {
	err = r.update(caller, func(dir *directory.Tx) error {
		if node, err = Table.Get(dir, name); err != nil || node == nil {
			return cmp.Or(err, access.Refuse(access.NotFound, "no node %.80q is enrolled: `pmibox node list` shows those that are", name))
		}
		return apply(dir, node)
	})
	return node, err
}

// put stores node with a new TLS certificate for its address.
func (r *Registry) put(dir *directory.Tx, caller *login.Principal, action string, node *Node, address Address, tlsKey crypto.PublicKey) error {
	node.Bundled, node.PublicURL = r.now(), cmp.Or(strings.TrimRight(address.PublicURL, "/"), node.PublicURL)
	if len(address.TLSNames) > 0 {
		node.TLSNames = address.TLSNames
	}
	hosts, err := node.hosts()
	if err != nil {
		return access.Refuse(access.Invalid, "%w", err)
	}
	if node.TLS, err = r.certify(dir, node, ca.Profile{Use: ca.TLSServer, Hosts: hosts}, tlsKey); err != nil {
		return err
	}
	return errors.Join(Table.Put(dir, node.Name, node), r.audit(dir, caller, action, node))
}

func (r *Registry) certify(dir *directory.Tx, node *Node, profile ca.Profile, key crypto.PublicKey) (registry.Keys, error) {
	profile.Subject = authority.Branch(r.config.Store.Suffix()).Child("ou", "nodes").Child("cn", node.Name)
	certificate, err := r.config.CA.Certify(dir, profile, key)
	return registry.Keys{certificate}, err
}

func (r *Registry) audit(dir *directory.Tx, caller *login.Principal, action string, node *Node) error {
	detail := strings.TrimSpace("SAML key " + authority.KeyID(node.SAML[0]) + " " + node.PublicURL)
	return audit.Append(dir, caller.Name(), r.now(), audit.Event{Action: action, Object: node.EntityID, Detail: detail})
}

func (r *Registry) bundle(node *Node) (*Bundle, error) {
	published, err := r.config.Repository.Authorities()
	providers, providersErr := r.config.Providers.All()
	all, allErr := r.All()
	if err := cmp.Or(err, providersErr, allErr); err != nil {
		return nil, err
	}
	return &Bundle{
		Format: bundleFormat, Node: node, Appliance: r.config.Appliance,
		CA: registry.Keys{published.CA}, AA: published.Own, Authorities: published.Others, ACRLs: published.ACRLs,
		PEPs:     slices.DeleteFunc(providers, func(p *registry.Provider) bool { return len(p.SigningKeys) == 0 }),
		Siblings: slices.DeleteFunc(all, func(n *Node) bool { return n.Name == node.Name }),
	}, nil
}

func (r *Registry) now() time.Time { return r.config.Now().UTC().Truncate(time.Second) }
