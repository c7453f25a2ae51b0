package rows

import (
	"bytes"
	"compress/flate"
	"context"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/saml/idp"
)

// An identityProvider is either server, with some users logged in.
type identityProvider struct {
	*child.Process
	// application trusts this provider.
	application *saml.ServiceProvider
	logins      []login
}

type login struct {
	user    population.User
	cookies string
}

// singleSignOn has both providers answer fresh requests for users who are
// logged in, with the same attributes and two signatures by keys of one size.
func singleSignOn(s *stage) (sides []measure.Side, err error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	if err := register(s.calls, own); err != nil {
		return nil, err
	}
	peer, err := s.peer(child.Crewjam)
	if err != nil {
		return nil, err
	}
	for _, server := range []*child.Process{own, peer} {
		provider := &identityProvider{Process: server, application: child.Application()}
		side, err := provider.prepare(s.calls)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", server.Role, err)
		}
		sides = append(sides, side)
	}
	return sides, nil
}

func register(ctx context.Context, own *child.Process) error {
	metadata, err := xml.Marshal(child.Application().Metadata())
	if err != nil {
		return err
	}
	admin, err := dialAdmin(ctx, own)
	if err != nil {
		return err
	}
	return admin.post("/sps", struct {
		Metadata string `json:"metadata"`
	}{string(metadata)}, nil)
}

func (p *identityProvider) prepare(ctx context.Context) (side measure.Side, err error) {
	metadata, err := metadataOf(ctx, p.Process)
	if err != nil {
		return side, err
	}
	if p.application.IDPMetadata, err = samlsp.ParseMetadata(metadata); err != nil {
		return side, err
	}
	for _, u := range p.Population.Shuffled()[:visitors] {
		cookies := child.CrewjamCookie(u)
		if p.Role == child.Pmibox {
			if cookies, err = p.logIn(u); err != nil {
				return side, err
			}
		}
		p.logins = append(p.logins, login{u, cookies})
	}
	callers, err := verifyThenSkim(ctx, p.judgedBy(p.verify), p.judgedBy(skim))
	return served(string(p.Role), p.PID(), callers), err
}

// logIn fills in pmibox's form as a browser would, and returns its cookies.
func (p *identityProvider) logIn(u population.User) (string, error) {
	address, err := url.Parse(p.URLs.HTTP + idp.SSOPath)
	if err != nil {
		return "", err
	}
	jar, err := cookiejar.New(nil)
	if err != nil {
		return "", err
	}
	browser := http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true}}
	form, err := bodyOf(browser.Get(address.String() + "?sp=" + url.QueryEscape(p.application.MetadataURL.String())))
	if err != nil {
		return "", err
	}
	fields := url.Values{"ticket": {field(form, "ticket")}, "username": {u.UID()}, "password": {u.Password()}}
	if _, err := bodyOf(browser.PostForm(address.String(), fields)); err != nil {
		return "", err
	}
	var cookies []string
	for _, cookie := range jar.Cookies(address) {
		cookies = append(cookies, cookie.String())
	}
	return strings.Join(cookies, "; "), nil
}

func bodyOf(response *http.Response, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the login page answered %s", response.Status)
	}
	return io.ReadAll(response.Body)
}

// field returns the value of a form's hidden field, or "".
func field(page []byte, name string) string {
	_, rest, _ := bytes.Cut(page, []byte(`name="`+name+`" value="`))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return html.UnescapeString(string(value))
}

// A judge returns an error unless response is the one for u to the request with the ID.
type judge func(response []byte, id string, u population.User) error

func (p *identityProvider) judgedBy(check judge) dialer {
	return func(ctx context.Context) (measure.Operation, error) { return p.dial(ctx, check) }
}

// dial returns a caller who asks by the Redirect binding.
func (p *identityProvider) dial(ctx context.Context, check judge) (measure.Operation, error) {
	deflater, err := flate.NewWriter(nil, flate.HuffmanOnly) // the cheapest to reset
	if err != nil {
		return nil, err
	}
	destination := p.application.GetSSOBindingLocation(saml.HTTPRedirectBinding)
	conn, err := lean.DialHTTP(ctx, p.URLs.HTTP, nil)
	return func(n int) error {
		var deflated bytes.Buffer
		deflater.Reset(&deflated)
		id, attributes := newMessage()
		fmt.Fprintf(deflater, `<samlp:AuthnRequest %s Destination="%s" AssertionConsumerServiceURL="%s"><saml:Issuer>%s</saml:Issuer></samlp:AuthnRequest>`,
			attributes, destination, &p.application.AcsURL, &p.application.MetadataURL)
		if err := deflater.Close(); err != nil {
			return err
		}
		login, query := p.logins[n%len(p.logins)], url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes()))
		page, err := conn.Do(lean.Request("GET "+idp.SSOPath+"?SAMLRequest="+query, nil, "Cookie: "+login.cookies))
		if err != nil {
			return err
		}
		response, err := base64.StdEncoding.DecodeString(field(page, "SAMLResponse"))
		if err != nil {
			return err
		}
		return check(response, id, login.user)
	}, err
}

// skim looks for the request's ID, the user and two signatures.
func skim(response []byte, id string, u population.User) error {
	if tags := bytes.Count(response, []byte("SignatureValue>")); tags != 4 {
		return fmt.Errorf("the response has %d signatures, and must have 2: %.2000q", tags/2, response)
	}
	return mentions(response, id, u.DN(), "status:Success")
}

// verify has crewjam/saml's service provider accept the response, and compares
// its attributes with the user's.
func (p *identityProvider) verify(response []byte, id string, u population.User) error {
	if err := skim(response, id, u); err != nil {
		return err
	}
	assertion, err := p.application.ParseXMLResponse(response, []string{id}, p.application.AcsURL)
	if invalid, ok := errors.AsType[*saml.InvalidResponseError](err); ok {
		return fmt.Errorf("%w: %w", err, invalid.PrivateErr) // its text leaves out the cause
	}
	if err != nil {
		return err
	}
	var roles []string
	said, entry := population.Entry{}, u.Entry()
	for _, statement := range assertion.AttributeStatements {
		for _, attribute := range statement.Attributes {
			for _, v := range attribute.Values {
				if attribute.Name == "urn:oid:"+population.RoleOID {
					roles = append(roles, v.Value)
				} else {
					said.Attributes = append(said.Attributes, population.Attribute{Type: attribute.FriendlyName, Value: v.Value})
				}
			}
		}
	}
	var due population.Entry
	for _, name := range []string{"uid", "mail", "cn", "sn", "givenName"} {
		due.Attributes = append(due.Attributes, population.Attribute{Type: name, Value: entry.Value(name)})
	}
	if !sameAttributes(said, due) {
		return fmt.Errorf("the attributes are %q, and must be %q", said.Attributes, due.Attributes)
	}
	return p.Population.CheckRoles(u, roles)
}
