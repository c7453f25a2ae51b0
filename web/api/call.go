package api

import (
	"crypto/subtle"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/session"
)

// An access says who gets as far as a route's handler.
type access int

const (
	// logins are the administrator's token and the directory's passwords. The
	// authority then decides what each may do.
	logins access = iota
	// enforcers are the PEP's token and the administrator.
	enforcers
	// both are logins and enforcers.
	both
	anybody
)

// A call is one request.
type call struct {
	*server
	w http.ResponseWriter
	r *http.Request

	caller   dn.DN  // the root for the PEP, and on a public route
	login    string // the entryUUID of the entry whose password was given
	isPEP    bool
	answered bool // the handler has written the response itself
}

// authenticate is the trust boundary of the API.
func (c *call) authenticate(allowed access) error {
	if allowed == anybody {
		return nil
	}
	if err := c.accounts.identify(c); err != nil {
		return err
	}
	switch {
	case c.isPEP && allowed == logins:
		return problemf(http.StatusForbidden, "a PEP's token may only ask for decisions")
	case !c.isPEP && allowed == enforcers && !c.caller.Equal(c.Store.Admin()):
		return problemf(http.StatusForbidden, "only a PEP and the administrator may ask here: send the token in pep.token")
	}
	return nil
}

// accounts are the callers and subjects whom a server knows by other than a DN.
type accounts interface {
	// identify fills in who is calling, or refuses them.
	identify(c *call) error
	// withUID returns the user with that uid, or else the root and why none has it.
	withUID(uid string) (user dn.DN, unnamed string, err error)
}

// storedAccounts are those of the appliance.
type storedAccounts struct{ store *directory.Store }

func (a storedAccounts) identify(c *call) error {
	if login, password, ok := c.r.BasicAuth(); ok {
		return c.bind(login, password)
	}
	switch token, ok := c.bearer(); {
	case !ok:
		return problemf(http.StatusUnauthorized, "log in: send Authorization: Bearer with a token from DATA/lab, or Basic with a uid or DN and its password")
	case sameToken(token, c.AdminToken):
		c.caller = a.store.Admin()
	case sameToken(token, c.PEPToken):
		c.isPEP = true
	default:
		return problemf(http.StatusUnauthorized, "the token is not this appliance's: take it from DATA/lab")
	}
	return nil
}

func (a storedAccounts) withUID(uid string) (dn.DN, string, error) {
	user, err := a.store.Resolve(uid)
	if unknown, ok := errors.AsType[*directory.Error](err); ok {
		return dn.DN{}, unknown.Message, nil
	}
	return user, "", err
}

func (c *call) bearer() (token string, ok bool) {
	scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", false
	}
	return strings.TrimSpace(token), true
}

func sameToken(given, known string) bool {
	return subtle.ConstantTimeCompare([]byte(given), []byte(known)) == 1
}

func (c *call) bind(login, password string) error {
	if c.RequireTLS && c.r.TLS == nil {
		return problemf(http.StatusForbidden, "--require-tls refuses a password in the clear: use the HTTPS listener")
	}
	// A login that names nobody is for the gate to refuse, in its own time.
	if name, err := c.Store.Resolve(login); err == nil {
		identity, err := c.Store.Identity(name)
		if err != nil {
			return err
		}
		c.login = identity.UUID
	}
	proof, err := c.Gate.Password(c.r.Context(), c.r.RemoteAddr, login, password)
	if throttled, ok := errors.AsType[*session.ThrottledError](err); ok {
		c.w.Header().Set("Retry-After", strconv.Itoa(int(throttled.RetryAfter.Seconds())))
		return problemf(http.StatusTooManyRequests, "%v", err)
	}
	if errors.Is(err, session.ErrWrongPassword) {
		return problemf(http.StatusUnauthorized, "%v", err)
	}
	c.caller = proof.User
	return err
}

// checkLogin refuses a user whose entry was deleted or renamed while the call
// was on its way. The administrator's cannot be.
func (c *call) checkLogin(tx *authority.Tx) error {
	if c.caller.IsRoot() || c.caller.Equal(c.Store.Admin()) {
		return nil
	}
	id, err := tx.CallerUUID()
	if err == nil && (id == "" || id != c.login) {
		return problemf(http.StatusUnauthorized, "%s was deleted or renamed after it logged in", c.caller)
	}
	return err
}

// asker names the caller in the log of decisions.
func (c *call) asker() string {
	if c.isPEP {
		return "PEP token"
	}
	return c.caller.String()
}

func (c *call) pathValue(name string) string  { return mux.Vars(c.r)[name] }
func (c *call) queryValue(name string) string { return c.r.URL.Query().Get(name) }

func (c *call) paging() (authority.Paging, error) {
	text := c.queryValue("limit")
	limit, err := strconv.Atoi(text)
	if err != nil && text != "" {
		return authority.Paging{}, problemf(http.StatusBadRequest, "the limit %.40q is no number", text)
	}
	return authority.Paging{After: c.queryValue("after"), Limit: limit}, nil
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

// update runs one operation of the authority for the caller, and shows its result.
func update[R, T any](c *call, show func(R) T, operation func(*authority.Tx) (R, error)) (T, error) {
	return within(c.Authority.Update, c.caller, show, loggedIn(c, operation))
}

// view is update for an operation that changes nothing.
func view[R, T any](c *call, show func(R) T, operation func(*authority.Tx) (R, error)) (T, error) {
	return within(c.Authority.View, c.caller, show, loggedIn(c, operation))
}

func loggedIn[R any](c *call, operation func(*authority.Tx) (R, error)) func(*authority.Tx) (R, error) {
	return func(tx *authority.Tx) (none R, err error) {
		if err := c.checkLogin(tx); err != nil {
			return none, err
		}
		return operation(tx)
	}
}

// page is view for a list.
func page[R, T any](c *call, show func(*R) T, list func(*authority.Tx, authority.Paging) (authority.Page[R], error)) (List[T], error) {
	paging, err := c.paging()
	if err != nil {
		return List[T]{}, err
	}
	return view(c, func(p authority.Page[R]) List[T] { return listOf(p.Items, p.Next, show) },
		func(tx *authority.Tx) (authority.Page[R], error) { return list(tx, paging) })
}

func within[R, T any](transaction func(dn.DN, func(*authority.Tx) error) error, caller dn.DN, show func(R) T, operation func(*authority.Tx) (R, error)) (shown T, err error) {
	var result R
	err = transaction(caller, func(tx *authority.Tx) (err error) {
		result, err = operation(tx)
		return err
	})
	if err != nil {
		return shown, err
	}
	return show(result), nil
}

// asIs shows a result that is its own JSON.
func asIs[T any](result T) T { return result }

// requireAdmin is for operations that are not the authority's own.
func (c *call) requireAdmin(deed string) error {
	return c.Authority.View(c.caller, func(tx *authority.Tx) error { return tx.RequireAdmin(deed) })
}
