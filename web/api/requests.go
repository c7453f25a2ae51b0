package api

import (
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// A Request asks for an AC.
type Request struct {
	ID    string    `json:"id"`
	State ara.State `json:"state"`
	authority.Terms
	Requester dn.DN     `json:"requester"`
	Made      time.Time `json:"made"`

	DecidedBy dn.DN     `json:"decidedBy,omitzero"`
	Decided   time.Time `json:"decided,omitzero"`
	Comment   string    `json:"comment,omitempty"`
	Serial    string    `json:"serial,omitempty"` // of the AC, once approved
}

func showRequest(r *ara.Request) Request {
	return Request{r.ID(), r.State, r.Terms, r.Requester, r.Made, r.DecidedBy, r.Decided, r.Comment, r.Serial}
}

// A Reason says why a change is made.
type Reason struct {
	Reason string `json:"reason,omitempty"`
}

func (s *server) requestRoutes() []route {
	const requests, request = Prefix + "/requests", Prefix + "/requests/{id}"
	return []route{
		handle("POST "+requests, "Ask for an AC", submitRequest, created),
		handle("GET "+requests, "List requests, the newest first", listRequests, query("state", "party"), paged),
		handle("GET "+request, "Get a request", getRequest),
		handle("POST "+request+"/approve", "Approve a request and issue its AC", change("id", ara.Approve, showRequest)),
		handle("POST "+request+"/reject", "Reject a request", change("id", ara.Reject, showRequest)),
		handle("POST "+request+"/withdraw", "Withdraw a request", change("id", ara.Withdraw, showRequest)),
	}
}

// change makes a handler of an operation that takes a value of the path and a reason.
func change[R, T any](name string, operation func(*authority.Tx, string, string) (R, error), show func(R) T) func(*httpRequest, Reason) (T, error) {
	return func(req *httpRequest, in Reason) (T, error) {
		return update(req, show, func(tx *authority.Tx) (R, error) { return operation(tx, req.pathValue(name), in.Reason) })
	}
}

func submitRequest(req *httpRequest, terms authority.Terms) (Request, error) {
	return update(req, showRequest, func(tx *authority.Tx) (*ara.Request, error) { return ara.Submit(tx, terms) })
}

func getRequest(req *httpRequest, _ noBody) (Request, error) {
	return view(req, showRequest, func(tx *authority.Tx) (*ara.Request, error) { return ara.Get(tx, req.pathValue("id")) })
}

func listRequests(req *httpRequest, _ noBody) (List[Request], error) {
	filter := ara.Filter{Party: req.queryValue("party"), State: ara.State(req.queryValue("state"))}
	return page(req, showRequest, func(tx *authority.Tx, paging record.Paging) (record.Page[ara.Request], error) {
		return ara.List(tx, filter, paging)
	})
}
