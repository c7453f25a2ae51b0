package logins_test

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

const (
	base = "o=pmi,c=GB"
	ann  = "uid=ann," + base
	// The hashes are of password and of another one, in a scheme that is quick to check.
	password     = "secret"
	passwordHash = "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ="
	otherHash    = "{SHA}piGucRdTwGb7+i3S1svNik60+fw="

	launch   = "/saml/sso?sp=urn:test:sp"
	formType = "application/x-www-form-urlencoded"
)

// A fixture is a lab with an application and Ann, who has a password and a PKC.
type fixture struct {
	*labtest.Lab
	t         *testing.T
	admin     *ldap.Conn
	pkc       tls.Certificate
	pkcSerial string
	browsers  []*browser
}

func newFixture(t *testing.T) *fixture {
	now := time.Now()
	f := &fixture{t: t, Lab: labtest.New(t, func(s *lab.Spec) {
		s.ExampleLab, s.LabControls, s.Now = new(false), true, func() time.Time { return now }
	})}
	f.admin = f.bind(f.AdminDN(), f.AdminPassword())
	f.addAnn()
	f.must(f.Client().AddProviders(t.Context(), client.Registration{EntityID: "urn:test:sp", ACS: "https://sp.invalid/acs"}))
	f.must(f.Client().AddOIDCClient(t.Context(), client.OIDCClient{ID: "app", Secret: password, Redirects: []string{"https://app.invalid/"}}))
	issued, err := f.Client().IssuePKC(t.Context(), client.PKCRequest{Holder: ann})
	f.check(err)
	f.pkcSerial = issued.Serial
	f.pkc, err = tls.X509KeyPair([]byte(issued.Certificate), []byte(issued.Key))
	f.check(err)
	return f
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) must(_ any, err error) {
	f.t.Helper()
	f.check(err)
}

func (f *fixture) read(name string) string {
	content, err := os.ReadFile(f.File(name))
	f.check(err)
	return string(content)
}

func (f *fixture) tlsConfig(own ...tls.Certificate) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(f.read("ca.pem")))
	return &tls.Config{RootCAs: roots, Certificates: own}
}

func (f *fixture) dial(address string, own ...tls.Certificate) *ldap.Conn {
	conn, err := ldap.DialURL(address, ldap.DialWithTLSConfig(f.tlsConfig(own...)))
	f.check(err)
	f.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (f *fixture) bind(name, password string) *ldap.Conn {
	conn := f.dial(f.LDAP())
	f.check(conn.Bind(name, password))
	return conn
}

func (f *fixture) bindExternal() *ldap.Conn {
	conn := f.dial(f.LDAPS(), f.pkc)
	f.check(conn.ExternalBind())
	return conn
}

func (f *fixture) addAnn() {
	request := ldap.NewAddRequest(ann, nil)
	for name, value := range map[string]string{"objectClass": "inetOrgPerson", "cn": "Ann", "sn": "Archer", "userPassword": passwordHash} {
		request.Attribute(name, []string{value})
	}
	f.check(f.admin.Add(request))
}

func (f *fixture) replace(conn *ldap.Conn, attribute, value string) {
	request := ldap.NewModifyRequest(ann, nil)
	request.Replace(attribute, []string{value})
	f.check(conn.Modify(request))
}

// A browser keeps cookies, and follows no redirect.
type browser struct {
	*fixture
	client *http.Client
}

func (f *fixture) newBrowser(own ...tls.Certificate) *browser {
	jar, err := cookiejar.New(nil)
	f.check(err)
	transport := &http.Transport{TLSClientConfig: f.tlsConfig(own...), ExpectContinueTimeout: time.Hour}
	f.t.Cleanup(transport.CloseIdleConnections)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	b := &browser{f, &http.Client{Jar: jar, Transport: transport, CheckRedirect: stay}}
	f.browsers = append(f.browsers, b)
	return b
}

func (b *browser) page(response *http.Response, err error) (status int, body string) {
	b.check(err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	b.check(err)
	return response.StatusCode, string(content)
}

func (b *browser) get(address string) (int, string) { return b.page(b.client.Get(address)) }

func (b *browser) post(address string, form url.Values) (int, string) {
	return b.page(b.client.PostForm(address, form))
}

func credentials(password string) url.Values {
	return url.Values{"username": {"ann"}, "password": {password}}
}

// loginForm opens the login page of single sign-on, and fills it in.
func (b *browser) loginForm(listener string) url.Values {
	_, page := b.get(listener + launch)
	form := credentials(password)
	form.Set("ticket", regexp.MustCompile(`name="ticket" value="(\w+)"`).FindStringSubmatch(page)[1])
	return form
}

func (f *fixture) atConsole() *browser {
	b := f.newBrowser()
	if status, page := b.post(f.HTTP()+"/login", credentials(password)); status != http.StatusSeeOther {
		f.t.Fatalf("the console does not log Ann in:\n%s", page)
	}
	return b
}

func (f *fixture) signedOn() *browser {
	b := f.newBrowser()
	if _, page := b.post(f.HTTP()+"/saml/sso", b.loginForm(f.HTTP())); !strings.Contains(page, "SAMLResponse") {
		f.t.Fatalf("single sign-on does not log Ann in:\n%s", page)
	}
	return b
}

func (b *browser) opensConsole() bool {
	status, _ := b.get(b.HTTP() + "/me")
	return status == http.StatusOK
}

func (b *browser) signsOn() bool {
	_, page := b.get(b.HTTP() + "/saml/sso")
	return strings.Contains(page, "You are logged in as "+ann)
}

// logOut has every browser post to path, on both listeners.
func (f *fixture) logOut(path string) {
	for _, b := range f.browsers {
		b.post(f.HTTP()+path, nil)
		b.post(f.HTTPS()+path, nil)
	}
}
