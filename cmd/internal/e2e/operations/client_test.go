// Package operations_test runs pmibox as whoever keeps a lab does: its health,
// files, log, metrics, names and certificates.
package operations_test

import (
	"context"
	"crypto/x509"
	"html"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base  = "o=pmi,c=GB"
	admin = "cn=admin," + base
	user1 = "cn=User1,ou=airline," + base
)

// run runs a command on a data folder, with input as its standard input.
func run(t *testing.T, data, input string, args ...string) e2e.Result {
	t.Helper()
	cmd := e2e.Pmibox(t, args...)
	cmd.Dir, cmd.Env, cmd.Stdin = t.TempDir(), append(cmd.Env, "PMIBOX_DATA="+data), strings.NewReader(input)
	return e2e.Run(t, cmd)
}

// output is [run] for a command that must succeed.
func output(t *testing.T, a *e2e.Lab, input string, args ...string) string {
	t.Helper()
	result := run(t, a.Data, input, args...)
	if result.Code != 0 {
		t.Fatalf("%q: %+v", args, result)
	}
	return result.Stdout
}

func poolOf(pem []byte) *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	return roots
}

func addressOf(url string) string {
	_, address, _ := strings.Cut(url, "://")
	return address
}

func connect(t *testing.T, url string) *ldap.Conn {
	t.Helper()
	conn, err := ldap.DialURL(url)
	e2e.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// A browser keeps cookies and follows redirects.
type browser struct {
	t      *testing.T
	client *http.Client
	// seen are the cookies' values and the hidden fields that it has been given.
	seen []string
}

// newBrowser reaches the appliance's listeners, and nothing else: under their
// own addresses, or through ports that are mapped to them.
func newBrowser(t *testing.T, a *e2e.Lab, mapped map[string]string) *browser {
	client := a.Browser()
	if mapped != nil {
		client.Transport.(*http.Transport).DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, addressOf(mapped[address]))
		}
	}
	return &browser{t: t, client: client}
}

func (b *browser) clearCookies() { b.client.Jar = e2e.Must(cookiejar.New(nil)) }

// A page is where a request ended.
type page struct {
	url  *url.URL
	text string
}

func (b *browser) do(method, address, body string, header ...string) page {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.t.Context(), method, address, strings.NewReader(body))
	e2e.Check(b.t, err)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := b.client.Do(request)
	e2e.Check(b.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	e2e.Check(b.t, err)
	for _, cookie := range b.client.Jar.Cookies(response.Request.URL) {
		b.seen = append(b.seen, cookie.Value)
	}
	return page{response.Request.URL, string(text)}
}

func (b *browser) get(address string) page { return b.do(http.MethodGet, address, "") }

var (
	formAction  = regexp.MustCompile(`<form[^>]* action="([^"]*)"`)
	hiddenField = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)
)

// submit posts the page's only form, with fields beside its hidden ones.
func (b *browser) submit(p page, fields url.Values) page {
	b.t.Helper()
	target := p.url
	if action := formAction.FindStringSubmatch(p.text); action != nil {
		var err error
		target, err = p.url.Parse(html.UnescapeString(action[1]))
		e2e.Check(b.t, err)
	}
	for _, field := range hiddenField.FindAllStringSubmatch(p.text, -1) {
		fields.Set(field[1], html.UnescapeString(field[2]))
		b.seen = append(b.seen, fields.Get(field[1]))
	}
	return b.do(http.MethodPost, target.String(), fields.Encode(), "Content-Type", "application/x-www-form-urlencoded")
}

func login(name, password string) url.Values {
	return url.Values{"username": {name}, "password": {password}}
}

// signOn logs in to an application, and returns its page.
func (b *browser) signOn(application, name, password string) page {
	b.t.Helper()
	return b.submit(b.submit(b.get(application), login(name, password)), url.Values{})
}
