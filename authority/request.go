package authority

import (
	"cmp"
	"strconv"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/internal/serial"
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
	Number    uint64       `json:"number"`
	Requester dn.DN        `json:"requester"`
	Holder    dn.DN        `json:"holder"`
	Terms     Terms        `json:"terms"`
	Made      time.Time    `json:"made"`
	State     RequestState `json:"state"`

	// Who ended it, when and why, and the AC if it was approved.
	DecidedBy dn.DN     `json:"decidedBy,omitzero"`
	Decided   time.Time `json:"decided,omitzero"`
	Comment   string    `json:"comment,omitempty"`
	Serial    string    `json:"serial,omitempty"`
}

// ID returns the number by which callers name the request.
func (r *Request) ID() string { return strconv.FormatUint(r.Number, 10) }

// A RequestState is where a request stands.
type RequestState string

// The states of a request.
const (
	Pending   RequestState = "pending"
	Approved  RequestState = "approved"
	Rejected  RequestState = "rejected"
	Withdrawn RequestState = "withdrawn"
	// Lapsed is a request that waited too long, or past the end of the period
	// that it asks for. It is worked out when the record is read.
	Lapsed RequestState = "expired"
)

func (r *Request) age(now time.Time) {
	overdue := now.Sub(r.Made) > requestLifetime || !r.Terms.NotAfter.IsZero() && now.After(r.Terms.NotAfter)
	if r.State == Pending && overdue {
		r.State = Lapsed
	}
}

// Submit files a request. Users ask for themselves, which an empty holder
// means, and registrars for anybody. Terms that the AA would refuse to sign
// are refused now.
func (tx *Tx) Submit(terms Terms) (*Request, error) {
	holder := tx.caller
	if terms.Holder != "" {
		var err error
		if holder, err = tx.visibleParty(terms.Holder, "ask for somebody else"); err != nil {
			return nil, err
		}
	}
	terms.Holder = holder.String()
	d, err := tx.draft(terms, nil)
	if err != nil {
		return nil, err
	}
	if err := tx.checkPendingLimit(); err != nil {
		return nil, err
	}
	terms.Privileges = d.record.Privileges
	r := &Request{Requester: tx.caller, Holder: d.record.Holder, Terms: terms, Made: tx.now, State: Pending}
	if r.Number, err = requests.Next(tx.dir); err != nil {
		return nil, err
	}
	for _, party := range []dn.DN{r.Requester, r.Holder} {
		if err := requestsByParty.Add(tx.dir, party, r.ID()); err != nil {
			return nil, err
		}
	}
	return r, tx.saveRequest(r, audit.Event{Action: "request.submit", Detail: d.record.Privileges.String(), Reason: terms.Reason})
}

func (tx *Tx) saveRequest(r *Request, event audit.Event) error {
	if err := requests.Put(tx.dir, record.NumberKey(r.Number), r); err != nil {
		return err
	}
	event.Subject, event.Object = r.Holder.String(), r.ID()
	return tx.audit(event)
}

func (tx *Tx) checkPendingLimit() error {
	if registrar, err := tx.isRegistrar(); err != nil || registrar {
		return err
	}
	pending, err := tx.Requests(RequestFilter{State: Pending}, Paging{Limit: maxPending})
	if len(pending.Items) == maxPending {
		return access.Refuse(access.Conflict, "you have %d pending requests, which is the limit: withdraw some", maxPending)
	}
	return err
}

// Approve issues the AC that a pending request asks for, if the policy still
// allows it. Only the administrator approves a request that they made or that
// benefits them.
func (tx *Tx) Approve(id, comment string) (*Request, error) {
	r, err := tx.loadToDecide(id, "approve")
	if err != nil {
		return nil, err
	}
	if !tx.isAdmin() && tx.isAmong(r.Requester, r.Holder) {
		return nil, access.Refuse(access.Forbidden, "request %s is yours or benefits you: another registrar must approve it", r.ID())
	}
	if err := r.requirePending(); err != nil {
		return nil, err
	}
	c, err := tx.issue("ac.issue", r.Terms, nil)
	if err != nil {
		return nil, err
	}
	r.Serial = c.Serial
	return r, tx.decide(r, Approved, comment)
}

// Reject turns a pending request down.
func (tx *Tx) Reject(id, comment string) (*Request, error) {
	r, err := tx.loadToDecide(id, "reject")
	if err != nil {
		return nil, err
	}
	return r, tx.decide(r, Rejected, comment)
}

// Withdraw takes a pending request back, for its requester or its holder.
func (tx *Tx) Withdraw(id, comment string) (*Request, error) {
	if !tx.isAdmin() && !tx.owns(requestsByParty, id) {
		return nil, access.Refuse(access.Forbidden, "only whoever made a request, or would hold its AC, may withdraw it")
	}
	r, err := tx.loadRequest(id)
	if err != nil {
		return nil, err
	}
	return r, tx.decide(r, Withdrawn, comment)
}

func (tx *Tx) loadToDecide(id, verb string) (*Request, error) {
	if err := tx.requireRegistrar(verb + " a request"); err != nil {
		return nil, err
	}
	return tx.loadRequest(id)
}

func (r *Request) requirePending() error {
	if r.State != Pending {
		return access.Refuse(access.Conflict, "request %s is no longer pending, but %s", r.ID(), r.State)
	}
	return nil
}

// decide ends a pending request.
func (tx *Tx) decide(r *Request, state RequestState, comment string) error {
	if err := cmp.Or(r.requirePending(), checkReason(comment)); err != nil {
		return err
	}
	r.State, r.DecidedBy, r.Decided, r.Comment = state, tx.caller, tx.now, comment
	return tx.saveRequest(r, audit.Event{Action: decisionActions[state], Detail: r.Serial, Reason: comment})
}

var decisionActions = map[RequestState]string{Approved: "request.approve", Rejected: "request.reject", Withdrawn: "request.withdraw"}

func (tx *Tx) loadRequest(id string) (*Request, error) {
	number, _ := strconv.ParseUint(id, 10, 64) // no request has the number that a failure gives
	r, err := requests.Get(tx.dir, record.NumberKey(number))
	if err != nil {
		return nil, err
	}
	if r == nil {
		return nil, access.Refuse(access.NotFound, "there is no request %.40q", id)
	}
	r.age(tx.now)
	return r, nil
}

// Request returns a request to its requester, its holder or a registrar.
func (tx *Tx) Request(id string) (*Request, error) {
	if !tx.owns(requestsByParty, id) {
		if err := tx.requireRegistrar("see other people's requests"); err != nil {
			return nil, err
		}
	}
	return tx.loadRequest(id)
}

// A RequestFilter picks requests. An empty field picks all.
type RequestFilter struct {
	Party string // the DN or uid of the requester or the holder
	State RequestState
}

// Requests lists requests, the newest first. Callers who are no registrars see
// only their own.
func (tx *Tx) Requests(filter RequestFilter, paging Paging) (Page[Request], error) {
	party, partyErr := tx.visibleParty(filter.Party, "list other people's requests")
	after, pagingErr := paging.number()
	if err := cmp.Or(partyErr, pagingErr, checkChoice("state", filter.State, Pending, Approved, Rejected, Withdrawn, Lapsed)); err != nil {
		return Page[Request]{}, err
	}
	candidates := requests.SiftBeforeNumber(tx.dir, after, filter.sieve())
	if !party.IsRoot() {
		candidates = loadBefore(requestsByParty.Of(tx.dir, party), paging, tx.loadRequest)
	}
	return fill(paging, candidates, func(r *Request) (string, bool) {
		r.age(tx.now)
		return r.ID(), filter.State == "" || r.State == filter.State
	})
}

// forgetRequests withdraws the undecided requests of a party who is gone. That
// includes lapsed ones, which a clock put back would make pending again.
func (tx *Tx) forgetRequests(party dn.DN) error {
	for _, id := range requestsByParty.Of(tx.dir, party) {
		r, err := tx.loadRequest(id)
		if err != nil {
			return err
		}
		if r.State != Pending && r.State != Lapsed {
			continue
		}
		r.State = Pending
		if err := tx.decide(r, Withdrawn, "its requester or holder was deleted or renamed"); err != nil {
			return err
		}
	}
	return requestsByParty.Clear(tx.dir, party)
}
