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
	v := &page{browser: b, at: response.Request.URL, status: response.StatusCode, header: response.Header, body: readAll(b.TB, response.Body), fields: url.Values{}}
	if form := formTag.FindStringSubmatch(v.body); form != nil {
		v.action, err = v.at.Parse(html.UnescapeString(form[1]))
		e2e.Check(b.TB, err)
		for _, input := range inputTag.FindAllStringSubmatch(form[0], -1) {
			v.fields.Set(input[1], html.UnescapeString(input[2]))
		}
	}
	if (v.fields.Has("SAMLRequest") || v.fields.Has("SAMLResponse")) && isLocal(v.action) {
		return v.submit()
	}
	return v
}

func (b *browser) get(address string, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodGet, address, nil, headers...)
}

func (b *browser) post(address string, fields url.Values, headers ...string) *page {
	b.TB.Helper()
	return b.do(http.MethodPost, address, strings.NewReader(fields.Encode()), append(headers, "Content-Type", "application/x-www-form-urlencoded")...)
}

func (v *page) submit(headers ...string) *page {
	v.TB.Helper()
	if v.action == nil {
		v.TB.Fatalf("%s has no form: %d\n%s", v.at, v.status, v.body)
	}
	return v.post(v.action.String(), v.fields, headers...)
}

func (v *page) follow(label string) *page {
	v.TB.Helper()
	for _, anchor := range anchorTag.FindAllStringSubmatch(v.body, -1) {
		if target, err := v.at.Parse(html.UnescapeString(anchor[1])); err == nil && anchor[2] == label {
			return v.get(target.String())
		}
	}
	v.TB.Fatalf("%s has no link %q:\n%s", v.at, label, v.body)
	return nil
}

// expectLoginForm demands that the page asks for a password.
func (v *page) expectLoginForm() *page {
	v.TB.Helper()
	if !v.fields.Has("username") || !v.fields.Has("password") {
		v.TB.Fatalf("%s is no login form: %d\n%s", v.at, v.status, v.body)
	}
	return v
}

func (v *page) try(name, password string, headers ...string) *page {
	v.TB.Helper()
	v.expectLoginForm().fields.Set("username", name)
	v.fields.Set("password", password)
	v.passwords++
	return v.submit(headers...)
}

func (v *page) logIn(user string) *page {
	v.TB.Helper()
	return v.try(user, v.Secret("user.password"))
}

func (v *page) expect(status int, words ...string) *page {
	v.TB.Helper()
	if v.status != status {
		v.TB.Fatalf("%s answered %d; want %d:\n%s", v.at, v.status, status, v.body)
	}
	e2e.Contains(v.TB, html.UnescapeString(v.body), words...)
	return v
}

// response returns the SAML response that the page's form carries.
func (v *page) response() string {
	v.TB.Helper()
	decoded, err := base64.StdEncoding.DecodeString(v.fields.Get("SAMLResponse"))
	if err != nil || len(decoded) == 0 {
		v.TB.Fatalf("%s has no SAMLResponse: %d\n%s", v.at, v.status, v.body)
	}
	return string(decoded)
}
