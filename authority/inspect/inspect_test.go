package inspect

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"flag"
	"math/big"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/data/samples"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	noon = time.Date(2030, time.June, 1, 12, 0, 0, 0, time.UTC)
	key  = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	aa   = func() *x509.Certificate {
		template := &x509.Certificate{SerialNumber: big.NewInt(0xaa), RawSubject: must(attrcert.ParseName("cn=AA")), SubjectKeyId: []byte{1, 2}}
		return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
	}()
)

func issue(template attrcert.Certificate) *attrcert.Certificate {
	template.SerialNumber, template.NotBefore, template.NotAfter = big.NewInt(0xabc), noon, noon.Add(time.Hour)
	template.Holder.EntityName = append(template.Holder.EntityName, attrcert.DirectoryName(must(attrcert.ParseName("cn=Alice"))))
	return must(attrcert.Create(&template, aa, key))
}

func raw(oid, der string) attrcert.Attribute {
	return attrcert.Attribute{Type: must(x509.ParseOID(oid)), Values: [][]byte{must(hex.DecodeString(der))}}
}

func fullAC() *attrcert.Certificate {
	source := attrcert.HolderOf(aa).BaseCertificateID
	return issue(attrcert.Certificate{
		Holder: attrcert.Holder{BaseCertificateID: source, EntityName: []attrcert.GeneralName{attrcert.Email("alice@example.com")}},
		Attributes: []attrcert.Attribute{
			attrcert.Roles("urn:clerk"),
			attrcert.PermisRoles("official"),
			raw("1.3.6.1.5.5.7.10.4", "300ea00382016130070c0573616c6573"),
			attrcert.Text(attrcert.OIDPermisPolicy, "<a>\r\n\t<b/>\n</a>"),
			raw(idClearance, "300806022a0303020318"),
			raw(idClearanceRFC3281, "300480022a03"),
			raw("1.2.3", "30060201050101ff"),
		},
		Targets:               &attrcert.Targets{Names: []attrcert.GeneralName{attrcert.DNSName("app")}, Groups: []attrcert.GeneralName{attrcert.DNSName("farm")}},
		CRLDistributionPoints: []attrcert.GeneralName{attrcert.URI("http://aa/acrl")},
		OCSPServers:           []string{"http://aa/ocsp"},
		AuditIdentity:         []byte{0xa1},
		Delegable:             true,
		NoAssertion:           true,
		IssuedOnBehalfOf:      new(attrcert.Email("bob@example.com")),
		AuthorityAttributeIDs: []attrcert.IssuerSerial{*source},
		ExtraExtensions:       []attrcert.Extension{{ID: must(x509.ParseOID("1.2.4")), Value: []byte("\x0c\x02hi")}},
	})
}

func wantParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("missing:%s\nfrom:\n%s", part, text)
		}
	}
}

func TestACAsText(t *testing.T) {
	wantParts(t, "\n"+Certificate(fullAC()).String(), `
Serial            abc
Issuer            cn=AA
Holder            alice@example.com
                  cn=Alice
                  certificate aa of cn=AA
Not before        2030-06-01T12:00:00Z
Not after         2030-06-01T13:00:00Z
Roles             official
                  urn:clerk
Groups            sales
Only for          app
                  a member of farm
ACRL at           http://aa/acrl
OCSP at           http://aa/ocsp
Delegable         yes, with path length 0
No assertion      the holder may delegate the attributes, but not use them
On behalf of      bob@example.com
Derived from      certificate aa of cn=AA
Audit identity    a1
Authority key     0102
Version           2
`, `
Attribute         group (1.3.6.1.5.5.7.10.4)
                    sales
                      on the authority of a
Attribute         pmiXMLPolicy (1.2.826.0.1.3344810.1.1.13)
                    <a>
                    |     <b/>
                    | </a>
Attribute         clearance (2.5.4.55)
                    policy 1.2.3
                    classes confidential, secret
Attribute         clearance (2.5.1.5.55)
                    policy 1.2.3
                    classes unclassified
Attribute         1.2.3
                    SEQUENCE { INTEGER 5, BOOLEAN true }
`, `
Extension         noAssertion (2.5.29.62), critical
                    NULL
Extension         1.2.4
                    "hi"
Signature         Ed25519 (1.3.101.112)
`)
}

func TestACAsJSON(t *testing.T) {
	plain := Certificate(issue(attrcert.Certificate{Attributes: []attrcert.Attribute{raw("1.2.3", "0500")}}))
	const beginning = `{"serial":"abc","issuer":"cn=AA","holder":"cn=Alice","notBefore":"2030-06-01T12:00:00Z","notAfter":"2030-06-01T13:00:00Z","roles":[],"groups":[],`
	if got := string(must(json.Marshal(plain))); !strings.HasPrefix(got, beginning) || strings.Contains(got, "null") {
		t.Errorf("got %s", got)
	}
	wantParts(t, string(must(json.Marshal(Certificate(fullAC())))),
		`"holder":"cn=Alice"`, `"roles":["official","urn:clerk"],"groups":["sales"]`, `"delegable":true,"pathLength":0`,
		`{"oid":"1.2.3","values":[{"asn1":"SEQUENCE { INTEGER 5, BOOLEAN true }","der":"30060201050101ff"}]}`,
		`{"oid":"1.2.4","critical":false,"asn1":"\"hi\"","der":"0c026869"}`)
}

func testList() *attrcert.RevocationList {
	return must(attrcert.CreateRevocationList(&attrcert.RevocationList{
		Number: big.NewInt(12), ThisUpdate: noon, NextUpdate: noon.Add(time.Hour),
		DistributionPoint: []attrcert.GeneralName{attrcert.URI("http://aa/acrl")},
		Entries:           []attrcert.Revocation{{Serial: big.NewInt(0xabc), Time: noon, Reason: attrcert.CertificateHold}},
	}, aa, key))
}

func TestACRL(t *testing.T) {
	acrl := RevocationList(testList())
	wantParts(t, "\n"+acrl.String(), `
Number            12
Issuer            cn=AA
This update       2030-06-01T12:00:00Z
Next update       2030-06-01T13:00:00Z
Published at      http://aa/acrl
Only contains     attribute certificates
Authority key     0102
Entries           1
Revoked           abc at 2030-06-01T12:00:00Z, certificateHold
`)
	wantParts(t, string(must(json.Marshal(acrl))), `"entries":[{"serial":"abc","time":"2030-06-01T12:00:00Z","reason":"certificateHold"}]`)
}

func TestNotation(t *testing.T) {
	for der, want := range map[string]string{
		"3000":                       "SEQUENCE {}",
		"a0038001ff":                 "[0] { [0] 'ff'H }",
		"4203616263":                 `[APPLICATION 2] "abc"`,
		"0603550448":                 "OID role (2.5.4.72)",
		"0a0102":                     "ENUMERATED 2",
		"0209010000000000000000":     "INTEGER '010000000000000000'H",
		"0c011b":                     `"\x1b"`,
		"30030205ff":                 "SEQUENCE { '0205ff'H }",
		"300b3109300706035504031300": "Name { cn= }",

		"301a" + strings.Repeat("0500", 13): "SEQUENCE {" + strings.Repeat("\n  NULL", 13) + "\n}",
	} {
		if got := notation(must(hex.DecodeString(der))); got != want {
			t.Errorf("%s: got %s; want %s", der, got, want)
		}
	}
}

func isUnsafe(r rune) bool { return r != '\n' && isInvisible(r) }

func TestTextStaysText(t *testing.T) {
	texts := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"\x1b[2J", "a\nRoles  admin", "\u202e\u009b\x7f\U000e0041"}))
	rapid.Check(t, func(t *rapid.T) {
		role := texts.Draw(t, "role")
		ac := Certificate(issue(attrcert.Certificate{Attributes: []attrcert.Attribute{attrcert.PermisRoles(role)}}))
		text, asJSON := ac.String(), must(JSON(ac))
		var back AC
		if strings.ContainsFunc(text+asJSON, isUnsafe) || strings.Count(text, "\nRoles") != 1 ||
			json.Unmarshal([]byte(asJSON), &back) != nil || !reflect.DeepEqual(back.Roles, []string{role}) {
			t.Fatalf("%q gives %q and %q", role, text, asJSON)
		}
	})
}

func FuzzDescribe(f *testing.F) {
	f.Add(fullAC().Raw)
	f.Add(testList().Raw)
	samples.Seed(f, "permis/*.ace", "attribute-certificates/*/*.*", "attribute-certificates/files/crls/*")
	f.Fuzz(func(t *testing.T, file []byte) {
		shown := notation(file)
		der, _ := attrcert.Decode(file)
		if ac, err := attrcert.Parse(der); err == nil {
			shown += Certificate(ac).String() + must(JSON(Certificate(ac)))
		}
		if l, err := attrcert.ParseRevocationList(file); err == nil {
			shown += RevocationList(l).String() + must(JSON(RevocationList(l)))
		}
		if strings.ContainsFunc(shown, isUnsafe) {
			t.Errorf("%q is not safe for a terminal", shown)
		}
	})
}
