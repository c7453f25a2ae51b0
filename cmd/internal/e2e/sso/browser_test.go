package sso_test

import (
	"crypto/tls"
	"encoding/base64"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// A browser keeps cookies, follows redirects and passes SAML messages on, but
// never leaves this machine.
type browser struct {
	*e2e.Lab
	client    *http.Client
	tls       *tls.Config
	passwords int // how many it has typed
}

// newBrowser returns a new one, with the PKC of a user if one is named.
func newBrowser(l *e2e.Lab, user ...string) *browser {
	client := l.Browser(user...)
	client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if !isLocal(r.URL) || len(via) == 20 {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return &browser{Lab: l, client: client, tls: client.Transport.(*http.Transport).TLSClientConfig}
}

func isLocal(u *url.URL) bool { return u.Hostname() == "localhost" || u.Hostname() == "127.0.0.1" }

// A page is where a browser's request has ended, after all redirects.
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
	formTag   = regexp.MustCompile(`(?is)<form[^>]*\saction="([^"]*)".*?</form>`)
	inputTag  = regexp.MustCompile(`(?is)<input[^>]*\sname="([^"]*)"(?:[^>]*\svalue="([^"]*)")?`)
	anchorTag = regexp.MustCompile(`<a href="([^"]*)">([^<]*)</a>`)
)

// do makes a request with headers, given as pairs of name and value.
func (b *browser) do(method, address string, body io.Reader, headers ...string) *page {
	b.TB.Helper()
	request, err := http.NewRequest(method, address, body)
	e2e.Check(b.TB, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header[headers[i]] = []string{headers[i+1]}
	}
	response, err := b.client.Do(request)
	e2e.Check(b.TB, err)
	defer response.Body.Close()
	p := &page{browser: b, at: response.Request.URL, status: response.StatusCode, header: response.Header, body: readAll(b.TB, response.Body), fields: url.Values{}}
	if form := formTag.FindStringSubmatch(p.body); form != nil {
		p.action, err = p.at.Parse(html.UnescapeString(form[1]))
		e2e.Check(b.TB, err)
		for _, input := range inputTag.FindAllStringSubmatch(form[0], -1) {
			p.fields.Set(input[1], html.UnescapeString(input[2]))
		}
	}
	if (p.fields.Has("SAMLRequest") || p.fields.Has("SAMLResponse")) && isLocal(p.action) {
		return p.submit()
	}
	return p
}

func (b *browser) get(address string, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodGet, address, nil, headers...)
}

func (b *browser) post(address string, fields url.Values, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodPost, address, strings.NewReader(fields.Encode()), append(headers, "Content-Type", "application/x-www-form-urlencoded")...)
}

func (p *page) submit(headers ...string) *page {
	p.TB.Helper()
	if p.action == nil {
		p.TB.Fatalf("%s has no form: %d\n%s", p.at, p.status, p.body)
	}
	return p.post(p.action.String(), p.fields, headers...)
}

func (p *page) follow(label string) *page {
	p.TB.Helper()
	for _, anchor := range anchorTag.FindAllStringSubmatch(p.body, -1) {
		if target, err := p.at.Parse(html.UnescapeString(anchor[1])); err == nil && anchor[2] == label {
			return p.get(target.String())
		}
	}
	p.TB.Fatalf("%s has no link %q:\n%s", p.at, label, p.body)
	return nil
}

// expectLoginForm demands that the page asks for a password.
func (p *page) expectLoginForm() *page {
	p.TB.Helper()
	if !p.fields.Has("username") || !p.fields.Has("password") {
		p.TB.Fatalf("%s is no login form: %d\n%s", p.at, p.status, p.body)
	}
	return p
}

func (p *page) try(name, password string, headers ...string) *page {
	p.TB.Helper()
	p.expectLoginForm().fields.Set("username", name)
	p.fields.Set("password", password)
	p.passwords++
	return p.submit(headers...)
}

func (p *page) logIn(user string) *page {
	p.TB.Helper()
	return p.try(user, p.Secret("user.password"))
}

func (p *page) expect(status int, words ...string) *page {
	p.TB.Helper()
	if p.status != status {
		p.TB.Fatalf("%s answered %d; want %d:\n%s", p.at, p.status, status, p.body)
	}
	e2e.Contains(p.TB, html.UnescapeString(p.body), words...)
	return p
}

// response returns the SAML response that the page's form carries.
func (p *page) response() string {
	p.TB.Helper()
	decoded, err := base64.StdEncoding.DecodeString(p.fields.Get("SAMLResponse"))
	if err != nil || len(decoded) == 0 {
		p.TB.Fatalf("%s has no SAMLResponse: %d\n%s", p.at, p.status, p.body)
	}
	return string(decoded)
}
