package clients

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/access"
)

// A Client is an application that uses OpenID Connect or OAuth 2.0.
type Client struct {
	ID string `json:"id"`
	// Name is what the login page calls it. The default is ID.
	Name string `json:"name,omitempty"`
	// Secret is kept only as a hash, and so is never shown.
	Secret string `json:"secret,omitempty"`
	// Keys check its assertions (private_key_jwt): a JWK Set, a JWK, or public
	// keys or certificates in PEM.
	Keys string `json:"keys,omitempty"`
	// Public is set if it has neither a secret nor keys.
	Public bool `json:"public,omitempty"`

	// Redirects are where a browser may be sent with a code, or after a logout.
	Redirects []string `json:"redirects"`
	// LogoutRedirects are further places for after a logout.
	LogoutRedirects []string `json:"logoutRedirects,omitempty"`
	// BackchannelLogout is where logout tokens are posted.
	BackchannelLogout string `json:"backchannelLogout,omitempty"`
	// Origins may call the endpoints from scripts, beside those of Redirects.
	Origins []string `json:"origins,omitempty"`

	// Grants are those of [Grants] that it may use. The default is all.
	Grants []string `json:"grants,omitempty"`
	// Audience is that of its access tokens. The default is ID.
	Audience []string `json:"audience,omitempty"`
	// Lifetime is that of its ID tokens and access tokens, in seconds.
	Lifetime int `json:"lifetime,omitempty"`
	// Claims are added to the usual ones, or replace them.
	Claims []Claim `json:"claims,omitempty"`
	// Omit names usual claims that it does not get.
	Omit []string `json:"omit,omitempty"`
}

// The grant types.
const (
	AuthorizationCode = "authorization_code"
	RefreshToken      = "refresh_token"
	ClientCredentials = "client_credentials"
	Password          = "password"
)

// Grants returns the choices for [Client.Grants].
func Grants() []string { return []string{AuthorizationCode, RefreshToken, ClientCredentials, Password} }

const (
	defaultLifetime = 15 * 60
	maxLifetime     = 30 * 24 * 60 * 60
	// maxItems bounds each list of a client, and maxText each of its texts but the keys.
	maxItems, maxText = 100, 2000
	maxKeys           = 64 << 10
)

// Title returns what to call the client before people.
func (c *Client) Title() string { return cmp.Or(c.Name, c.ID) }

// Type returns "public" or "confidential" (RFC 6749 section 2.1).
func (c *Client) Type() string {
	if c.Public {
		return "public"
	}
	return "confidential"
}

// MayUse reports whether the client may use a grant type.
func (c *Client) MayUse(grant string) bool {
	return len(c.Grants) == 0 || slices.Contains(c.Grants, grant)
}

// Audiences returns the "aud" of the client's access tokens.
func (c *Client) Audiences() []string {
	if len(c.Audience) == 0 {
		return []string{c.ID}
	}
	return c.Audience
}

// HasRedirect reports whether a code may be sent to uri.
func (c *Client) HasRedirect(uri string) bool { return matchesAny(c.Redirects, uri) }

// HasLogoutRedirect reports whether a browser may be sent to uri after a logout.
func (c *Client) HasLogoutRedirect(uri string) bool {
	return c.HasRedirect(uri) || matchesAny(c.LogoutRedirects, uri)
}

// HasOrigin reports whether scripts from origin may read the endpoints' answers.
func (c *Client) HasOrigin(origin string) bool {
	origins := slices.Clone(c.Origins)
	for _, redirect := range c.Redirects {
		if u, err := url.Parse(redirect); err == nil && u.Host != "" {
			origins = append(origins, u.Scheme+"://"+u.Host)
		}
	}
	return matchesAny(origins, origin)
}

// matchesAny compares URIs as strings, except for the port on loopback, which a
// native application cannot know beforehand (RFC 8252 section 7.3).
func matchesAny(registered []string, uri string) bool {
	uri = withoutLoopbackPort(uri)
	return slices.ContainsFunc(registered, func(r string) bool { return withoutLoopbackPort(r) == uri })
}

var hostAndPort = regexp.MustCompile(`^(https?://(localhost|[0-9.]+|\[::1\])):[0-9]{1,5}([/?].*)?$`)

func withoutLoopbackPort(uri string) string {
	parts := hostAndPort.FindStringSubmatch(uri)
	if parts == nil {
		return uri
	}
	if addr, _ := netip.ParseAddr(strings.Trim(parts[2], "[]")); parts[2] != "localhost" && !addr.IsLoopback() {
		return uri
	}
	return parts[1] + parts[3]
}

var idSyntax = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@:~-]{0,199}$`)

// check reports all that is wrong with c, as far as no schema is needed to tell.
func (c *Client) check() error {
	var faults []error
	refuse := func(field, format string, args ...any) {
		faults = append(faults, access.RefuseField(field, format, args...))
	}
	if !idSyntax.MatchString(c.ID) {
		refuse("id", "the client ID is %.60q: give up to 200 letters, digits and . _ @ : ~ -, beginning with a letter or a digit", c.ID)
	}
	if c.Public && c.Secret+c.Keys != "" {
		refuse("public", "a public client has neither a secret nor keys: leave out one or the other")
	}
	if c.Public && slices.Contains(c.Grants, ClientCredentials) {
		refuse("grants", "a public client cannot use %s: give it a secret or keys, or leave out that grant", ClientCredentials)
	}
	if _, err := c.PublicKeys(); err != nil {
		refuse("keys", "the client's keys: %v", err)
	}
	if c.Lifetime < 1 || c.Lifetime > maxLifetime {
		refuse("lifetime", "the lifetime is %d: give 1 to %d seconds", c.Lifetime, maxLifetime)
	}
	return errors.Join(append(faults,
		checkEach("name", optional(c.Name), nil),
		checkEach("secret", optional(c.Secret), nil),
		checkEach("redirects", c.Redirects, checkRedirect),
		checkEach("logoutRedirects", c.LogoutRedirects, checkRedirect),
		checkEach("backchannelLogout", optional(c.BackchannelLogout), checkWebURL),
		checkEach("origins", c.Origins, checkOrigin),
		checkEach("audience", c.Audience, nil),
		checkEach("grants", c.Grants, oneOf(Grants())),
		checkEach("omit", c.Omit, oneOf(UsualClaims())),
	)...)
}

func optional(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}

// checkEach refuses values that are too many, are no short line of text, or fail
// check, which may be nil. Only a failure of check quotes the value.
func checkEach(field string, values []string, check func(string) error) error {
	if len(values) > maxItems {
		return access.RefuseField(field, "%s has %d values, and the limit is %d", field, len(values), maxItems)
	}
	var faults []error
	for _, value := range values {
		if !isLine(value) {
			faults = append(faults, access.RefuseField(field, "a value of %s is not one line of text of 1 to %d bytes", field, maxText))
		} else if check != nil {
			if err := check(value); err != nil {
				faults = append(faults, access.RefuseField(field, "%s has %.200q: %v", field, value, err))
			}
		}
	}
	return errors.Join(faults...)
}

func isLine(text string) bool {
	return text != "" && len(text) <= maxText && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r == 0x7f || r == '\uFFFD' })
}

func oneOf(choices []string) func(string) error {
	return func(value string) error {
		if !slices.Contains(choices, value) {
			return fmt.Errorf("choose among %s", strings.Join(choices, ", "))
		}
		return nil
	}
}

// checkRedirect is RFC 6749 section 3.1.2. A native application may have a scheme of its own.
func checkRedirect(uri string) error {
	switch u, err := url.Parse(uri); {
	case err != nil || !u.IsAbs() || strings.Contains(uri, " "):
		return errors.New("give a whole URL, such as http://localhost:3000/callback")
	case strings.Contains(uri, "#"):
		return errors.New("leave out the fragment")
	case strings.Contains(uri, "*"):
		return errors.New("addresses match exactly, so list each one in place of the *")
	case slices.Contains([]string{"javascript", "data", "vbscript", "file", "blob"}, u.Scheme):
		return fmt.Errorf("the scheme %s leads to no application: give a URL such as http://localhost:3000/callback", u.Scheme)
	case u.Hostname() == "" && (u.Scheme == "http" || u.Scheme == "https" || u.Opaque != "" && u.Scheme != "urn"):
		return errors.New("give a whole URL, such as http://localhost:3000/callback")
	}
	return nil
}

func checkWebURL(uri string) error {
	if !strings.HasPrefix(uri, "http://") && !strings.HasPrefix(uri, "https://") {
		return errors.New("give a URL that begins with http:// or https://")
	}
	return checkRedirect(uri)
}

func checkOrigin(origin string) error {
	if u, err := url.Parse(origin); err != nil || u.Host == "" || origin != u.Scheme+"://"+u.Host || strings.Contains(origin, "*") {
		return errors.New("give a scheme, a host and a port, such as https://app.example.org:8443")
	}
	return nil
}

// PublicKeys parses c.Keys.
func (c *Client) PublicKeys() (keys []jose.JSONWebKey, err error) {
	switch text := strings.TrimSpace(strings.TrimPrefix(c.Keys, "\ufeff")); {
	case c.Keys == "":
		return nil, nil
	case len(text) > maxKeys:
		return nil, fmt.Errorf("they are longer than the limit of %d KiB", maxKeys>>10)
	case strings.HasPrefix(text, "{"):
		keys, err = parseJWKs([]byte(text))
	default:
		keys, err = parsePEM([]byte(text))
	}
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, errors.New("found none: give a JWK Set, a JWK, or a public key or certificate in PEM")
	}
	for _, key := range keys {
		if !key.IsPublic() {
			return nil, errors.New("one is private or symmetric: give only public keys")
		}
		if err := ca.CheckKey(key.Key); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

func parseJWKs(text []byte) ([]jose.JSONWebKey, error) {
	var set jose.JSONWebKeySet
	if err := json.Unmarshal(text, &set); err != nil || set.Keys != nil {
		return set.Keys, err
	}
	var key jose.JSONWebKey
	err := json.Unmarshal(text, &key)
	return []jose.JSONWebKey{key}, err
}

func parsePEM(text []byte) (keys []jose.JSONWebKey, err error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		var key jose.JSONWebKey
		switch block.Type {
		case "PUBLIC KEY":
			key.Key, err = x509.ParsePKIXPublicKey(block.Bytes)
		case "CERTIFICATE":
			var certificate *x509.Certificate
			if certificate, err = x509.ParseCertificate(block.Bytes); err == nil {
				key.Key = certificate.PublicKey
			}
		default:
			err = fmt.Errorf("found a %.40q block: give a PUBLIC KEY, as `openssl pkey -pubout` writes it, or a CERTIFICATE", block.Type)
		}
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}
