// Package trial plays a user and a PEP against the appliance's SAML services,
// over real connections, and keeps every message.
package trial

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/pep"
)

// A Lab is the services and a PEP that is registered with them.
type Lab struct {
	// URL is the appliance's own listener. The public addresses in its metadata
	// may be ones that it cannot reach itself.
	URL      string
	Roots    []*x509.Certificate
	EntityID string
	PEP      tls.Certificate
	Now      func() time.Time
}

// HasTLS reports whether a user can log in with a PKC.
func (l *Lab) HasTLS() bool { return strings.HasPrefix(l.URL, "https:") }

// A Step is one of the three exchanges with a service.
type Step struct {
	pep.Exchange
	// Verified is set if the answer held an assertion that the PEP believed.
	Verified bool
}

// A Record is how far a trial came. What was not reached is zero.
type Record struct {
	Login, Attributes, Authorization Step
	// Presented is the assertion that the user showed to the PEP, and Accepted
	// whether the PEP took it.
	Presented []byte
	Accepted  bool
	Roles     []string
	Decision  pep.Decision
}

// Run takes q through the six steps, or from step 3 if user is nil. The error
// says why it stopped early; the decision is then Indeterminate.
func (l *Lab) Run(ctx context.Context, q pep.Query, user *tls.Certificate) (r Record, err error) {
	r.Decision.Effect = pep.Indeterminate
	step := &r.Login
	config := pep.Config{
		EntityID: l.EntityID, Certificate: l.PEP, RootCAs: x509.NewCertPool(), Now: l.Now,
		Trace: func(exchange pep.Exchange) { step.Exchange = exchange },
	}
	for _, root := range l.Roots {
		config.RootCAs.AddCert(root)
	}
	if config.Metadata, err = l.metadata(ctx, config.RootCAs); err != nil {
		return r, fmt.Errorf("cannot read the appliance's own metadata: %w", err)
	}
	enforcer, err := pep.New(config)
	if err != nil {
		return r, err
	}
	defer enforcer.Close()

	var login *pep.Assertion
	if user != nil {
		config.Certificate = *user
		if login, err = pep.Authenticate(ctx, config); err != nil {
			return r, err
		}
		r.Login.Verified, r.Presented = true, login.XML()
		if login, err = enforcer.Accept(r.Presented, user.Leaf); err != nil {
			return r, err
		}
		r.Accepted, q.Evidence = true, []*pep.Assertion{login}
	}

	step = &r.Attributes
	attributes, err := enforcer.Attributes(ctx, q.Subject, login)
	if err != nil {
		return r, err
	}
	r.Attributes.Verified, r.Roles = true, attributes.Roles()

	step = &r.Authorization
	q.Evidence = append(q.Evidence, attributes)
	r.Decision, err = enforcer.Decide(ctx, q)
	r.Authorization.Verified = err == nil
	return r, err
}

// metadata returns the services' metadata, with their addresses on l.URL.
func (l *Lab) metadata(ctx context.Context, roots *x509.CertPool) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.URL+idp.MetadataPath, nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	document := etree.NewDocument()
	if err := document.ReadFromBytes(body); err != nil {
		return nil, err
	}
	for _, endpoint := range document.FindElements("//*[@Location]") {
		for _, path := range []string{idp.AuthenticationPath, idp.AttributesPath, idp.AuthorizationPath} {
			if strings.HasSuffix(endpoint.SelectAttrValue("Location", ""), path) {
				endpoint.CreateAttr("Location", l.URL+path)
			}
		}
	}
	return document.WriteToBytes()
}
