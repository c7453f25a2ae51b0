package console_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"html"
	"io"
	"io/fs"
	"math/big"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
)

// A client uses the console without Chromium. It follows no redirect.
type client struct {
	testing.TB
	base string
	http http.Client
}

type answer struct {
	status int
	header http.Header
	body   string
}

func newClient(tb testing.TB, a *e2e.Lab, base string) *client {
	c := a.For(tb).Browser()
	c.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client{tb, base, *c}
}

// loggedIn returns a client of the administrator, or of one of the lab's users.
func loggedIn(tb testing.TB, a *e2e.Lab, username string) *client {
	tb.Helper()
	c, file := newClient(tb, a, a.HTTP), "user.password"
	if username == "admin" {
		file = "admin.password"
	}
	c.submit("/login", "username", username, "password", a.Secret(file))
	return c
}

func (c *client) send(method, path string, header http.Header, pairs ...string) answer {
	c.Helper()
	form := url.Values{}
	for ; len(pairs) > 0; pairs = pairs[2:] {
		form.Add(pairs[0], pairs[1])
	}
	request, err := http.NewRequestWithContext(c.Context(), method, c.base+path, strings.NewReader(form.Encode()))
	if err != nil {
		c.Fatal(err)
	}
	if header != nil {
		request.Header = header.Clone()
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := c.http.Do(request)
	if err != nil {
		c.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		c.Fatal(err)
	}
	return answer{response.StatusCode, response.Header, string(body)}
}

func (c *client) post(path string, pairs ...string) answer {
	c.Helper()
	return c.send(http.MethodPost, path, nil, pairs...)
}

// get returns a page that must be there.
func (c *client) get(path string) string {
	c.Helper()
	got := c.send(http.MethodGet, path, nil)
	if got.status != http.StatusOK {
		c.Fatalf("GET %s: status %d\n%s", path, got.status, got.text())
	}
	return got.body
}

// submit posts a form that must be accepted, and returns where it leads.
func (c *client) submit(path string, pairs ...string) string {
	c.Helper()
	got := c.post(path, pairs...)
	if got.status != http.StatusSeeOther {
		c.Fatalf("POST %s: status %d\n%s", path, got.status, got.text())
	}
	return got.header.Get("Location")
}

var tag, anchor = regexp.MustCompile(`<[^>]*>`), regexp.MustCompile(`<a [^>]*href="(/[^"]*)`)

func (a answer) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(a.body, " "))), " ")
}

func linksIn(page string) (links []string) {
	for _, match := range anchor.FindAllStringSubmatch(page, -1) {
		link, _, _ := strings.Cut(html.UnescapeString(match[1]), "#")
		links = append(links, link)
	}
	return links
}

// crawl returns all that the client can reach by links, which must all work.
func (c *client) crawl(start string) map[string]string {
	c.Helper()
	pages := make(map[string]string)
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		path := queue[0]
		if _, seen := pages[path]; seen || path == "/" && start != "/" || strings.HasPrefix(path, "/saml/sso") {
			continue
		}
		pages[path] = c.get(path)
		// Each decision adds exchanges, so following all of those would never end.
		if !strings.HasPrefix(path, "/applications/exchanges/") {
			queue = append(queue, linksIn(pages[path])...)
		}
	}
	return pages
}

func labPolicy(tb testing.TB) []byte {
	document, err := fs.ReadFile(data.Lab(), "mypolicy.xml")
	if err != nil {
		tb.Fatal(err)
	}
	return document
}

// metadataOf describes a provider with an odd name, at an address under base.
func metadataOf(base string) string {
	return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:example:sp?a=1&amp;b=2">
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions><UIInfo xmlns="urn:oasis:names:tc:SAML:metadata:ui"><DisplayName xml:lang="en">` + html.EscapeString(odd) + `</DisplayName></UIInfo></Extensions>
    <AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="` + base + `/acs"/>
  </SPSSODescriptor>
</EntityDescriptor>`
}

// foreignAuthority returns another AA's certificate, an AC of its for User1, and its ACRL.
func foreignAuthority(tb testing.TB) (signer, ac, acrl []byte) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	start, end := time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Elsewhere"}, NotBefore: start, NotAfter: end, KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign,
	}
	signer, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	e2e.Check(tb, err)
	aa, err := x509.ParseCertificate(signer)
	e2e.Check(tb, err)
	holder, err := attrcert.ParseName("cn=User1," + airline)
	e2e.Check(tb, err)
	issued, err := attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(holder), NotBefore: start, NotAfter: end, Attributes: []attrcert.Attribute{attrcert.PermisRoles("visitor")},
	}, aa, key)
	e2e.Check(tb, err)
	list, err := attrcert.CreateRevocationList(&attrcert.RevocationList{Number: big.NewInt(1), ThisUpdate: start, NextUpdate: end}, aa, key)
	e2e.Check(tb, err)
	return signer, issued.Raw, list.Raw
}
