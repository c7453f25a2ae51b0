package operations_test

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// secrets are all that a test has told the appliance in confidence, or been told.
type secrets []string

// invent returns a new one.
func (s *secrets) invent() string {
	*s = append(*s, "Secret"+rand.Text())
	return (*s)[len(*s)-1]
}

// addKey adds each full line of a PEM file.
func (s *secrets) addKey(pem string) {
	*s = append(*s, regexp.MustCompile(`(?m)^[\w+/]{64}$`).FindAllString(pem, -1)...)
}

func TestNoSecretReachesTheLogOrTheMetrics(t *testing.T) {
	t.Parallel()
	var s secrets
	seed := e2e.TempFile(t, "people.ldif", []byte("dn: cn=seeded,"+base+"\nobjectClass: person\nsn: s\nuserPassword: "+s.invent()+"\n"))
	a := e2e.Serve(t, "--log-level=debug", "--log-format=json", "--seed", filepath.Dir(seed), "--user-password", s.invent())
	s.useLDAP(t, a)
	s.useHTTP(t, a)
	s.useCommands(t, a)
	for name := range strings.FieldsSeq(output(t, a, "", "files")) {
		switch filepath.Ext(name) {
		case ".password", ".token":
			s = append(s, a.Secret(name))
		case ".key":
			s.addKey(a.Secret(name))
		}
	}
	metrics := newBrowser(t, a, nil).get(a.HTTP + "/metrics").text
	a.Stop()

	e2e.Contains(t, a.Output(), "LDAP bind", "HTTP request", "login refused", "SAML request refused")
	for line := range strings.Lines(a.Output()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this line is not JSON: %s", line)
		}
	}
	public := strings.ToLower(a.Output() + metrics)
	for _, secret := range s {
		for _, form := range []string{secret, url.QueryEscape(secret), base64.RawStdEncoding.EncodeToString([]byte(secret))} {
			if at := strings.Index(public, strings.ToLower(form)); at >= 0 && len(secret) > 10 {
				t.Errorf("a secret is given away: %s", public[max(0, at-200):at+len(form)])
			}
		}
	}
	if strings.Contains(metrics, "User1") || strings.Contains(metrics, base) {
		t.Errorf("the metrics name somebody:\n%s", metrics)
	}
}

// useLDAP puts a password wherever one goes, and where it goes by mistake.
func (s *secrets) useLDAP(t *testing.T, a *e2e.Lab) {
	conn := connect(t, a.LDAP)
	if conn.Bind(user1, s.invent()) == nil || conn.Bind(s.invent(), admin) == nil {
		t.Fatal("a wrong password is accepted")
	}
	e2e.Check(t, conn.Bind(admin, a.Secret("admin.password")))
	const name = "cn=added," + base
	e2e.Check(t, conn.Add(&ldap.AddRequest{DN: name, Attributes: []ldap.Attribute{
		{Type: "objectClass", Vals: []string{"person"}}, {Type: "sn", Vals: []string{"a"}}, {Type: "userPassword", Vals: []string{s.invent()}},
	}}))
	for _, password := range []string{s.invent(), "{SSHA}" + s.invent() + "!"} {
		change := ldap.NewModifyRequest(name, nil)
		change.Replace("userPassword", []string{password})
		_ = conn.Modify(change) // the second is no hash
	}
	_, _ = conn.Compare(name, "userPassword", s.invent())
	_, _ = conn.PasswordModify(&ldap.PasswordModifyRequest{UserIdentity: name, OldPassword: s.invent(), NewPassword: s.invent()})
	changed, err := conn.PasswordModify(&ldap.PasswordModifyRequest{UserIdentity: name})
	e2e.Check(t, err)
	*s = append(*s, changed.GeneratedPassword)

	found, err := conn.Search(&ldap.SearchRequest{
		BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: "(|(objectClass=person)(userPassword=" + s.invent() + "))", Attributes: []string{"userPassword"},
	})
	e2e.Check(t, err)
	known := len(*s)
	for _, entry := range found.Entries {
		*s = append(*s, entry.GetAttributeValues("userPassword")...)
	}
	if len(*s) == known {
		t.Fatal("the administrator reads no hash")
	}
}

func (s *secrets) useHTTP(t *testing.T, a *e2e.Lab) {
	b, public := newBrowser(t, a, nil), a.Localhost()
	for _, page := range []string{public, public + "/apps/public/"} {
		b.submit(b.get(page), login("User2", s.invent()))
		b.submit(b.get(page), login(s.invent(), "User2"))
	}
	e2e.Contains(t, b.signOn(public+"/apps/public/", "User1", a.Secret("user.password")).text, "Log out")
	b.clearCookies()
	e2e.Contains(t, b.submit(b.get(public), login("admin", a.Secret("admin.password"))).text, "Log out")
	b.do(http.MethodPost, a.HTTPS+"/access/v1/evaluation", "{}", "Authorization", "Bearer "+a.Secret("pep.token"))
	b.do(http.MethodGet, a.HTTPS+"/api/v1/certificates", "", "Authorization", "Bearer "+s.invent())
	b.do(http.MethodPost, a.HTTPS+"/saml/authz", "<a>"+s.invent()+"</a>", "Content-Type", "text/xml")
	b.get(a.HTTP + "/api/v1/certificates/" + s.invent() + "?access_token=" + s.invent())
	b.get(a.HTTP + "/" + s.invent())
	*s = append(*s, b.seen...)
}

func (s *secrets) useCommands(t *testing.T, a *e2e.Lab) {
	key := output(t, a, "", "user", "issue", "User1", "--out", "-")
	s.addKey(findAll(t, `(?s)BEGIN PRIVATE KEY(.*)END PRIVATE KEY`, key)[0])
	output(t, a, key, "authority", "import", "-")
	output(t, a, "", "user", "issue", "User1", "--p12-password", s.invent())
	output(t, a, "", "rights", "--user", "User1", "--password", a.Secret("user.password"))
	run(t, a.Data, "", "rights", "--user", "User3", "--password", s.invent())
	output(t, a, output(t, a, "", "backup", "-"), "restore", "-")
	output(t, a, "", "reset")
}

// scrape returns each series of the metrics by its name and labels.
func scrape(t *testing.T, b *browser, url string) map[string]float64 {
	series := make(map[string]float64)
	for _, line := range regexp.MustCompile(`(?m)^pmibox_(.*) (\S+)$`).FindAllStringSubmatch(b.get(url+"/metrics").text, -1) {
		value, err := strconv.ParseFloat(line[2], 64)
		e2e.Check(t, err)
		series[line[1]] = value
	}
	return series
}

func TestTheMetricsCountWhatHappens(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t)
	b := newBrowser(t, a, nil)
	before := scrape(t, b, a.HTTP)

	conn := connect(t, a.LDAP)
	for _, name := range []string{base, base, "cn=nobody," + base} {
		_, _ = conn.Search(&ldap.SearchRequest{BaseDN: name, Filter: "(objectClass=*)"})
	}
	_ = conn.Bind(user1, "wrong")
	var issued struct{ Serial string }
	e2e.Check(t, json.Unmarshal([]byte(output(t, a, "", "ac", "issue", "User1", "--role", "official", "--json")), &issued))
	output(t, a, "", "ac", "revoke", issued.Serial)
	b.signOn(a.Localhost()+"/apps/public/", "User1", a.Secret("user.password"))
	b.do(http.MethodPost, a.HTTP+"/saml/authz", "<a/>", "Content-Type", "text/xml")
	b.get(a.HTTP + "/one")
	b.get(a.HTTP + "/another")
	b.do("INVENTED", a.HTTP+"/readyz", "")

	after := scrape(t, b, a.HTTP)
	for name, want := range map[string]float64{
		`ldap_operations_total{operation="search",result="0"}`:  2,
		`ldap_operations_total{operation="search",result="32"}`: 1,
		`ldap_operations_total{operation="bind",result="49"}`:   1,
		`ldap_connections`:                 1,
		`ldap_accepted_connections_total`:  1,
		`changes_total{action="ac.issue"}`: 1, `changes_total{action="ac.revoke"}`: 1,
		`http_requests_total{route="/api/v1/certificates/{serial}/revoke",status="200"}`: 1,
		`http_requests_total{route="none",status="404"}`:                                 2,
		`http_requests_total{route="none",status="405"}`:                                 1,
		`saml_exchanges_total{outcome="refused",route="/saml/authz"}`:                    1,
		`saml_exchanges_total{outcome="served",route="/saml/sso"}`:                       2,
	} {
		if got := after[name] - before[name]; got != want {
			t.Errorf("%s rose by %v, not %v", name, got, want)
		}
	}
	store, err := os.Stat(filepath.Join(a.Data, "pmibox.db"))
	e2e.Check(t, err)
	hoursTo := func(name string) int {
		return int(time.Until(time.Unix(int64(after[name]), 0)).Round(time.Hour).Hours())
	}
	if after["store_size_bytes"] != float64(store.Size()) || after["http_connections"] < 1 ||
		hoursTo("acrl_next_update_timestamp_seconds") != 24 || hoursTo("tls_not_after_timestamp_seconds") != 365*24 {
		t.Errorf("the gauges are wrong: %v", after)
	}

	// A reset replaces the audit trail, and with it the counts.
	output(t, a, "", "reset")
	const name = `changes_total{action="ac.issue"}`
	if got := scrape(t, b, a.HTTP)[name]; got != before[name] {
		t.Errorf("after a reset %s is %v, not %v", name, got, before[name])
	}
}
