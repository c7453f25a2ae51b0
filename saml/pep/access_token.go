package pep

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/saml/internal/metadata"
)

const (
	introspectionPath = "/oidc/introspect"
	maxIntrospection  = 1 << 20
)

// errNoIntrospection marks a failure to learn whether a token is good.
var errNoIntrospection = errors.New("the access token cannot be checked")

// findIntrospection completes [Config.Introspection].
func (p *PEP) findIntrospection() error {
	config := &p.config
	switch {
	case config.Audience == "" && config.Introspection != "":
		return errors.New("an introspection endpoint is given without an audience: give the one that access tokens must have")
	case config.Audience == "":
		return nil
	case config.Introspection != "":
		return metadata.CheckLocation(config.Introspection)
	}
	for _, service := range p.services {
		for _, e := range service.Endpoints {
			if base, ok := strings.CutSuffix(e.Location, metadata.AttributesPath); ok {
				config.Introspection = base + introspectionPath
				return nil
			}
		}
	}
	return errors.New("the metadata is no appliance's, so it does not tell where to check access tokens: give the introspection endpoint")
}

// accessTokenIn returns the bearer token of r (RFC 6750), if the PEP takes those.
func (p *PEP) accessTokenIn(r *http.Request) (string, bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), p.config.Audience != "" && strings.EqualFold(scheme, "Bearer")
}

// An introspection is the answer of RFC 7662, or the error in its place.
type introspection struct {
	Active   bool     `json:"active"`
	Audience audience `json:"aud"`
	DN       string   `json:"dn"`
	ID       string   `json:"jti"`
	Reason   string   `json:"error_description"`
}

// An audience is a JSON string or a list of them.
type audience []string

func (a *audience) UnmarshalJSON(text []byte) error {
	var one string
	if json.Unmarshal(text, &one) != nil {
		return json.Unmarshal(text, (*[]string)(a))
	}
	*a = audience{one}
	return nil
}

// identifyByToken asks the provider about the token at each request, since a
// signature cannot tell that its user has logged out or been deleted. The token
// only says who is calling: the roles come from the attribute service.
func (p *PEP) identifyByToken(r *http.Request, token string) (identity, error) {
	if token == "" {
		return identity{}, errors.New("the bearer token is empty")
	}
	answer, err := p.introspect(r, token)
	switch {
	case err != nil:
		return identity{}, fmt.Errorf("%w at %s: %w", errNoIntrospection, p.config.Introspection, err)
	case !answer.Active:
		return identity{}, errors.New(strings.TrimSuffix("the access token is not active: "+answer.Reason, ": "))
	case !slices.Contains(answer.Audience, p.config.Audience):
		return identity{}, fmt.Errorf("the access token has the audience %.200q, and this application is %q", answer.Audience, p.config.Audience)
	case answer.DN == "":
		return identity{}, errors.New("the access token is about no user, and only users have roles: get one by a login or the password grant")
	}
	return identity{subject: answer.DN, key: answer.ID}, nil
}

func (p *PEP) introspect(r *http.Request, token string) (answer introspection, err error) {
	form := strings.NewReader(url.Values{"token": {token}}.Encode())
	request, err := http.NewRequestWithContext(r.Context(), http.MethodPost, p.config.Introspection, form)
	if err != nil {
		return answer, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := p.client.Do(request)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusUnauthorized {
		return answer, fmt.Errorf("the answer has the status %d", response.StatusCode)
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxIntrospection)).Decode(&answer)
	answer.Active = answer.Active && response.StatusCode == http.StatusOK
	return answer, err
}

// setChallenge tells the sender of r, which has no good login, how to present one.
func (p *PEP) setChallenge(header http.Header, r *http.Request) {
	if _, presented := p.accessTokenIn(r); presented {
		header.Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		return
	}
	header.Set("WWW-Authenticate", authScheme)
	if p.config.Audience != "" {
		header.Add("WWW-Authenticate", "Bearer")
	}
}
