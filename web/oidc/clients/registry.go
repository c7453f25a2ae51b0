// Package clients keeps the applications that may use the OpenID provider.
//
// The methods that take a caller check that caller's rights and write the audit
// trail. They refuse with an [*access.Refusal].
//
// The package is the appliance's own and makes no compatibility promise.
package clients

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

const records record.Table[Record] = "oidc-clients" // by ID

// A Record is a client as the store has it.
type Record struct {
	Client
	// Instance is random. It tells the client from any other that had or will
	// have its ID, and salts the hash of its secret.
	Instance string `json:"instance"`
	// SecretHash is quick to compute, since every token request pays for it.
	SecretHash []byte `json:"secretHash,omitempty"`
}

// HasSecret reports whether secret is the client's.
func (r *Record) HasSecret(secret string) bool { return hmac.Equal(r.hash(secret), r.SecretHash) }

func (r *Record) hash(secret string) []byte {
	mac := hmac.New(sha256.New, []byte(r.Instance))
	mac.Write([]byte(secret))
	return mac.Sum(nil)
}

// Config is what a [Registry] works with.
type Config struct {
	Store *directory.Store
	Now   func() time.Time
}

// A Registry keeps nothing outside the store. It is safe for concurrent use.
type Registry struct{ config Config }

// New returns the store's registry.
func New(config Config) *Registry { return &Registry{config} }

// Lookup returns the client with that ID, or nil. Like [Registry.All] it is for
// the provider itself.
func (r *Registry) Lookup(id string) (found *Record, err error) {
	err = r.config.Store.View(func(tx *directory.Tx) error {
		found, err = records.Get(tx, id)
		return err
	})
	return found, err
}

// All returns the clients in the order of their IDs.
func (r *Registry) All() (all []*Client, err error) {
	err = r.config.Store.View(func(tx *directory.Tx) error {
		all, err = allIn(tx)
		return err
	})
	return all, err
}

func allIn(tx *directory.Tx) (all []*Client, _ error) {
	for stored, err := range records.Scan(tx, "") {
		if err != nil {
			return nil, err
		}
		all = append(all, &stored.Client)
	}
	return all, nil
}

// These complete the sentence "only the administrator may".
const (
	readAction   = "see the OpenID Connect clients"
	changeAction = "change the OpenID Connect clients"
)

// Clients is [Registry.All] for the administrator.
func (r *Registry) Clients(caller *login.Principal) (all []*Client, err error) {
	err = r.config.Store.View(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, readAction); err != nil {
			return err
		}
		all, err = allIn(tx)
		return err
	})
	return all, err
}

// Client returns one client to the administrator.
func (r *Registry) Client(caller *login.Principal, id string) (c *Client, err error) {
	err = r.config.Store.View(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, readAction); err != nil {
			return err
		}
		stored, err := Named(tx, id)
		if err == nil {
			c = &stored.Client
		}
		return err
	})
	return c, err
}

// Named returns a client inside a transaction that is already open, to a caller
// who has checked the right to it.
func Named(tx *directory.Tx, id string) (*Record, error) {
	stored, err := records.Get(tx, id)
	if stored == nil && err == nil {
		err = access.Refuse(access.NotFound, "no client %.200q is registered: `pmibox client list` shows those that are", id)
	}
	return stored, err
}

// Add registers a client, and returns it with its defaults.
func (r *Registry) Add(caller *login.Principal, c Client) (added *Client, err error) {
	err = r.config.Store.Update(func(tx *directory.Tx) error {
		added, err = r.AddWithin(tx, caller, c)
		return err
	})
	return added, err
}

// AddWithin is [Registry.Add] inside a transaction that is already open.
func (r *Registry) AddWithin(tx *directory.Tx, caller *login.Principal, c Client) (*Client, error) {
	if err := tx.RequireAdmin(caller, changeAction); err != nil {
		return nil, err
	}
	switch old, err := records.Get(tx, c.ID); {
	case err != nil:
		return nil, err
	case old != nil:
		return nil, access.InField("id", access.Refuse(access.Conflict, "the client %s is registered already: change it, or remove it first", c.ID))
	}
	return r.put(tx, caller, "client.add", &Record{Client: c, Instance: rand.Text()})
}

// Replace gives a client new settings. It keeps its tokens, and also its secret
// unless c has another or is public.
func (r *Registry) Replace(caller *login.Principal, id string, c Client) (*Client, error) {
	return r.change(caller, id, func(tx *directory.Tx, stored *Record) (*Client, error) {
		if c.ID = cmp.Or(c.ID, id); c.ID != id {
			return nil, access.RefuseField("id", "the client %s cannot become %.200q: add a new one", id, c.ID)
		}
		if c.Public {
			stored.SecretHash = nil
		} else if !stored.Public && stored.SecretHash == nil && c.Secret+c.Keys == "" {
			return nil, access.RefuseField("keys", "%s would be left with neither keys nor a secret: give one, or make it public", id)
		}
		stored.Client = c
		return r.put(tx, caller, "client.configure", stored)
	})
}

// Remove ends a client's registration and its tokens, and returns what it was.
func (r *Registry) Remove(caller *login.Principal, id string) (*Client, error) {
	return r.change(caller, id, func(tx *directory.Tx, stored *Record) (*Client, error) {
		if err := records.Delete(tx, id); err != nil {
			return nil, err
		}
		return &stored.Client, r.audit(tx, caller, audit.Event{Action: "client.remove", Object: id})
	})
}

func (r *Registry) change(caller *login.Principal, id string, apply func(*directory.Tx, *Record) (*Client, error)) (c *Client, err error) {
	err = r.config.Store.Update(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, changeAction); err != nil {
			return err
		}
		stored, err := Named(tx, id)
		if err != nil {
			return err
		}
		c, err = apply(tx, stored)
		return err
	})
	return c, err
}

func (r *Registry) put(tx *directory.Tx, caller *login.Principal, action string, stored *Record) (*Client, error) {
	c := &stored.Client
	c.Lifetime, c.Redirects = cmp.Or(c.Lifetime, defaultLifetime), append([]string{}, c.Redirects...)
	c.Public = c.Public || stored.SecretHash == nil && c.Secret+c.Keys == ""
	if err := errors.Join(c.check(), r.checkClaims(tx, c.Claims)); err != nil {
		return nil, err
	}
	if c.Secret != "" {
		stored.SecretHash, c.Secret = stored.hash(c.Secret), ""
	}
	if err := records.Put(tx, c.ID, stored); err != nil {
		return nil, err
	}
	detail := fmt.Sprintf("public %v, redirects %q, audience %q, claims %q", c.Public, c.Redirects, c.Audiences(), c.Claims)
	return c, r.audit(tx, caller, audit.Event{Action: action, Object: c.ID, Detail: detail})
}

func (r *Registry) audit(tx *directory.Tx, caller *login.Principal, event audit.Event) error {
	return audit.Append(tx, caller.Name(), r.config.Now(), event)
}
