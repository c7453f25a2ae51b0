package registry

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/metadata"
)

// An Exchange is one HTTP request to a SAML service, with the message that it
// brought, the one that it took away, or both.
type Exchange struct {
	Number uint64    `json:"number"`
	Time   time.Time `json:"time"`
	Peer   string    `json:"peer"`
	// EntityID is whom the message was for, or claimed to be from.
	EntityID string `json:"entityId,omitempty"`
	// Kind names the messages, as in "AuthnRequest, Response".
	Kind       string `json:"kind,omitempty"`
	Binding    string `json:"binding,omitempty"` // SOAP, HTTP-Redirect or HTTP-POST
	RelayState string `json:"relayState,omitempty"`
	// Received and Sent are decoded XML, and Decrypted the assertion that Sent hides.
	Received  string `json:"received,omitempty"`
	Sent      string `json:"sent,omitempty"`
	Decrypted string `json:"decrypted,omitempty"`
	Refusal   string `json:"refusal,omitempty"`
}

// Together these bound the record at about 10 MiB.
const (
	keptExchanges = 100 // in each ring
	maxMessage    = 16 << 10
	maxRemark     = 1 << 10
)

type exchanges struct {
	mu   sync.Mutex
	last uint64
	// A PEP's many queries would soon push the logins out of a shared ring.
	browsers, queries ring
}

type ring struct {
	slots [keptExchanges]*Exchange
	next  int
}

// Record keeps an exchange for a while. Its Binding may be the whole identifier.
func (r *Registry) Record(e Exchange) {
	into := &r.exchanges.browsers
	if e.Binding == metadata.SOAP {
		into = &r.exchanges.queries
	}
	e.Time, e.Binding = r.config.Now().UTC(), strings.TrimPrefix(e.Binding, metadata.BindingPrefix)
	clip(maxMessage, &e.Received, &e.Sent, &e.Decrypted)
	clip(maxRemark, &e.EntityID, &e.Kind, &e.RelayState, &e.Refusal)

	r.exchanges.mu.Lock()
	defer r.exchanges.mu.Unlock()
	r.exchanges.last++
	e.Number = r.exchanges.last
	into.slots[into.next], into.next = &e, (into.next+1)%keptExchanges
}

func clip(limit int, texts ...*string) {
	for _, text := range texts {
		if len(*text) > limit {
			*text = strings.ToValidUTF8((*text)[:limit], "") + "…"
		} else {
			*text = strings.Clone(*text) // it may be a small part of something large
		}
	}
}

// Exchanges returns the recent exchanges to the administrator, the newest
// first: those of the named entity, registered or not, or all if name is empty.
func (r *Registry) Exchanges(caller *login.Principal, name string) ([]Exchange, error) {
	if err := r.config.Store.RequireAdmin(caller, readAction); err != nil {
		return nil, err
	}
	r.exchanges.mu.Lock()
	kept := slices.Concat(r.exchanges.browsers.slots[:], r.exchanges.queries.slots[:])
	r.exchanges.mu.Unlock()

	var found []Exchange
	for _, e := range kept {
		if e != nil && (name == "" || hashOf(e.EntityID) == IDOf(name)) {
			found = append(found, *e)
		}
	}
	slices.SortFunc(found, func(a, b Exchange) int { return cmp.Compare(b.Number, a.Number) })
	return found, nil
}
