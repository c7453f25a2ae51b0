package seedkeys

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
)

var (
	base   = dn.MustParse("dc=example,dc=org")
	now    = time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)
	rsaKey = sync.OnceValues(ca.RSA.Generate)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// files are the contents of a folder of keys, by name.
type files map[string][]byte

func (f files) write(tb testing.TB) (seed string) {
	seed = tb.TempDir()
	if err := os.Mkdir(filepath.Join(seed, Folder), 0o755); err != nil {
		tb.Fatal(err)
	}
	for name, content := range f {
		if err := os.WriteFile(filepath.Join(seed, Folder, name), content, 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return seed
}

func newPair(issuer ca.KeyPair, name string, newKey ca.KeySource, at time.Time) ca.KeyPair {
	return must(ca.CertifyForSeed(issuer, Profile(name, base, "lab.example"), must(newKey()), at))
}

func filesOf(name string, pair ca.KeyPair) files {
	return files{name + ".key": must(pair.KeyPEM()), name + ".pem": ca.PEM(pair.Certificate)}
}

func block(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func TestReadTakesKeysAsToolsWriteThem(t *testing.T) {
	t.Parallel()
	root := newPair(ca.KeyPair{}, CA, ca.ECDSA.Generate, now)
	byRSA, byCurve := newPair(root, TLS, rsaKey, now), newPair(root, TLS, ca.ECDSA.Generate, now)
	pkcs8 := must(byCurve.KeyPEM())
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(string(pkcs8))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, c := range map[string]struct {
		pair ca.KeyPair
		key  []byte
	}{
		"PKCS #1":               {byRSA, block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(byRSA.Key.(*rsa.PrivateKey)))},
		"PKCS #8":               {byRSA, must(byRSA.KeyPEM())},
		"SEC 1 with parameters": {byCurve, append(block("EC PARAMETERS", []byte{6, 0}), block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(byCurve.Key.(*ecdsa.PrivateKey))))...)},
		"from a PKCS #12 file":  {byCurve, append([]byte("Bag Attributes\n"), pkcs8...)},
		"a BOM and CRLF":        {byCurve, append([]byte("\ufeff"), bytes.ReplaceAll(pkcs8, []byte("\n"), []byte("\r\n"))...)},
		"UTF-16":                {byCurve, wide},
	} {
		k := Read(files{"tls.key": c.key, "tls.pem": ca.PEM(c.pair.Certificate, root.Certificate)}.write(t), base, now)
		if got := k.Pairs[TLS]; k.Faults != nil || k.Warnings != nil || !got.Certificate.Equal(c.pair.Certificate) || len(got.TLS().Certificate) != 2 {
			t.Errorf("%s: %q %q", name, k.Faults, k.Warnings)
		}
	}
}

func TestReadNamesTheFileAtFault(t *testing.T) {
	t.Parallel()
	root := newPair(ca.KeyPair{}, CA, ca.ECDSA.Generate, now)
	issued := func(name string, at time.Time) ca.KeyPair { return newPair(root, name, ca.ECDSA.Generate, at) }
	good, old := issued(SAML, now), newPair(ca.KeyPair{}, CA, ca.ECDSA.Generate, now.AddDate(-40, 0, 0))
	with := func(name string, content []byte) files {
		f := filesOf(SAML, good)
		f[name] = content
		return f
	}
	legacy := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Headers: map[string]string{"Proc-Type": "4,ENCRYPTED", "DEK-Info": "AES-128-CBC,00"}})
	client := must(ca.CertifyForSeed(root, ca.Profile{Subject: base, Use: ca.TLSClient}, good.Key, now))
	for _, c := range []struct {
		want  string
		files files
	}{
		{"saml.key: it does not match the certificate in saml.pem", with("saml.key", must(root.KeyPEM()))},
		{"saml.key: it does not match the first certificate", with("saml.pem", ca.PEM(root.Certificate, good.Certificate))},
		{"saml.key: the key is encrypted", with("saml.key", block("ENCRYPTED PRIVATE KEY", []byte{1}))},
		{"saml.key: the key is encrypted", with("saml.key", legacy)},
		{"saml.key: found no private key", with("saml.key", nil)},
		{"saml.key: it is no ordinary file of at most 1 MiB", with("saml.key", make([]byte, maxFileSize+1))},
		{"saml.key: it is missing", files{"saml.pem": ca.PEM(good.Certificate)}},
		{"saml.pem: it is missing", files{"saml.key": must(good.KeyPEM())}},
		{"saml.pem: found no certificate", with("saml.pem", good.Certificate.Raw)},
		{"saml.pem: certificate 1 cannot be read", with("saml.pem", block("CERTIFICATE", []byte{1}))},
		{"saml.pem: the certificate of cn=SAML,ou=authorities,dc=example,dc=org expired at 2026-", filesOf(SAML, issued(SAML, now.AddDate(-11, 0, 0)))},
		{"saml.pem: the certificate of cn=CA,ou=authorities,dc=example,dc=org expired", with("saml.pem", ca.PEM(good.Certificate, old.Certificate))},
		{"is not valid before 2028-", filesOf(SAML, issued(SAML, now.AddDate(11, 0, 0)))},
		{"saml.key: an Ed25519 key cannot sign XML", filesOf(SAML, newPair(root, SAML, ca.Ed25519.Generate, now))},
		{"ca.pem: it is no CA's certificate", filesOf(CA, good)},
		{"tls.pem: it is not for a server", filesOf(TLS, client)},
	} {
		seed := c.files.write(t)
		if k := Read(seed, base, now); len(k.Faults) != 1 || !strings.Contains(k.Faults[0], c.want) || len(k.Pairs) != 0 {
			t.Errorf("got %q, want %q", k.Faults, c.want)
		}
		if _, err := Generate(seed, base, nil, now); err == nil || len(must(os.ReadDir(filepath.Join(seed, Folder)))) != len(c.files) {
			t.Errorf("keys were generated beside the fault %q", c.want)
		}
	}
}

func TestReadWarnsOfWhatItLeavesOut(t *testing.T) {
	t.Parallel()
	f := filesOf(AA, newPair(ca.KeyPair{}, AA, ca.ECDSA.Generate, now))
	f["tls.crt"], f[".gitignore"] = nil, nil
	k := Read(f.write(t), dn.MustParse("o=other"), now)
	if len(k.Warnings) != 2 || !strings.Contains(k.Warnings[0], "tls.crt: it is skipped") || !strings.Contains(k.Warnings[1], "this lab's AA is cn=AA,ou=authorities,o=other") {
		t.Errorf("the warnings are %q", k.Warnings)
	}
	if pair := k.Pairs[AA]; pair.Key == nil || pair.Certificate != nil {
		t.Error("the key alone is not taken")
	}
}

func TestGenerateAddsWhatIsMissingUnderTheSeedsCA(t *testing.T) {
	t.Parallel()
	root := newPair(ca.KeyPair{}, CA, rsaKey, now)
	own := filesOf(CA, root)
	for _, name := range []string{SAML, OIDC} {
		maps.Copy(own, filesOf(name, newPair(root, name, ca.ECDSA.Generate, now)))
	}
	seed := own.write(t)
	written := must(Generate(seed, base, []string{"lab.example"}, now))
	for _, file := range written {
		if mode := must(os.Stat(file)).Mode(); mode != fileMode {
			t.Errorf("%s has the mode %v", file, mode)
		}
	}
	k := Read(seed, base, now.AddDate(9, 0, 0))
	if len(written) != 4 || !slices.Equal(k.Names(), names) || k.Warnings != nil || k.Pairs[TLS].Certificate.VerifyHostname("lab.example") != nil {
		t.Fatalf("wrote %q, and read %q %q %q", written, k.Names(), k.Faults, k.Warnings)
	}
	for name, pair := range k.Pairs {
		if err := pair.Certificate.CheckSignatureFrom(root.Certificate); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := Generate(seed, base, nil, now); err == nil || !strings.Contains(err.Error(), "already has every key") {
		t.Errorf("a second run gives %v", err)
	}
}

func FuzzRead(f *testing.F) {
	seed := filesOf(CA, newPair(ca.KeyPair{}, CA, ca.ECDSA.Generate, now))
	f.Add(seed["ca.key"], seed["ca.pem"])
	f.Add(seed["ca.pem"], seed["ca.key"])
	f.Fuzz(func(t *testing.T, key, certificate []byte) {
		k := Read(files{"ca.key": key, "ca.pem": certificate}.write(t), base, now)
		if pair, taken := k.Pairs[CA]; taken != (k.Faults == nil) || taken && !ca.IsKeyOf(pair.Key, pair.Certificate) {
			t.Errorf("taken is %v, and the faults are %q", taken, k.Faults)
		}
	})
}
