// Package acpeers checks attribute certificates and ACRLs against other implementations.
package acpeers

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// keys holds a key for each algorithm that Bouncy Castle signs with, by its name for it.
var keys = sync.OnceValue(func() map[string]crypto.Signer {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	return map[string]crypto.Signer{
		"SHA256withRSA":        rsaKey,
		"SHA384withRSAandMGF1": rsaKey,
		"SHA256withECDSA":      must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		"SHA384withECDSA":      must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)),
		"SHA512withECDSA":      must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader)),
		"Ed25519":              ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)),
	}
})

// A fixture is a folder with an AA, a holder, and the AC and ACRL of that AA.
type lab struct {
	folder     string
	aa, holder *x509.Certificate
}

func (f lab) path(name string) string { return filepath.Join(f.folder, name) }
func (f lab) read(name string) []byte { return must(os.ReadFile(f.path(name))) }

func newLabs(t *testing.T) []lab {
	var fixtures []lab
	for algorithm, key := range keys() {
		f := lab{filepath.Join(t.TempDir(), algorithm), selfSigned("cn=AA,o=Test", key), selfSigned("cn=Alice,o=Test", key)}
		ac, acrl := f.issue(key)
		err := os.Mkdir(f.folder, 0o700)
		for name, content := range map[string][]byte{
			"aa.der":     f.aa.Raw,
			"aa.key":     must(x509.MarshalPKCS8PrivateKey(key)),
			"holder.der": f.holder.Raw,
			"ours.ac":    ac.Raw,
			"altered.ac": bytes.Replace(ac.Raw, []byte("clerk"), []byte("admin"), 1),
			"ours.acrl":  acrl.Raw,
		} {
			err = errors.Join(err, os.WriteFile(f.path(name), content, 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
		fixtures = append(fixtures, f)
	}
	return fixtures
}

func selfSigned(subject string, key crypto.Signer) *x509.Certificate {
	template := &x509.Certificate{
		RawSubject:   must(attrcert.ParseName(subject)),
		NotBefore:    time.Now().Add(-time.Hour),
		NotAfter:     time.Now().Add(time.Hour),
		SubjectKeyId: []byte(subject),
	}
	return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
}

// issue makes an AC with every extension that can go with an ACRL, and revokes it.
func (f lab) issue(key crypto.Signer) (*attrcert.Certificate, *attrcert.RevocationList) {
	point := []attrcert.GeneralName{attrcert.URI("http://aa.example/acrl")}
	ac := must(attrcert.Create(&attrcert.Certificate{
		Holder:    attrcert.HolderOf(f.holder),
		NotBefore: f.aa.NotBefore,
		NotAfter:  f.aa.NotAfter,
		Attributes: []attrcert.Attribute{
			attrcert.Roles("urn:example:clerk"),
			attrcert.Groups("sales", "finance"),
			attrcert.PermisRoles("personnel", "public", "飞行员"),
		},
		AuditIdentity:         []byte{1},
		Targets:               &attrcert.Targets{Names: []attrcert.GeneralName{attrcert.DNSName("app.example")}},
		CRLDistributionPoints: point,
		OCSPServers:           []string{"http://aa.example/ocsp"},
		Delegable:             true,
		IssuedOnBehalfOf:      new(attrcert.DirectoryName(f.aa.RawSubject)),
		AuthorityAttributeIDs: []attrcert.IssuerSerial{*attrcert.HolderOf(f.aa).BaseCertificateID},
	}, f.aa, key))
	return ac, must(attrcert.CreateRevocationList(&attrcert.RevocationList{
		Number:            big.NewInt(1),
		ThisUpdate:        ac.NotBefore,
		NextUpdate:        ac.NotAfter.AddDate(50, 0, 0),
		DistributionPoint: point,
		Entries: []attrcert.Revocation{
			{Serial: big.NewInt(0x80), Time: ac.NotBefore},
			{Serial: ac.SerialNumber, Time: ac.NotBefore, Reason: attrcert.PrivilegeWithdrawn},
		},
	}, f.aa, key))
}

func TestBouncyCastle(t *testing.T) {
	t.Parallel()
	fixtures := newLabs(t)
	var folders []string
	for _, f := range fixtures {
		folders = append(folders, f.folder)
	}
	e2e.BouncyCastle(t, "testdata/Peer.java", folders...)

	for _, f := range fixtures {
		t.Run(filepath.Base(f.folder)+"/verifies ours", func(t *testing.T) {
			const want = `signature true, altered false
issuer true
holder true, another false
current true
role urn:example:clerk
groups [sales, finance]
target app.example
list signature true
list scope true
reason 9`
			if got := string(f.read("report.txt")); got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
		})
		t.Run(filepath.Base(f.folder)+"/we verify theirs", f.verifyTheirs)
	}
}

func (f lab) verifyTheirs(t *testing.T) {
	ac := must(attrcert.Parse(f.read("theirs.ac")))
	verify := func(acrl string) error {
		return ac.Verify(attrcert.VerifyOptions{
			Issuers:            []*x509.Certificate{f.aa},
			HolderCertificates: []*x509.Certificate{f.holder},
			RevocationLists:    must(attrcert.DecodeRevocationLists(f.read(acrl))),
		})
	}
	if err := verify("empty.acrl"); err != nil {
		t.Error(err)
	}
	if err := verify("revoking.acrl"); err == nil || !strings.Contains(err.Error(), "(aACompromise)") {
		t.Errorf("got %v; want it revoked for aACompromise", err)
	}
	roles := slices.Concat(ac.Strings(attrcert.OIDRole), ac.Strings(attrcert.OIDPermisRole))
	if !slices.Equal(roles, []string{"urn:example:auditor", "official"}) {
		t.Errorf("the roles are %q", roles)
	}
}

func TestStrongSwanPrintsOurs(t *testing.T) {
	t.Parallel()
	pki := e2e.Program(t, "pki", "strongswan-pki")
	for _, f := range newLabs(t) {
		got := e2e.Output(t, e2e.Command(t, pki, "--print", "--type", "ac", "--in", f.path("ours.ac")))
		for _, want := range []string{`"O=Test, CN=Alice"`, `"O=Test, CN=AA"`, "sales", "finance", "ok (expires in"} {
			if !strings.Contains(got, want) {
				t.Errorf("%s: %s is missing from\n%s", f.folder, want, got)
			}
		}
	}
}

func TestPyasn1ReencodesOurs(t *testing.T) {
	t.Parallel()
	python := e2e.Python(t, "pyasn1_modules.rfc5755", "python3-pyasn1-modules")
	// Role, group, the AC's extensions from RFC 5755, and the list's.
	want := strings.Fields(`2.5.4.72 1.3.6.1.5.5.7.10.4
		2.5.29.35 1.3.6.1.5.5.7.1.4 2.5.29.55 2.5.29.31 1.3.6.1.5.5.7.1.1
		2.5.29.35 2.5.29.20 2.5.29.28`)
	for _, f := range newLabs(t) {
		got := e2e.Output(t, e2e.Command(t, python, "testdata/reencode.py", f.path("ours.ac"), f.path("ours.acrl")))
		if !slices.Equal(strings.Fields(got), want) {
			t.Errorf("%s: pyasn1 checked %q; want %q", f.folder, got, want)
		}
	}
}
