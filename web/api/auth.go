package api

import (
	"net/http"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

// An audience says who gets as far as a route's handler.
type audience int

const (
	// users are those with the administrator's token or a password. The
	// operation then decides what each may do.
	users audience = iota
	// enforcers are the PEPs and the administrator.
	enforcers
	usersAndEnforcers
	anybody
)

// admit is the trust boundary of the API. It finds out who is calling.
func (req *httpRequest) admit(allowed audience) (err error) {
	if allowed == anybody {
		return nil
	}
	if req.caller, err = req.accounts.authenticate(req.r); err != nil {
		return err
	}
	switch isPEP := req.caller.IsPEP(); {
	case isPEP && allowed == users:
		return access.Refuse(access.Forbidden, "a PEP's token may only ask for decisions")
	case !isPEP && allowed == enforcers && !req.Store.Rules().IsAdmin(req.caller.Name()):
		return access.Refuse(access.Forbidden, "only a PEP and the administrator may ask here: send the token in pep.token")
	}
	return nil
}

// accounts are the callers and the subjects whom a server knows.
type accounts interface {
	// authenticate returns who has sent r, or refuses them.
	authenticate(r *http.Request) (*login.Principal, error)
	// withUID returns the user with that uid, or else the root and why none has it.
	withUID(uid string) (user dn.DN, unnamed string, err error)
}

// storedAccounts are the accounts in the appliance's store.
type storedAccounts struct{ *Config }

func (a storedAccounts) authenticate(r *http.Request) (*login.Principal, error) {
	if token, ok := bearerToken(r); ok {
		return a.Authenticator.Authenticate(r.Context(), token)
	}
	if name, password, ok := r.BasicAuth(); ok {
		return a.SignIn.CheckPassword(r, name, password)
	}
	return nil, access.Refuse(access.Unauthenticated, "log in: send Authorization: Bearer with a token from DATA/lab, or Basic with a uid or DN and its password")
}

func (a storedAccounts) withUID(uid string) (dn.DN, string, error) {
	user, err := a.Store.Resolve(uid)
	if kind := access.KindOf(err); kind == access.NotFound || kind == access.Invalid { // none has it, or several
		return dn.DN{}, err.Error(), nil
	}
	return user, "", err
}

func bearerToken(r *http.Request) (login.Token, bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", false
	}
	return login.Token(strings.TrimSpace(token)), true
}
