package e2e_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/recovery"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

const aaName = "cn=AA,ou=authorities," + base

func firstAC(l *e2e.Lab, holder string) []byte {
	conn, err := ldap.DialURL(l.LDAP)
	e2e.Check(l.TB, err)
	defer func() { e2e.Check(l.TB, conn.Close()) }()
	result, err := conn.Search(&ldap.SearchRequest{BaseDN: holder, Filter: "(objectClass=*)"})
	e2e.Check(l.TB, err)
	return result.Entries[0].GetRawAttributeValue("attributeCertificateAttribute;binary")
}

// tamper changes the store of a stopped appliance, as only an intruder could.
func tamper(t *testing.T, data string, change func(*directory.Tx) error) {
	store, err := directory.Open(filepath.Join(data, "pmibox.db"), directory.Config{Suffix: dn.MustParse(base), Migrations: recovery.Migrations})
	e2e.Check(t, err)
	e2e.Check(t, store.Update(change))
	e2e.Check(t, store.Close())
}

// selfSigned returns a credential with that subject from no CA of the lab's.
func selfSigned(t *testing.T, subject string) *tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	e2e.Check(t, err)
	name, err := attrcert.ParseName(subject)
	e2e.Check(t, err)
	template := &x509.Certificate{RawSubject: name, SubjectKeyId: []byte{1}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	e2e.Check(t, err)
	leaf, err := x509.ParseCertificate(der)
	e2e.Check(t, err)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func forgedAC(t *testing.T, issuer string) []byte {
	signer := selfSigned(t, issuer)
	holder, err := attrcert.ParseName(user1)
	e2e.Check(t, err)
	ac, err := attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(holder), NotBefore: time.Now(), NotAfter: time.Now().Add(time.Hour),
		Attributes: []attrcert.Attribute{attrcert.PermisRoles("personnel")}, NoRevAvail: true,
	}, signer.Leaf, signer.PrivateKey.(*ecdsa.PrivateKey))
	e2e.Check(t, err)
	return ac.Raw
}

func TestABadACInTheDirectoryGrantsNothing(t *testing.T) {
	t.Parallel()
	data, c := e2e.Example.CopyTo(t, t.TempDir()), &clock{}
	l := labAt(t, data, c)
	others := firstAC(l, user2)
	expectDecision(l, ask(l, "cn=User5,ou=atm,"+base, flights, "query"), "Deny", "revoked")
	own := l.API(http.MethodGet, "/certificates/"+issueTerms(l, `{"holder": "User1", "roles": ["personnel"]}`)+"/der", "")
	expectDecision(l, ask(l, user1, flights, "publish"), "Permit", "")
	l.Stop()

	// The period begins in another century, and the signature stays.
	year := fmt.Appendf(nil, "\x18\x0f%d", time.Now().UTC().Year())
	altered := bytes.Replace([]byte(own), year, []byte("\x18\x0f1999"), 1)
	for _, test := range []struct {
		name   string
		ac     []byte
		reason string
	}{
		{"altered", altered, "signature"},
		{"another holder's", others, "holder"},
		{"from an unknown issuer", forgedAC(t, "cn=Stranger"), "issuer"},
		{"in the AA's name, with another key", forgedAC(t, aaName), "key"},
	} {
		t.Run(test.name, func(t *testing.T) {
			tamper(t, data, func(tx *directory.Tx) error { return publish.AC.Replace(tx, dn.MustParse(user1), test.ac) })
			l := labAt(t, data, c)
			expectDecision(l, ask(l, user1, flights, "publish"), "Deny", test.reason)
		})
	}
}

func TestAnACCountsOnlyInItsPeriod(t *testing.T) {
	t.Parallel()
	c := &clock{}
	l := labAt(t, e2e.Example.CopyTo(t, t.TempDir()), c)
	at := func(d time.Duration) string { return c.now().Add(d).Format(time.RFC3339) }
	issueTerms(l, fmt.Sprintf(`{"holder": "User1", "roles": ["personnel"], "notBefore": %q, "notAfter": %q}`, at(10*time.Minute), at(30*time.Minute)))

	expectDecision(l, ask(l, user1, flights, "query"), "Deny", "not yet valid")
	c.move(20 * time.Minute)
	expectDecision(l, ask(l, user1, flights, "query"), "Permit", "")
	c.move(20 * time.Minute)
	expectDecision(l, ask(l, user1, flights, "query"), "Deny", "expired")
}

func TestWithoutAFreshACRLNothingIsPermitted(t *testing.T) {
	t.Parallel()
	data, c := e2e.Example.CopyTo(t, t.TempDir()), &clock{}
	l := labAt(t, data, c)
	old := l.API(http.MethodGet, "/acrl", "")
	l.Stop()

	c.move(72 * time.Hour)
	l = labAt(t, data, c)
	expectDecision(l, ask(l, user1, notices, "query"), "Permit", "") // a start renews the list
	l.Stop()

	for name, test := range map[string]struct {
		lists  [][]byte
		reason string
	}{"stale": {[][]byte{[]byte(old)}, "stale"}, "missing": {nil, "no usable ACRL"}} {
		t.Run(name, func(t *testing.T) {
			tamper(t, data, func(tx *directory.Tx) error { return publish.ACRL.Replace(tx, dn.MustParse(aaName), test.lists...) })
			l := labAt(t, data, c)
			expectDecision(l, ask(l, user1, notices, "query"), "Indeterminate", test.reason)
			expectStatus(l, soap(l, certificateOf(l, "pep"), "/saml/attributes", attributeQuery(l, user1, "")), "Responder/", test.reason)
		})
	}
}
