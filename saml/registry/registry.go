// Package registry keeps the service providers that may use the SAML services,
// and what they lately exchanged with them.
//
// The methods that take a caller check that caller's rights and write the audit
// trail. They refuse with an [*access.Refusal]. Where they take the name of
// a provider, that is its ID or its entity ID.
//
// The package is the appliance's own and makes no compatibility promise.
package registry

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

const providers record.Table[Provider] = "saml-providers" // by ID

// Config is what a [Registry] works with.
type Config struct {
	Store *directory.Store
	Now   func() time.Time
}

// A Registry is safe for concurrent use.
type Registry struct {
	config    Config
	builtIn   []*Provider
	exchanges *exchanges
	summaries summaries
}

// New returns the store's registry.
func New(config Config) *Registry { return &Registry{config: config, exchanges: new(exchanges)} }

// Clone returns a registry with the same providers and the same record of exchanges.
// What is built into it afterwards is its own.
func (r *Registry) Clone() *Registry {
	return &Registry{config: r.config, builtIn: slices.Clone(r.builtIn), exchanges: r.exchanges}
}

// BuildIn registers providers of the appliance's own for as long as it runs,
// since their addresses and keys may be others at the next start. They get no
// attributes but the roles. It must come before any other use of r.
func (r *Registry) BuildIn(registration Registration) error {
	described, err := registration.Providers()
	for _, p := range described {
		p.BuiltIn, p.Options = true, Options{Attributes: []Attribute{}}.completed()
		r.builtIn = append(r.builtIn, p)
	}
	return err
}

// Lookup returns the provider with that entity ID, or nil. Like [Registry.All]
// it is for the services themselves, and what it returns must not be changed.
func (r *Registry) Lookup(entityID string) (p *Provider, err error) {
	err = r.config.Store.View(func(dir *directory.Tx) error {
		p, err = r.get(dir, hashOf(entityID))
		return err
	})
	if p == nil || p.EntityID != entityID {
		return nil, err
	}
	return p, nil
}

// All returns the providers in the order of their entity IDs.
func (r *Registry) All() (all []*Provider, err error) {
	err = r.config.Store.View(func(dir *directory.Tx) error {
		all, err = r.all(dir)
		return err
	})
	return all, err
}

func (r *Registry) all(dir *directory.Tx) ([]*Provider, error) {
	all, err := providers.All(dir, "")
	all = append(slices.DeleteFunc(all, func(p *Provider) bool { return r.builtInWith(p.ID) != nil }), r.builtIn...)
	slices.SortFunc(all, func(a, b *Provider) int { return strings.Compare(a.EntityID, b.EntityID) })
	return all, err
}

func (r *Registry) builtInWith(id string) *Provider {
	if i := slices.IndexFunc(r.builtIn, func(p *Provider) bool { return p.ID == id }); i >= 0 {
		return r.builtIn[i]
	}
	return nil
}

func (r *Registry) get(dir *directory.Tx, id string) (*Provider, error) {
	if p := r.builtInWith(id); p != nil {
		return p, nil
	}
	return providers.Get(dir, id)
}

// These complete the sentence "only the administrator may".
const (
	readAction   = "see the service providers"
	changeAction = "change the service providers"
)

// Providers is [Registry.All] for the administrator.
func (r *Registry) Providers(caller *login.Principal) ([]*Provider, error) {
	if err := r.config.Store.RequireAdmin(caller, readAction); err != nil {
		return nil, err
	}
	return r.All()
}

// Provider returns one provider to the administrator.
func (r *Registry) Provider(caller *login.Principal, name string) (p *Provider, err error) {
	err = r.config.Store.View(func(dir *directory.Tx) error {
		if err := dir.RequireAdmin(caller, readAction); err != nil {
			return err
		}
		p, err = r.Named(dir, name)
		return err
	})
	return p, err
}

// Named returns a provider inside a transaction that is already open, to a
// caller who has checked the right to it.
func (r *Registry) Named(dir *directory.Tx, name string) (*Provider, error) {
	p, err := r.get(dir, IDOf(name))
	if p == nil && err == nil {
		err = access.Refuse(access.NotFound, "no such service provider is registered: `pmibox sp list` shows those that are")
	}
	return p, err
}

// Add registers all the providers of a registration, or none.
func (r *Registry) Add(caller *login.Principal, registration Registration) (added []*Provider, err error) {
	err = r.config.Store.Update(func(dir *directory.Tx) error {
		added, err = r.AddWithin(dir, caller, registration)
		return err
	})
	return added, err
}

// AddWithin is [Registry.Add] inside a transaction that is already open.
func (r *Registry) AddWithin(dir *directory.Tx, caller *login.Principal, registration Registration) ([]*Provider, error) {
	if err := dir.RequireAdmin(caller, changeAction); err != nil {
		return nil, err
	}
	described, err := registration.Providers()
	if err != nil {
		return nil, access.Refuse(access.Invalid, "%w", err)
	}
	for _, p := range described {
		old, err := r.get(dir, p.ID)
		action := "sp.add"
		switch {
		case err != nil:
			return nil, err
		case old == nil:
		case old.BuiltIn:
			return nil, errBuiltIn(old)
		case !registration.Replace:
			return nil, access.InField("replace", access.Refuse(access.Conflict, "%s is registered already: ask to replace it, or remove it first", p.EntityID))
		default:
			p.Options, action = old.Options, "sp.replace"
		}
		if registration.Options != nil {
			p.Options = *registration.Options
		}
		if err := r.put(dir, caller, action, p); err != nil {
			return nil, err
		}
		r.warnOfRequests(dir, registration, p)
	}
	r.warnOfExpiry(registration, described)
	return described, nil
}

// warnOfRequests names the attributes that p asks for and will not get.
func (r *Registry) warnOfRequests(dir *directory.Tx, registration Registration, p *Provider) {
	_, unknown := r.requestedAttributes(dir, p)
	unknown = slices.DeleteFunc(unknown, func(name string) bool {
		return slices.ContainsFunc(p.Options.Attributes, func(a Attribute) bool { return a.Name == name })
	})
	if len(unknown) > 0 {
		registration.warnf("%s requests %.200q, which the directory does not have or does not give out: `pmibox sp set --attribute FROM=NAME` sends another attribute under such a name", p.EntityID, unknown)
	}
}

// warnOfExpiry tells of the first validUntil among added, which in an aggregate is that of all.
func (r *Registry) warnOfExpiry(registration Registration, added []*Provider) {
	expiring := slices.DeleteFunc(slices.Clone(added), func(p *Provider) bool { return p.ValidUntil.IsZero() })
	if len(expiring) == 0 {
		return
	}
	first, state := slices.MinFunc(expiring, func(a, b *Provider) int { return a.ValidUntil.Compare(b.ValidUntil) }), "is valid only until"
	if !r.config.Now().Before(first.ValidUntil) {
		state = "expired at"
	}
	registration.warnf("the metadata of %s %s %s, and stays in use all the same: register it anew when its keys or addresses change",
		first.EntityID, state, first.ValidUntil.Format(time.RFC3339))
}

func errBuiltIn(p *Provider) error {
	return access.Refuse(access.Conflict, "%s is built into the appliance and cannot be changed: register another entity ID", p.EntityID)
}

// Configure replaces a provider's options.
func (r *Registry) Configure(caller *login.Principal, name string, options Options) (*Provider, error) {
	return r.change(caller, name, func(dir *directory.Tx, p *Provider) error {
		p.Options = options
		return r.put(dir, caller, "sp.configure", p)
	})
}

// Remove ends a provider's registration, and returns the provider as it was.
func (r *Registry) Remove(caller *login.Principal, name string) (*Provider, error) {
	return r.change(caller, name, func(dir *directory.Tx, p *Provider) error {
		return errors.Join(providers.Delete(dir, p.ID), r.audit(dir, caller, "sp.remove", p, ""))
	})
}

func (r *Registry) change(caller *login.Principal, name string, apply func(*directory.Tx, *Provider) error) (p *Provider, err error) {
	err = r.config.Store.Update(func(dir *directory.Tx) error {
		if err := dir.RequireAdmin(caller, changeAction); err != nil {
			return err
		}
		if p, err = r.Named(dir, name); err != nil {
			return err
		}
		if p.BuiltIn {
			return errBuiltIn(p)
		}
		return apply(dir, p)
	})
	return p, err
}

func (r *Registry) put(dir *directory.Tx, caller *login.Principal, action string, p *Provider) error {
	if p.Options.Attributes == nil {
		p.Options.Attributes, _ = r.requestedAttributes(dir, p)
	}
	p.Options = p.Options.completed()
	if err := r.checkOptions(dir, p); err != nil {
		return err
	}
	options, err := json.Marshal(p.Options)
	if err != nil {
		return err
	}
	if err := providers.Put(dir, p.ID, p); err != nil {
		return err
	}
	return r.audit(dir, caller, action, p, fmt.Sprintf("ACS %q, options %s", p.ConsumerURLs(), options))
}

func (r *Registry) audit(dir *directory.Tx, caller *login.Principal, action string, p *Provider, detail string) error {
	return audit.Append(dir, caller.Name(), r.config.Now(), audit.Event{Action: action, Object: p.EntityID, Detail: detail})
}
