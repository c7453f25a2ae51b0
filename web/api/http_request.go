package api

import (
	"net/http"
	"strconv"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// An httpRequest is one request, with what is known of its sender.
type httpRequest struct {
	*server
	w http.ResponseWriter
	r *http.Request

	caller   *login.Principal // anonymous on a public route
	answered bool             // the handler has written the response itself
}

// asker names the caller in the log of decisions.
func (req *httpRequest) asker() string {
	if req.caller.IsPEP() {
		return "PEP token"
	}
	return req.caller.Name().String()
}

func (req *httpRequest) pathValue(name string) string  { return mux.Vars(req.r)[name] }
func (req *httpRequest) queryValue(name string) string { return req.r.URL.Query().Get(name) }

func (req *httpRequest) paging() (record.Paging, error) {
	text := req.queryValue("limit")
	limit, err := strconv.Atoi(text)
	if err != nil && text != "" {
		return record.Paging{}, access.RefuseField("limit", "the limit %.40q is no number", text)
	}
	return record.Paging{After: req.queryValue("after"), Limit: limit}, nil
}

// A List is one page of a list.
type List[T any] struct {
	Items []T `json:"items"`
	// Next, as the parameter "after", asks for the next page. The last has none.
	Next string `json:"next,omitempty"`
}

func listOf[R, T any](records []R, next string, show func(R) T) List[T] {
	list := List[T]{make([]T, len(records)), next}
	for i, record := range records {
		list.Items[i] = show(record)
	}
	return list
}

// update runs one operation of the authority for the caller, and converts its
// result with show.
func update[R, T any](req *httpRequest, show func(R) T, operation func(*authority.Tx) (R, error)) (shown T, err error) {
	result, err := authority.Run(req.Authority.Update, req.caller, operation)
	if err != nil {
		return shown, err
	}
	return show(result), nil
}

// view is like update, for an operation that changes nothing.
func view[R, T any](req *httpRequest, show func(R) T, operation func(*authority.Tx) (R, error)) (shown T, err error) {
	result, err := authority.Run(req.Authority.View, req.caller, operation)
	if err != nil {
		return shown, err
	}
	return show(result), nil
}

// page is like view, for the page of a list that the query asks for.
func page[R, T any](req *httpRequest, show func(*R) T, list func(*authority.Tx, record.Paging) (record.Page[R], error)) (List[T], error) {
	paging, err := req.paging()
	if err != nil {
		return List[T]{}, err
	}
	return view(req, func(p record.Page[R]) List[T] { return listOf(p.Items, p.Next, show) },
		func(tx *authority.Tx) (record.Page[R], error) { return list(tx, paging) })
}

// asIs is the conversion for a result that is sent as it is.
func asIs[T any](result T) T { return result }
