package pep

import (
	"context"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/saml/internal/message"
)

// authScheme is the scheme of the Authorization header that carries a login.
const authScheme = "SAML"

// Present is step 2, on the user's side: it puts the login from [Authenticate]
// on a request to a protected application.
func Present(r *http.Request, login *Assertion) {
	r.Header.Set("Authorization", authScheme+" "+base64.StdEncoding.EncodeToString(login.XML()))
}

// An identity is who a request is from, with the proof that the services can check.
type identity struct {
	subject      string
	key          string     // distinguishes this login from the subject's other logins
	evidence     *Assertion // or nil
	sessionIndex string
}

// Enforce makes the decision of [PEP.Protect] without acting on it, for a caller
// that answers the request itself. Exactly one of its results is nil.
func (p *PEP) Enforce(r *http.Request, protection Protection) (*Grant, *Refusal) {
	query, refusal := p.queryFor(r, protection)
	if refusal != nil {
		return nil, refusal
	}
	id, err := p.identify(r)
	if errors.Is(err, errNoIntrospection) {
		return nil, &Refusal{Status: http.StatusServiceUnavailable, Err: err}
	}
	if err != nil {
		return nil, &Refusal{Status: http.StatusUnauthorized, Err: err}
	}
	grant, status, err := p.grant(r.Context(), id, query, protection)
	if err == nil {
		status, err = http.StatusForbidden, checkObligations(grant.Obligations, protection.Obligations)
	}
	if err == nil {
		return grant, nil
	}
	if status == http.StatusUnauthorized && p.isBrowser(r) {
		p.sso.endSession(r)
	}
	return nil, &Refusal{status, id.subject, err}
}

func checkObligations(obligations []Obligation, declared []string) error {
	for _, obligation := range obligations {
		if !slices.Contains(declared, obligation.ID) {
			return fmt.Errorf("the Permit has the obligation %q, which the application has not declared", obligation.ID)
		}
	}
	return nil
}

// grant returns a cached Permit if there is one, and otherwise calls [PEP.askServices].
func (p *PEP) grant(ctx context.Context, id identity, query Query, protection Protection) (*Grant, int, error) {
	if protection.KeepPermits <= 0 {
		return p.askServices(ctx, id, query)
	}
	key, now := permitKeyOf(id, query), p.config.Now()
	if grant := p.permits.get(key, now, protection.KeepPermits); grant != nil {
		return grant, http.StatusOK, nil
	}
	grant, status, err := p.askServices(ctx, id, query)
	if err == nil {
		p.permits.put(key, now, *grant)
	}
	return grant, status, err
}

// askServices runs steps 3 to 6. It returns a grant, or else an HTTP status and the reason.
func (p *PEP) askServices(ctx context.Context, id identity, query Query) (*Grant, int, error) {
	attributes, err := p.attributes(ctx, id)
	if err != nil {
		return nil, statusOf(err), err
	}
	query.Subject, query.Evidence = id.subject, []*Assertion{attributes}
	if id.evidence != nil {
		query.Evidence = []*Assertion{id.evidence, attributes}
	}
	decision, err := p.Decide(ctx, query)
	switch {
	case err != nil:
		return nil, statusOf(err), err
	case decision.Effect == Deny:
		return nil, http.StatusForbidden, fmt.Errorf("%s: %s", decision.Effect, decision.Reason)
	case decision.Effect != Permit:
		return nil, http.StatusServiceUnavailable, fmt.Errorf("%s: %s", decision.Effect, decision.Reason)
	}
	return &Grant{id.subject, attributes.Roles(), decision.Obligations, attributes}, http.StatusOK, nil
}

// statusOf returns the HTTP status for a service's error. If the service refuses
// the PEP itself, the user is not at fault, and that counts as a failure to get an
// answer.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*StatusError](err); ok {
		switch message.Code(refusal.Detail) {
		case message.AuthnFailed:
			return http.StatusUnauthorized
		case message.UnknownPrincipal:
			return http.StatusForbidden
		}
	}
	return http.StatusServiceUnavailable
}

// presentedIn returns the login that r carries, in base64, if it has one.
func presentedIn(r *http.Request) (string, bool) {
	kind, encoded, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return encoded, strings.EqualFold(kind, authScheme)
}

// isBrowser reports whether r is to be authenticated by single sign-on.
func (p *PEP) isBrowser(r *http.Request) bool {
	_, presents := presentedIn(r)
	_, hasToken := p.accessTokenIn(r)
	return p.sso != nil && !presents && !hasToken
}

func (p *PEP) identify(r *http.Request) (identity, error) {
	if token, ok := p.accessTokenIn(r); ok {
		return p.identifyByToken(r, token)
	}
	if p.isBrowser(r) {
		if login, ok := p.sso.sessions.Get(p.sso.sessionCookie.Get(r)); ok {
			return p.sso.identity(login)
		}
		return identity{}, errors.New("there is no login, or it has ended")
	}
	encoded, presents := presentedIn(r)
	assertion, err := base64.StdEncoding.DecodeString(encoded)
	if !presents || err != nil {
		return identity{}, errors.New("no login was presented: send the header Authorization: SAML, with the assertion in base64")
	}
	var presenter *x509.Certificate
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		presenter = r.TLS.PeerCertificates[0]
	}
	login, err := p.Accept(assertion, presenter)
	if err != nil {
		return identity{}, err
	}
	id := identity{subject: login.Subject(), key: login.verified.ID}
	if p.servicesKnow(login.verified.Issuer) {
		id.evidence = login
	}
	return id, nil
}

// servicesKnow reports whether the services that we query can check the issuer's logins.
func (p *PEP) servicesKnow(issuer string) bool {
	return issuer == p.attributeServices.primaryEntityID() && issuer == p.authorizationServices.primaryEntityID()
}
