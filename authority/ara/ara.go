// Package ara is the attribute registration authority (ARA). It takes requests for
// ACs, has registrars decide them, and has the AA sign what they approve.
//
// Its operations run in the AA's transaction, so an approval and its AC are
// stored together or not at all.
//
// The package is the appliance's own and makes no compatibility promise.
package ara

import (
	"cmp"
	"strconv"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

const (
	requests record.Table[Request] = "requests" // by number
	// requestsByParty lists each request under its requester and its holder.
	requestsByParty serial.Index = "requests-by-party"

	// requestLifetime is how long a request waits for a decision.
	requestLifetime = 30 * 24 * time.Hour
	// maxPending bounds the waiting requests of one who is no registrar.
	maxPending = 100
)

// A Request asks the ARA for an AC.
type Request struct {
	Number    uint64          `json:"number"`
	Requester dn.DN           `json:"requester"`
	Holder    dn.DN           `json:"holder"`
	Terms     authority.Terms `json:"terms"`
	Made      time.Time       `json:"made"`
	State     State           `json:"state"`

	// These say who ended the request, when and why, and name its AC if it was approved.
	DecidedBy dn.DN     `json:"decidedBy,omitzero"`
	Decided   time.Time `json:"decided,omitzero"`
	Comment   string    `json:"comment,omitempty"`
	Serial    string    `json:"serial,omitempty"`
}

// ID returns the number by which callers name the request.
func (r *Request) ID() string { return strconv.FormatUint(r.Number, 10) }

// A State says whether a request is decided, and how.
type State string

// The states of a request.
const (
	Pending   State = "pending"
	Approved  State = "approved"
	Rejected  State = "rejected"
	Withdrawn State = "withdrawn"
	// Expired is the state of a request that waited too long, or past the end of the period
	// that it asks for. It is worked out when the record is read.
	Expired State = "expired"
)

// expireIfDue marks a pending request as expired if it is overdue at the time now.
func (r *Request) expireIfDue(now time.Time) {
	overdue := now.Sub(r.Made) > requestLifetime || !r.Terms.NotAfter.IsZero() && now.After(r.Terms.NotAfter)
	if r.State == Pending && overdue {
		r.State = Expired
	}
}

// Submit files a request. Users ask for themselves, which an empty holder
// means, and registrars for anybody. Terms that the AA would refuse to sign
// are refused now.
func Submit(tx *authority.Tx, terms authority.Terms) (*Request, error) {
	holder := tx.Caller()
	if terms.Holder != "" {
		var err error
		if holder, err = tx.VisibleParty("holder", terms.Holder, "ask for somebody else"); err != nil {
			return nil, err
		}
	}
	terms.Holder = holder.String()
	holder, privileges, err := tx.CheckTerms(terms)
	if err != nil {
		return nil, err
	}
	if err := checkPendingLimit(tx); err != nil {
		return nil, err
	}
	terms.Privileges = privileges
	r := &Request{Requester: tx.Caller(), Holder: holder, Terms: terms, Made: tx.Now(), State: Pending}
	if r.Number, err = requests.Next(tx.Directory()); err != nil {
		return nil, err
	}
	for _, party := range []dn.DN{r.Requester, r.Holder} {
		if err := requestsByParty.Add(tx.Directory(), party, r.ID()); err != nil {
			return nil, err
		}
	}
	return r, save(tx, r, audit.Event{Action: "request.submit", Detail: privileges.String(), Reason: terms.Reason})
}

func save(tx *authority.Tx, r *Request, event audit.Event) error {
	if err := requests.Put(tx.Directory(), record.NumberKey(r.Number), r); err != nil {
		return err
	}
	event.Subject, event.Object = r.Holder.String(), r.ID()
	return audit.Append(tx.Directory(), tx.Caller(), tx.Now(), event)
}

func checkPendingLimit(tx *authority.Tx) error {
	if level, err := tx.AccessLevel(); err != nil || level >= authority.Registrar {
		return err
	}
	pending, err := List(tx, Filter{State: Pending}, record.Paging{Limit: maxPending})
	if len(pending.Items) == maxPending {
		return access.Refuse(access.Conflict, "you have %d pending requests, which is the limit: withdraw some", maxPending)
	}
	return err
}

// Approve issues the AC that a pending request asks for, if the policy still
// allows it. Only the administrator approves a request that they made or that
// benefits them.
func Approve(tx *authority.Tx, id, comment string) (*Request, error) {
	r, err := loadToDecide(tx, id, "approve")
	if err != nil {
		return nil, err
	}
	if !isAdmin(tx) && (tx.Caller().Equal(r.Requester) || tx.Caller().Equal(r.Holder)) {
		return nil, access.Refuse(access.Forbidden, "request %s is yours or benefits you: another registrar must approve it", r.ID())
	}
	if err := r.requirePending(); err != nil {
		return nil, err
	}
	c, err := tx.IssueApproved(r.Terms)
	if err != nil {
		return nil, err
	}
	r.Serial = c.Serial
	return r, decide(tx, r, Approved, comment)
}

// Reject turns a pending request down.
func Reject(tx *authority.Tx, id, comment string) (*Request, error) {
	r, err := loadToDecide(tx, id, "reject")
	if err != nil {
		return nil, err
	}
	return r, decide(tx, r, Rejected, comment)
}

// Withdraw takes a pending request back, for its requester or its holder.
func Withdraw(tx *authority.Tx, id, comment string) (*Request, error) {
	if !isAdmin(tx) && !isParty(tx, id) {
		return nil, access.Refuse(access.Forbidden, "only whoever made a request, or would hold its AC, may withdraw it")
	}
	r, err := load(tx, id)
	if err != nil {
		return nil, err
	}
	return r, decide(tx, r, Withdrawn, comment)
}

func loadToDecide(tx *authority.Tx, id, verb string) (*Request, error) {
	if err := tx.RequireRegistrar(verb + " a request"); err != nil {
		return nil, err
	}
	return load(tx, id)
}

func (r *Request) requirePending() error {
	if r.State != Pending {
		return access.Refuse(access.Conflict, "request %s is no longer pending, but %s", r.ID(), r.State)
	}
	return nil
}

// decide ends a pending request.
func decide(tx *authority.Tx, r *Request, state State, comment string) error {
	if err := cmp.Or(r.requirePending(), input.CheckReason(comment)); err != nil {
		return err
	}
	r.State, r.DecidedBy, r.Decided, r.Comment = state, tx.Caller(), tx.Now(), comment
	return save(tx, r, audit.Event{Action: decisionActions[state], Detail: r.Serial, Reason: comment})
}

var decisionActions = map[State]string{Approved: "request.approve", Rejected: "request.reject", Withdrawn: "request.withdraw"}

func load(tx *authority.Tx, id string) (*Request, error) {
	number, _ := strconv.ParseUint(id, 10, 64) // no request has the number that a failure gives
	r, err := requests.Get(tx.Directory(), record.NumberKey(number))
	if err != nil {
		return nil, err
	}
	if r == nil {
		return nil, access.Refuse(access.NotFound, "there is no request %.40q", id)
	}
	r.expireIfDue(tx.Now())
	return r, nil
}

// Get returns a request to its requester, its holder or a registrar.
func Get(tx *authority.Tx, id string) (*Request, error) {
	if !isParty(tx, id) {
		if err := tx.RequireRegistrar("see other people's requests"); err != nil {
			return nil, err
		}
	}
	return load(tx, id)
}

// A Filter picks requests. An empty field picks all.
type Filter struct {
	Party string // the DN or uid of the requester or the holder
	State State
}

// List lists requests, the newest first. Callers who are no registrars see
// only their own.
func List(tx *authority.Tx, filter Filter, paging record.Paging) (record.Page[Request], error) {
	party, partyErr := tx.VisibleParty("party", filter.Party, "list other people's requests")
	after, pagingErr := paging.AfterNumber()
	if err := cmp.Or(partyErr, pagingErr, input.CheckChoice("state", "state", filter.State, Pending, Approved, Rejected, Withdrawn, Expired)); err != nil {
		return record.Page[Request]{}, err
	}
	candidates := requests.BeforeNumber(tx.Directory(), after)
	if !party.IsRoot() {
		candidates = serial.Before(requestsByParty.Of(tx.Directory(), party), paging, func(id string) (*Request, error) { return load(tx, id) })
	}
	return record.CollectPage(paging, candidates, func(r *Request) (string, bool) {
		r.expireIfDue(tx.Now())
		return r.ID(), filter.State == "" || r.State == filter.State
	})
}

// isParty reports whether the caller made the request or would hold its AC. It asks
// the index, since a later entry may bear a name that is in the record.
func isParty(tx *authority.Tx, id string) bool {
	return requestsByParty.Has(tx.Directory(), tx.Caller(), id)
}

func isAdmin(tx *authority.Tx) bool {
	level, err := tx.AccessLevel()
	return err == nil && level == authority.Administrator
}

// ContinueNumbers keeps a restored backup from giving a new request a number that
// was used in before, the store that the backup replaces.
func ContinueNumbers(dir, before *directory.Tx) error {
	return dir.Table(string(requests)).SkipSequence(before.Table(string(requests)).Sequence())
}
