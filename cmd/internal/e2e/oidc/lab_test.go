// Package oidc_test tests the OpenID provider over the wire, and with other people's clients.
package oidc_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	user1    = "cn=User1,ou=airline,o=pmi,c=GB"
	secret   = "s3cret +%41" // which needs encoding in HTTP Basic
	callback = "https://wiki.invalid/callback"
	password = "secret"
	verifier = "0123456789-0123456789-0123456789-0123456789"
)

const people = `dn: cn=User1,ou=airline,o=pmi,c=GB
changetype: modify
replace: userPassword
userPassword: {SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=
-
add: givenName
givenName: Ann
-
add: telephoneNumber
telephoneNumber: +44 20 7946 0000
-
add: l
l: London
-
add: departmentNumber
departmentNumber: north
departmentNumber: east

dn: cn=User2,ou=atm,o=pmi,c=GB
changetype: modify
replace: userPassword
userPassword: {SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=

dn: cn=tellers,o=pmi,c=GB
objectClass: groupOfNames
member: cn=User1,ou=airline,o=pmi,c=GB

dn: cn=staff,o=pmi,c=GB
objectClass: groupOfNames
member: cn=tellers,o=pmi,c=GB

dn: cn=tellers,o=pmi,c=GB
changetype: modify
add: member
member: cn=staff,o=pmi,c=GB
`

// template is the example lab with quick passwords, a cycle of groups, the
// signing key, the confidential client wiki and the public one spa.
var template = &e2e.Template{Seed: func(tb testing.TB, data string) *e2e.Lab {
	l := e2e.NewLab(tb, e2e.In(e2e.Example.CopyTo(tb, data)))
	e2e.Must(l.Client().Import(tb.Context(), []client.File{{Name: "people.ldif", Content: []byte(people)}}, client.ImportOptions{}))
	e2e.Must(l.Client().AddOIDCClient(tb.Context(), client.OIDCClient{ID: "wiki", Secret: secret, Redirects: []string{callback}}))
	e2e.Must(l.Client().AddOIDCClient(tb.Context(), client.OIDCClient{ID: "spa", Redirects: []string{callback, "http://127.0.0.1/cb?a=1"}}))
	l.Download("/oidc/jwks")
	return l
}}

// A provider is a lab, as its clients see it.
type provider struct{ *e2e.Lab }

func newProvider(t *testing.T, options ...labtest.Option) provider {
	t.Parallel()
	options = append(options, e2e.In(template.CopyTo(t, t.TempDir())), func(s *lab.Spec) { s.LabControls = true })
	return provider{e2e.NewLab(t, options...)}
}

func (p provider) run(name string, test func(provider)) {
	p.Subtest(name, func(_ *testing.T, l *e2e.Lab) { test(provider{l}) })
}

func (p provider) register(c client.OIDCClient) {
	p.TB.Helper()
	_, err := p.Client().AddOIDCClient(p.TB.Context(), c)
	e2e.Check(p.TB, err)
}

type object map[string]any

func (o object) text(name string) string {
	text, _ := o[name].(string)
	return text
}

// want demands that the members have these values, as fmt prints them.
func (p provider) want(o object, namesAndValues ...any) object {
	p.TB.Helper()
	for i := 0; i < len(namesAndValues); i += 2 {
		name := namesAndValues[i].(string)
		if got, want := fmt.Sprint(o[name]), fmt.Sprint(namesAndValues[i+1]); got != want {
			p.TB.Errorf("%s is %s, want %s, in %v", name, got, want, o)
		}
	}
	return o
}

// form makes one of pairs of name and value. A later pair wins, and an empty value removes.
func form(pairs ...string) url.Values {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Set(pairs[i], pairs[i+1])
	}
	maps.DeleteFunc(values, func(_ string, v []string) bool { return v[0] == "" })
	return values
}

func basic(id, secret string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+url.QueryEscape(secret)))
}

var asWiki = basic("wiki", secret)

// post calls an endpoint as a client does.
func (p provider) post(path, authorization string, pairs ...string) *page {
	p.TB.Helper()
	return p.newBrowser().post(p.Localhost()+path, form(pairs...), "Authorization", authorization)
}

func (p provider) passwordGrant(more ...string) *page {
	p.TB.Helper()
	return p.post("/oidc/token", asWiki, append([]string{"grant_type", "password", "username", "User1", "password", password, "scope", "openid"}, more...)...)
}

func (p provider) redeem(code string, more ...string) *page {
	p.TB.Helper()
	return p.post("/oidc/token", asWiki, append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", callback}, more...)...)
}

func (p provider) refresh(tokens object, more ...string) *page {
	p.TB.Helper()
	return p.post("/oidc/token", asWiki, append([]string{"grant_type", "refresh_token", "refresh_token", tokens.text("refresh_token")}, more...)...)
}

func (p provider) userinfo(tokens object) *page {
	p.TB.Helper()
	return p.newBrowser().get(p.Localhost()+"/oidc/userinfo", "Authorization", "Bearer "+tokens.text("access_token"))
}

func (p provider) introspect(token string) object {
	p.TB.Helper()
	return p.post("/oidc/introspect", asWiki, "token", token).json()
}

// wantEnded demands that no token of wiki's works any more.
func (p provider) wantEnded(tokens object) {
	p.TB.Helper()
	p.userinfo(tokens).refused(401, "invalid_token")
	p.want(p.introspect(tokens.text("access_token")), "active", false, "sub", nil)
	p.want(p.introspect(tokens.text("refresh_token")), "active", false)
	p.refresh(tokens).refused(400, "invalid_grant")
}

func (p provider) keys() jose.JSONWebKeySet {
	return e2e.Decode[jose.JSONWebKeySet](p.TB, string(p.Download("/oidc/jwks")))
}

// verify returns the claims of a token of that type, which a key in the JWKS must have signed.
func (p provider) verify(token, tokenType string) object {
	p.TB.Helper()
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256})
	e2e.Check(p.TB, err)
	p.want(object{"typ": signed.Signatures[0].Protected.ExtraHeaders["typ"]}, "typ", tokenType)
	payload, err := signed.Verify(p.keys())
	e2e.Check(p.TB, err)
	return e2e.Decode[object](p.TB, string(payload))
}

func (p provider) idToken(tokens object) object {
	p.TB.Helper()
	return p.verify(tokens.text("id_token"), "JWT")
}

func hashOf(text string, size int) string {
	hash := sha256.Sum256([]byte(text))
	return base64.RawURLEncoding.EncodeToString(hash[:size])
}

var pkce = []string{"code_challenge", hashOf(verifier, sha256.Size), "code_challenge_method", "S256"}

// A browser keeps cookies, follows redirects and passes relay pages on, but
// never leaves this machine.
type browser struct {
	provider
	client *http.Client
}

// newBrowser returns a new one, with the PKC of a user if one is named.
func (p provider) newBrowser(user ...string) *browser {
	b := &browser{p, p.Browser(user...)}
	b.client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if !isLocal(r.URL) || len(via) == 20 {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return b
}

func isLocal(u *url.URL) bool { return u.Hostname() == "localhost" || u.Hostname() == "127.0.0.1" }

// A page is where a request has ended.
type page struct {
	*browser
	at     *url.URL
	status int
	header http.Header
	body   string
	// Its first form.
	action *url.URL
	fields url.Values
}

var (
	formTag  = regexp.MustCompile(`(?is)<form[^>]*\saction="([^"]*)".*?</form>`)
	inputTag = regexp.MustCompile(`(?is)<input[^>]*\sname="([^"]*)"(?:[^>]*\svalue="([^"]*)")?`)
)

// do makes a request with headers, given as pairs of name and value.
func (b *browser) do(method, address, body string, headers ...string) *page {
	b.TB.Helper()
	request, err := http.NewRequest(method, address, strings.NewReader(body))
	e2e.Check(b.TB, err)
	request.Header = http.Header(form(append([]string{"Accept", "*/*"}, headers...)...))
	response, err := b.client.Do(request)
	e2e.Check(b.TB, err)
	defer response.Body.Close()
	p := &page{
		browser: b, at: response.Request.URL, status: response.StatusCode, header: response.Header,
		body: string(e2e.Must(io.ReadAll(response.Body))), fields: url.Values{},
	}
	if tag := formTag.FindStringSubmatch(p.body); tag != nil {
		p.action = e2e.Must(p.at.Parse(html.UnescapeString(tag[1])))
		for _, input := range inputTag.FindAllStringSubmatch(tag[0], -1) {
			p.fields.Set(input[1], html.UnescapeString(input[2]))
		}
	}
	if strings.Contains(p.body, "forms[0].submit()") && isLocal(p.action) {
		return p.submit()
	}
	return p
}

func (b *browser) get(address string, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodGet, address, "", headers...)
}

func (b *browser) post(address string, fields url.Values, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodPost, address, fields.Encode(), append(headers, "Content-Type", "application/x-www-form-urlencoded")...)
}

// request returns the parameters of wiki's usual request for a login, changed by more.
func request(more ...string) url.Values {
	return form(append([]string{"client_id", "wiki", "redirect_uri", callback, "response_type", "code", "scope", "openid", "state", "s&1", "nonce", "n1"}, more...)...)
}

func (b *browser) authorize(more ...string) *page {
	b.TB.Helper()
	return b.get(b.Localhost() + "/oidc/authorize?" + request(more...).Encode())
}

// tokens logs User1 in to wiki, by password if need be.
func (b *browser) tokens(more ...string) object {
	b.TB.Helper()
	p := b.authorize(more...)
	if p.fields.Has("password") {
		p = p.logIn("User1")
	}
	return b.redeem(p.code()).json()
}

func (p *page) submit(headers ...string) *page {
	p.TB.Helper()
	if p.action == nil {
		p.TB.Fatalf("%s has no form: %d\n%s", p.at, p.status, p.body)
	}
	return p.post(p.action.String(), p.fields, headers...)
}

func (p *page) expectLoginForm() *page {
	p.TB.Helper()
	if !p.fields.Has("username") || !p.fields.Has("password") {
		p.TB.Fatalf("%s is no login form: %d %s\n%s", p.at, p.status, p.header.Get("Location"), p.body)
	}
	return p
}

func (p *page) logIn(user string, headers ...string) *page {
	p.TB.Helper()
	p.expectLoginForm().fields.Set("username", user)
	p.fields.Set("password", password)
	return p.submit(headers...)
}

func (p *page) expect(status int, words ...string) *page {
	p.TB.Helper()
	if p.status != status {
		p.TB.Fatalf("%s answered %d; want %d: %s\n%s", p.at, p.status, status, p.header.Get("Location"), p.body)
	}
	e2e.Contains(p.TB, html.UnescapeString(p.body), words...)
	return p
}

// answer returns what the browser is to take to the callback.
func (p *page) answer() url.Values {
	p.TB.Helper()
	query, ok := strings.CutPrefix(p.expect(303).header.Get("Location"), callback+"?")
	answer := e2e.Must(url.ParseQuery(query))
	if !ok || answer.Get("state") != "s&1" || answer.Get("iss") != p.Localhost() {
		p.TB.Fatalf("the browser is sent to %s", p.header.Get("Location"))
	}
	return answer
}

func (p *page) code() string {
	p.TB.Helper()
	answer := p.answer()
	if !answer.Has("code") {
		p.TB.Fatalf("the answer is %v", answer)
	}
	return answer.Get("code")
}

var descriptionSyntax = regexp.MustCompile(`^[ !#-\[\]-~]+$`) // RFC 6749 section 5.2

// fails demands that the client is sent this error, and no code.
func (p *page) fails(code string, words ...string) {
	p.TB.Helper()
	answer := p.answer()
	if answer.Get("error") != code || answer.Has("code") || !descriptionSyntax.MatchString(answer.Get("error_description")) {
		p.TB.Errorf("the answer is %v, want %s", answer, code)
	}
	e2e.Contains(p.TB, answer.Get("error_description"), words...)
}

func (p *page) decode() (o object) {
	p.TB.Helper()
	e2e.Check(p.TB, json.Unmarshal([]byte(p.body), &o))
	p.want(object{"type": p.header.Get("Content-Type"), "cache": p.header.Get("Cache-Control")}, "type", "application/json", "cache", "no-store")
	return o
}

func (p *page) json() object {
	p.TB.Helper()
	return p.expect(200).decode()
}

// refused demands an error in JSON.
func (p *page) refused(status int, code string, words ...string) *page {
	p.TB.Helper()
	description := p.want(p.expect(status).decode(), "error", code).text("error_description")
	if !descriptionSyntax.MatchString(description) {
		p.TB.Errorf("the description is %q", description)
	}
	e2e.Contains(p.TB, description, words...)
	return p
}
