package decisions_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/data/samples"
	"github.com/pmibox/pmibox/saml/pep"
)

// trustNewAA has the appliance trust another AA, and returns that AA's AC for holder.
func trustNewAA(l *e2e.Lab, name, holder, role string) []byte {
	public, key, _ := ed25519.GenerateKey(nil)
	from, to := time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	template := &x509.Certificate{RawSubject: e2e.Must(attrcert.ParseName(name)), NotBefore: from, NotAfter: to, KeyUsage: x509.KeyUsageDigitalSignature}
	pkc := e2e.Must(x509.ParseCertificate(e2e.Must(x509.CreateCertificate(rand.Reader, template, template, public, key))))
	l.API(http.MethodPost, "/authorities", string(pkc.Raw))
	return e2e.Must(attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(e2e.Must(attrcert.ParseName(holder))), NotBefore: from, NotAfter: to, NoRevAvail: true,
		Attributes: []attrcert.Attribute{attrcert.PermisRoles(role)},
	}, pkc, key)).Raw
}

func TestChangingThePolicy(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Subtest("a faulty one leaves the old one in force", testFaultyPolicy)
	l.Subtest("no cache outlives a change under concurrent decisions", testConcurrentChanges)
	l.Subtest("the PERMIS sample", testSampleInForce)
}

func testSampleInForce(t *testing.T, l *e2e.Lab) {
	if result := l.Try("policy", "set", samples.Path(t, "permis/mysite-policy.xml")); result.Code != 0 {
		t.Fatal(result)
	}
	const visitor = "cn=User0,o=PERMISv5,c=GB"
	enforcer, member := newPEP(l), [][]byte{trustNewAA(l, "cn=fred,ou=www.mysite.com,c=gb", visitor, "member")}
	page := func(url string, acs [][]byte) pep.Query {
		return pep.Query{Subject: visitor, Resource: url, Action: "GET", Certificates: acs}
	}
	agree(l, enforcer, page("http://www.mysite.com/index.html", nil), pep.Permit, "")
	agree(l, enforcer, page("http://www.mysite.com/members/a", nil), pep.Deny, "")
	agree(l, enforcer, page("http://www.mysite.com/x/../members/a", nil), pep.Deny, "")
	agree(l, enforcer, page("http://www.mysite.com/members/a", member), pep.Permit, "")

	test := pep.Query{
		Subject: visitor, Resource: "http://www.nctu.edu.tw/cs", Action: "TEST", Certificates: member,
		Arguments: values{"arg0": "testArg", "arg1": "same"}, Environment: values{"env0": "testEnv", "env1": "same"},
	}
	agree(l, enforcer, test, pep.Permit, "")
	test.Environment["env1"] = "other"
	agree(l, enforcer, test, pep.Deny, "")
}

func testFaultyPolicy(t *testing.T, l *e2e.Lab) {
	faulty := e2e.TempFile(t, "faulty.xml", []byte(strings.Replace(labPolicy, `<SupRole Value="official"/>`, `<SupRole Value="officiel"/>`, 1)))
	checked := e2e.Run(t, e2e.Pmibox(t, "policy", "check", faulty)).Stdout
	if set := l.Try("policy", "set", faulty); set.Code != 1 || set.Stdout != checked || !strings.Contains(checked, `did you mean "officiel"?`) {
		t.Errorf("policy set gives %+v, and policy check %s", set, checked)
	}
	if diff := l.Try("policy", "diff", faulty); diff.Code != 2 || diff.Stderr != checked {
		t.Errorf("policy diff gives %+v", diff)
	}
	for _, route := range [][2]string{{http.MethodPut, "/policy"}, {http.MethodPost, "/policy/preview"}} {
		for body, want := range map[string]string{
			"": `"errors":[{"line":1`,
			strings.Replace(labPolicy, "</X.509", "<MSoDPolicySet/></X.509", 1):                             "MSoDPolicySet",
			strings.Replace(labPolicy, "</TargetList>", "</TargetList><IF>"+strings.Repeat("<NOT>", 70), 1): "limit of 64",
			labPolicy + strings.Repeat(" ", 16<<20):                                                         "limit of 16 MiB",
		} {
			if status, answer, _ := e2e.Send(t, route[0], l.HTTP+"/api/v1"+route[1], l.Secret("admin.token"), body); status/100 != 4 || !strings.Contains(answer, want) {
				t.Errorf("%s: %d %s; want %s", route, status, answer, want)
			}
		}
	}
	expectEffect(l, "User3", flights, "query", pep.Permit)
	if got := l.Try("policy", "get").Stdout; got != labPolicy || strings.Count(l.Try("policy", "versions").Stdout, "\n") != 2 {
		t.Errorf("the policy or its versions changed:\n%s", got)
	}
}

func TestPoliciesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	chinese := func(declared, action string) string {
		return strings.NewReplacer("UTF-8", declared, `Name="query"`, `Name="`+action+`"`, "\n", "\r\n").Replace(labPolicy)
	}
	for name, save := range map[string]func(action string) string{
		"GBK": func(action string) string {
			return e2e.Must(simplifiedchinese.GBK.NewEncoder().String(chinese("GBK", action)))
		},
		"UTF-16": func(action string) string {
			return e2e.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(chinese("UTF-16", action)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := e2e.NewLab(t, labtest.Seed(filepath.Dir(e2e.TempFile(t, "policy.xml", []byte(save("查询"))))))
			expectEffect(l, "User1", notices, "查询", pep.Permit)
			l.API(http.MethodPut, "/policy", save("阅读"))
			expectEffect(l, "User1", notices, "查询", pep.Deny)
			expectEffect(l, "User1", notices, "阅读", pep.Permit)
			if got := l.Try("policy", "get", "2").Stdout; !containsAll(got, `encoding="UTF-8"`, `Name="查询"`) {
				t.Errorf("version 2 is:\n%s", got)
			}
		})
	}
}

func testConcurrentChanges(t *testing.T, l *e2e.Lab) {
	var done atomic.Bool
	var askers sync.WaitGroup
	defer askers.Wait()
	defer done.Store(true)
	for range 3 {
		askers.Go(func() {
			for i := 0; i < 100_000 && !done.Load(); i++ {
				evaluate(l, pep.Query{Subject: user1, Resource: flights, Action: "query"})
				expectEffect(l, user2, flights, "query", pep.Permit) // no change concerns them
			}
		})
	}

	directory := l.AsAdmin()
	rename := func(from, to string) {
		if err := directory.ModifyDN(ldap.NewModifyDNRequest("cn="+from+",ou=airline,o=pmi,c=GB", "cn="+to, true, "")); err != nil {
			t.Fatal(err)
		}
	}
	withoutAirlines := strings.Replace(labPolicy, "ou=airline,", "ou=railway,", 1)
	for range 8 {
		serial := l.Issue("User1", "official")
		expectEffect(l, user1, flights, "query", pep.Permit)
		l.API(http.MethodPut, "/policy", withoutAirlines)
		expectEffect(l, user1, flights, "query", pep.Deny)
		l.API(http.MethodPost, "/policy/versions/1/restore", "")
		expectEffect(l, user1, flights, "query", pep.Permit)
		l.API(http.MethodPost, "/certificates/"+serial+"/revoke", "")
		expectEffect(l, user1, flights, "query", pep.Deny)

		l.Issue("User1", "official")
		expectEffect(l, user1, flights, "query", pep.Permit)
		rename("User1", "Other")
		expectEffect(l, user1, flights, "query", pep.Deny)
		expectEffect(l, "User1", flights, "query", pep.Deny)
		rename("Other", "User1")
		expectEffect(l, user1, flights, "query", pep.Deny)
	}
}
