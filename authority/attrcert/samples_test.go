package attrcert

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/data/samples"
)

// sample reads a file among the attribute certificates that other software made.
func sample(t *testing.T, name string) []byte {
	t.Helper()
	return samples.Read(t, path.Join("attribute-certificates", name))
}

func sampleAC(t *testing.T, name string) *Certificate {
	t.Helper()
	return must(Parse(must(Decode(sample(t, name)))))
}

// expected is what asn1crypto reads in the samples.
type expected struct {
	Certificates map[string]struct {
		reading
		ParseError, IssuerFile string
		SignatureValid         bool
	}
	CRLs map[string]struct {
		Issuer                 string
		ThisUpdate, NextUpdate time.Time
		Revoked                []struct {
			Serial, Reason string
			Date           time.Time
		}
		VerifiesWith []string
	}
}

type reading struct {
	SHA256, Serial, IssuerForm, Issuer, SignatureAlgorithm string
	NotBefore, NotAfter                                    time.Time
	Holder                                                 struct {
		EntityName        string
		BaseCertificateID struct{ Issuer, Serial string }
		ObjectDigestInfo  struct{ Digest string }
	}
	AttributeTypes []string
	Roles          []roleReading
	Groups         []textReading
	Extensions     []extensionReading
}

type (
	textReading      struct{ Value string }
	roleReading      struct{ Name textReading }
	extensionReading struct {
		OID      string
		Critical bool
	}
)

func readExpected(t *testing.T) (e expected) {
	if err := json.Unmarshal(sample(t, "expected.json"), &e); err != nil || len(e.Certificates) == 0 || len(e.CRLs) == 0 {
		t.Fatalf("expected.json lists no samples: %v", err)
	}
	return e
}

func readingOf(ac *Certificate) reading {
	r := reading{
		SHA256: fmt.Sprintf("%x", sha256.Sum256(ac.Raw)), Serial: ac.SerialNumber.Text(16),
		IssuerForm: "v2_form", Issuer: ac.Issuer.Name().String(), SignatureAlgorithm: ac.SignatureAlgorithm.ID.String(),
		NotBefore: ac.NotBefore, NotAfter: ac.NotAfter,
		AttributeTypes: []string{}, Roles: []roleReading{}, Groups: []textReading{}, Extensions: []extensionReading{},
	}
	if ac.Issuer.V1Form {
		r.IssuerForm = "v1_form"
	}
	r.Holder.EntityName = ac.Holder.Name().String()
	if id := ac.Holder.BaseCertificateID; id != nil {
		r.Holder.BaseCertificateID.Issuer, r.Holder.BaseCertificateID.Serial = firstName(id.Issuer).String(), id.Serial.Text(16)
	}
	if digest := ac.Holder.ObjectDigest; digest != nil {
		r.Holder.ObjectDigestInfo.Digest = fmt.Sprintf("%x", digest.Digest)
	}
	for _, attribute := range ac.Attributes {
		r.AttributeTypes = append(r.AttributeTypes, attribute.Type.String())
	}
	for _, role := range ac.Strings(OIDRole) {
		r.Roles = append(r.Roles, roleReading{textReading{role}})
	}
	for _, group := range ac.Strings(OIDGroup) {
		r.Groups = append(r.Groups, textReading{group})
	}
	for _, extension := range ac.Extensions {
		r.Extensions = append(r.Extensions, extensionReading{extension.ID.String(), extension.Critical})
	}
	return r
}

func TestSamplesAgreeWithASN1Crypto(t *testing.T) {
	for name, want := range readExpected(t).Certificates {
		t.Run(name, func(t *testing.T) {
			if want.ParseError != "" {
				_, err := Decode(sample(t, name))
				wantError(t, err, "version 1")
				return
			}
			for _, text := range []*string{&want.Issuer, &want.Holder.EntityName, &want.Holder.BaseCertificateID.Issuer} {
				*text = named(*text).String()
			}
			ac := sampleAC(t, name)
			if got := readingOf(ac); !reflect.DeepEqual(got, want.reading) {
				t.Errorf("got  %+v\nwant %+v", got, want.reading)
			}
			if failure, ok := errors.AsType[*VerifyError](ac.checkExtensions()); ok && failure.Check == CheckProfile {
				t.Error(failure)
			}
			if algorithm := ac.SignatureAlgorithm.String(); want.IssuerFile == "" || algorithm == "MD5-RSA" || algorithm == "Ed448" {
				return // TestSamplesVerify sees those two refused
			}
			if err := ac.signed().verify(must(DecodePKCs(sample(t, want.IssuerFile)))[0]); (err == nil) != want.SignatureValid {
				t.Errorf("signature: %v; want valid: %t", err, want.SignatureValid)
			}
		})
	}
}

func TestSampleListsAgreeWithASN1Crypto(t *testing.T) {
	for name, want := range readExpected(t).CRLs {
		l := must(DecodeRevocationLists(sample(t, name)))[0]
		if !l.Issuer.Equal(named(want.Issuer)) || l.ThisUpdate != want.ThisUpdate || l.NextUpdate != want.NextUpdate || len(l.Entries) != len(want.Revoked) {
			t.Fatalf("%s: got %s, %v to %v, %v; want %+v", name, l, l.ThisUpdate, l.NextUpdate, l.Entries, want)
		}
		for i, entry := range want.Revoked {
			if got := l.Entries[i]; got.Serial.Text(16) != entry.Serial || got.Time != entry.Date || got.Reason != must(ParseReason(entry.Reason)) {
				t.Errorf("%s: got %v; want %v", name, got, entry)
			}
		}
		for _, signer := range want.VerifiesWith {
			if err := l.checkSignature(must(DecodePKCs(sample(t, signer)))[0]); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestSamplesVerify(t *testing.T) {
	const (
		hanko  = "files/certs/pyhanko-"
		leaf   = hanko + "interm-aa-unrestricted.crt"
		roleAA = hanko + "interm-role-aa.crt"
		p256   = "generated/bc-aa-p256.crt"
	)
	servers := Targets{Names: []GeneralName{URI("urn:another")}, Groups: []GeneralName{DNSName("example.com"), DirectoryName(named("ou=Validators,o=Testing Attribute Authority,c=XX"))}}
	for _, c := range []struct {
		ac, aa, root, middle, acrl, holder, date string
		targets                                  Targets
		check                                    Check
		message                                  string
	}{
		{ac: "generated/bc-p256-roles-good.ac.der", aa: p256, root: "generated/bc-root.crt", acrl: "generated/bc-aa-p256.crl", holder: "generated/bc-alice.crt"},
		{ac: "generated/bc-p256-roles-good.ac.der", aa: p256, holder: "generated/swan-alice.crt", check: CheckHolder},
		{ac: "generated/bc-p256-roles-good.ac.der", aa: p256, check: CheckNoACRL},
		{ac: "generated/bc-p256-roles-revoked.ac.der", aa: p256, acrl: "generated/bc-aa-p256.crl", check: CheckRevoked, message: "privilegeWithdrawn"},
		{ac: "generated/bc-pss-digest-holder.ac.der", aa: "generated/bc-aa-rsa.crt", holder: "generated/bc-alice.crt"},
		{ac: "generated/bc-delegation-parent.ac.der", aa: "generated/bc-aa-rsa.crt", holder: p256},
		{ac: "generated/bc-delegation-child.ac.der", aa: p256},
		{ac: "generated/bc-ed25519-clearance-targeted.ac.der", aa: "generated/bc-aa-ed25519.crt", targets: servers},
		{ac: "generated/bc-ed25519-clearance-targeted.ac.der", aa: "generated/bc-aa-ed25519.crt", check: CheckTarget},
		{ac: "generated/swan-ecdsa.ac.der", aa: "generated/swan-aa-ecdsa.crt", root: "generated/swan-root.crt", holder: "generated/swan-alice.crt"},
		{ac: "generated/swan-ecdsa.ac.der", aa: "generated/swan-aa-ecdsa.crt", root: "generated/bc-root.crt", check: CheckIssuer, message: "no valid path"},
		{ac: "generated/swan-ed25519.ac.der", aa: "generated/swan-aa-ed25519.crt"},
		{ac: "generated/swan-ed448.ac.der", aa: "generated/swan-aa-ed448.crt", check: CheckSignature, message: "Ed448, which is not supported"},
		{ac: "files/pyhanko-role-norev.der", aa: leaf, root: hanko + "root-root.crt", middle: hanko + "root-interm-unrestricted.crt", holder: hanko + "people-ca-alice.crt"},
		{ac: "files/pyhanko-role-norev.der", aa: leaf, holder: hanko + "people-ca-bob.crt", check: CheckHolder},
		{ac: "files/pyhanko-role-norev.der", aa: roleAA, check: CheckAAControls},
		{ac: "files/pyhanko-v1form-issuer.der", aa: leaf},
		{ac: "files/pyhanko-norev-targeted.der", aa: leaf, targets: servers},
		{ac: "files/pyhanko-badsig.der", aa: roleAA, check: CheckSignature},
		{ac: "files/pyhanko-misleading-aki.der", aa: roleAA, check: CheckIssuer},
		{ac: "files/pyhanko-v2form-issuer-aki-misaligned.der", aa: roleAA, check: CheckIssuer},
		{ac: "files/pyhanko-v2form-wrong-serial.der", aa: roleAA, check: CheckIssuer, message: "certificate 1869f"},
		{ac: "files/pyhanko-role-with-rev.der", aa: roleAA, root: hanko + "root-root.crt", middle: hanko + "root-interm-role.crt", acrl: "files/crls/pyhanko-role-aa-all-good.crl", date: "2019-12-01"},
		{ac: "files/pyhanko-role-with-rev.der", aa: roleAA, acrl: "files/crls/pyhanko-role-aa-all-good.crl", check: CheckNoACRL, message: "stale"},
		{ac: "files/pyhanko-role-with-rev.der", aa: roleAA, acrl: "files/crls/pyhanko-role-aa-nonsensically-scoped.crl", date: "2019-12-01", check: CheckNoACRL},
		{ac: "files/pyhanko-role-with-rev.der", aa: roleAA, acrl: "files/crls/pyhanko-role-aa-some-revoked.crl", date: "2021-12-12", check: CheckRevoked, message: "keyCompromise"},
		{ac: "files/sop-acme.pem", aa: "files/certs/sop-acme-rsa.crt", targets: servers, date: "2016-02-01", check: CheckIssuer, message: "is a CA"},
		{ac: "files/openssl-acert-bc1.pem", aa: p256, check: CheckSignature, message: "MD5-RSA"},
		{ac: "../permis/user0.ace", aa: p256, check: CheckSignature, message: "SHA1-RSA"},
		{ac: "../permis/user0_unsigned.ace", aa: p256, check: CheckSignature, message: "unsigned"},
	} {
		t.Run(path.Base(c.ac), func(t *testing.T) {
			pkcsIn := func(name string) []*x509.Certificate { return must(DecodePKCs(sample(t, name))) }
			opts := VerifyOptions{Issuers: pkcsIn(c.aa), Targets: c.targets, CurrentTime: must(time.Parse(time.DateOnly, cmp.Or(c.date, "2027-01-01")))}
			if c.root != "" {
				opts.Roots, opts.Intermediates = NewCertPool(pkcsIn(c.root)...), NewCertPool(pkcsIn(cmp.Or(c.middle, c.root))...)
			}
			if c.acrl != "" {
				opts.RevocationLists = must(DecodeRevocationLists(sample(t, c.acrl)))
			}
			if c.holder != "" {
				opts.HolderCertificates = pkcsIn(c.holder)
			}
			wantCheck(t, sampleAC(t, c.ac).Verify(opts), c.check, c.message)
		})
	}
}

func TestSampleDetails(t *testing.T) {
	permis := sampleAC(t, "../permis/user0.ace")
	if got := strings.Join(permis.Strings(OIDPermisRole), ","); got != "Role0" || permis.Holder.String() != "cn=User0,o=PERMISv5,c=GB" {
		t.Errorf("%s has the roles %q", permis.Holder, got)
	}
	parent, child := sampleAC(t, "generated/bc-delegation-parent.ac.der"), sampleAC(t, "generated/bc-delegation-child.ac.der")
	if !parent.Delegable || parent.PathLength != 0 || child.Delegable || !reflect.DeepEqual(child.AuthorityAttributeIDs, []IssuerSerial{parent.ID()}) {
		t.Errorf("parent %+v\nchild %+v", parent, child)
	}
}
