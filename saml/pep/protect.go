package pep

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/pmibox/pmibox/saml/page"
)

// Protection says how to guard a handler.
type Protection struct {
	// Rules map a request's method and path to an action and a resource. The one
	// with the longest path wins, and a request that none covers is refused.
	// Without any, the action is the method and the resource the URL. They must
	// pass [CheckRules].
	Rules []Rule
	// Ask, if set, turns a request into a question in place of the rules: at
	// least its Resource and Action. The PEP fills in Subject and Evidence. Ask
	// gets ambiguous paths too, such as /open/../secret.
	Ask func(*http.Request) Query
	// Obligations are the IDs of those that the handler meets. A Permit that
	// comes with any other is a refusal.
	Obligations []string
	// KeepPermits is how long a Permit also answers the same question of the same
	// login, and so how long a revocation may go unnoticed. The default is never.
	KeepPermits time.Duration
	// Refuse, if set, writes the answer to a request that is refused.
	Refuse func(http.ResponseWriter, *http.Request, *Refusal)
	// Log is told why a request was refused. The default is [slog.Default].
	Log *slog.Logger
}

// A Grant is what the PEP knows of a request that it let through. The handler
// must not change it.
type Grant struct {
	Subject     string // a DN
	Roles       []string
	Obligations []Obligation
	// Attributes is all that the attribute service said of the subject.
	Attributes *Assertion
}

// A Refusal is why a request is not let through.
type Refusal struct {
	// Status is 400 for an ambiguous method or path, 401 without a good login,
	// 403 for Deny, and 503 if there is no decision.
	Status  int
	Subject string // a DN, if the user is known
	// Err is for the log. With 403 or 503 it may tell of the policy and of other people.
	Err error
}

type grantKey struct{}

// GrantOf returns the grant of a request that came through [PEP.Protect], or nil.
func GrantOf(r *http.Request) *Grant {
	grant, _ := r.Context().Value(grantKey{}).(*Grant)
	return grant
}

// Protect runs steps 2 to 6 for each request, and passes it to next only on a
// Permit. Otherwise it answers with the status of the [Refusal].
//
// With [Config.URL] it sends a browser that has no login to the identity
// provider, and answers five paths under URL/saml/ itself. It must therefore
// get every request under URL, with its path whole. For a login by [Present],
// the server must ask for client certificates, as with [tls.RequestClientCert].
func (p *PEP) Protect(next http.Handler, protection Protection) http.Handler {
	log := cmp.Or(protection.Log, slog.Default())
	if protection.Refuse == nil {
		protection.Refuse = p.refuse
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p.sso != nil {
			if answer := p.sso.endpointAt(r); answer != nil {
				p.sso.serve(w, r, log, answer)
				return
			}
		}
		grant, refusal := p.Enforce(r, protection)
		switch {
		case refusal == nil:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), grantKey{}, grant)))
		case refusal.Status == http.StatusUnauthorized && p.isBrowser(r) && (r.Method == http.MethodGet || r.Method == http.MethodHead):
			p.sso.serve(w, r, log, p.sso.challenge)
		default:
			log.InfoContext(r.Context(), "request refused",
				"method", r.Method, "path", r.URL.Path, "subject", refusal.Subject, "status", refusal.Status, "reason", refusal.Err)
			if refusal.Status == http.StatusUnauthorized {
				p.setChallenge(w.Header(), r)
			}
			protection.Refuse(w, r, refusal)
		}
	})
}

func (p *PEP) refuse(w http.ResponseWriter, r *http.Request, refusal *Refusal) {
	notice := page.Notice{Title: http.StatusText(refusal.Status)}
	switch refusal.Status {
	case http.StatusForbidden:
		notice.Text = cmp.Or(refusal.Subject, "You") + " may not do this."
	case http.StatusServiceUnavailable:
		notice.Text = "No decision could be had. Try again shortly."
	default:
		notice.Fault = refusal.Err.Error()
	}
	if !p.isBrowser(r) {
		http.Error(w, cmp.Or(notice.Fault, notice.Title), refusal.Status)
		return
	}
	if refusal.Status == http.StatusUnauthorized {
		notice.Links = []page.Link{p.sso.loginLink()}
	} else if refusal.Subject != "" {
		notice.Button = p.sso.logoutButton()
	}
	notice.Write(w, refusal.Status)
}
