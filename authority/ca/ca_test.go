package ca_test

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// user has the store's one entry.
var user = dn.MustParse("o=test")

// withCA runs test with a new CA, whose clock it can set.
func withCA(t *testing.T, test func(c *ca.CA, tx *directory.Tx, now *time.Time)) {
	store := must(directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: user}))
	now := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	err := store.Update(func(tx *directory.Tx) error {
		must(bulk.Import(tx, bulk.ImportOptions{}))
		test(must(ca.Open(tx, user.Child("cn", "CA"), func() time.Time { return now })), tx, &now)
		return nil
	})
	if closeErr := store.Close(); err != nil || closeErr != nil {
		t.Fatal(err, closeErr)
	}
}

func TestOnlyAUsersValidPKCIdentifiesThem(t *testing.T) {
	var foreign *x509.Certificate
	withCA(t, func(c *ca.CA, tx *directory.Tx, _ *time.Time) {
		foreign = must(must(c.Enroll(tx, user)).Pair.Parse()).Certificate
	})
	withCA(t, func(c *ca.CA, tx *directory.Tx, now *time.Time) {
		want := func(text string, chain ...*x509.Certificate) {
			t.Helper()
			name, err := c.Identify(tx, chain)
			got := "it is " + name.String()
			if err != nil {
				got = err.Error()
			}
			if !strings.Contains(got, text) {
				t.Errorf("got %q; want %q", got, text)
			}
		}
		pkc := must(c.Enroll(tx, user))
		own := must(pkc.Pair.Parse()).Certificate
		want("it is o=test", own)
		want("no client certificate")
		want("not from this lab's CA", foreign, own)
		want("not a user's PKC", must(c.Keep(tx, "pep", ca.Profile{Subject: user, Use: ca.TLSClient}, ca.ECDSA.Generate)).Certificate)

		if err := c.Revoke(tx, pkc, attrcert.KeyCompromise); err != nil {
			t.Fatal(err)
		}
		want("was revoked at 2030-01-01T00:00:00Z (keyCompromise)", own)
		crl := must(x509.ParseRevocationList(must(c.CRL(tx))))
		if listed := crl.RevokedCertificateEntries; crl.CheckSignatureFrom(c.Certificate()) != nil || len(listed) != 1 || listed[0].SerialNumber.Cmp(own.SerialNumber) != 0 {
			t.Errorf("the CRL lists %v", listed)
		}
		*now = now.AddDate(6, 0, 0)
		want("has expired", own)
	})
}

func TestAKeptKeyIsCertifiedAgainOnlyWhenItMustBe(t *testing.T) {
	withCA(t, func(c *ca.CA, tx *directory.Tx, now *time.Time) {
		keep := func(host string) *x509.Certificate {
			return must(c.Keep(tx, "tls", ca.Profile{Subject: user, Use: ca.TLSServer, Hosts: []string{host}}, ca.ECDSA.Generate)).Certificate
		}
		first, same, moved := keep("localhost"), keep("localhost"), keep("::1")
		*now = now.AddDate(0, 0, 350)
		renewed := keep("::1")
		if !same.Equal(first) || moved.VerifyHostname("::1") != nil || !renewed.NotAfter.After(moved.NotAfter) {
			t.Errorf("the serials are %x, %x, %x and %x", first.SerialNumber, same.SerialNumber, moved.SerialNumber, renewed.SerialNumber)
		}
		if !first.PublicKey.(*ecdsa.PublicKey).Equal(renewed.PublicKey) {
			t.Error("the key has changed")
		}
	})
}

func keyFile(label string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der})
}

func TestKeysFromOutside(t *testing.T) {
	curve := func(c elliptic.Curve) []byte {
		return keyFile("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(c, rand.Reader)))))
	}
	for _, c := range []struct {
		file []byte
		want string
	}{
		{append(keyFile("EC PARAMETERS", []byte{0}), curve(elliptic.P384())...), ""},
		{append([]byte("\ufeff"), must(ca.KeyPair{Key: must(ca.Ed25519.Generate())}.KeyPEM())...), ""},
		{curve(elliptic.P224()), "P-224"},
		{keyFile("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(must(rsa.GenerateKey(rand.Reader, 1024)))), "use at least 2048"},
		{keyFile("ENCRYPTED PRIVATE KEY", []byte{0}), "decrypt it"},
		{keyFile("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(must(ecdh.X25519().GenerateKey(rand.Reader))))), "(it cannot sign): give an RSA key"},
		{keyFile("EC PRIVATE KEY", []byte{0}), "an ECDSA key on P-256"},
		{keyFile("CERTIFICATE", []byte{0}), "found no private key"},
	} {
		key, err := ca.ParseKey(c.file)
		if err == nil {
			err = ca.CheckKey(key.Public())
		}
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.30q: got %v; want %q", c.file, err, c.want)
		}
	}
}

func newRequest() (key, request []byte) {
	signer := must(ca.Ed25519.Generate())
	return must(ca.KeyPair{Key: signer}.KeyPEM()), must(x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, signer))
}

func TestRequestsFromOutside(t *testing.T) {
	key, request := newRequest()
	altered := bytes.Clone(request)
	altered[len(altered)-40]++
	ed25519, ed448 := []byte{6, 3, 43, 101, 112}, []byte{6, 3, 43, 101, 113} // their OIDs
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"DER":           {request, ""},
		"from Windows":  {append([]byte("\ufeff"), keyFile("NEW CERTIFICATE REQUEST", request)...), ""},
		"after its key": {append(bytes.Clone(key), keyFile("CERTIFICATE REQUEST", request)...), ""},
		"the key alone": {key, "found no PKCS #10"},
		"altered":       {altered, "verification failure"},
		"Ed448":         {bytes.ReplaceAll(request, ed25519, ed448), "of a kind that is not supported"},
	} {
		if _, err := ca.ParseRequest(c.file); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v; want %q", name, err, c.want)
		}
	}
}

func FuzzParseRequest(f *testing.F) {
	key, request := newRequest()
	f.Add(request)
	f.Add(append(key, keyFile("CERTIFICATE REQUEST", request)...))
	f.Fuzz(func(t *testing.T, file []byte) {
		if request, err := ca.ParseRequest(file); err == nil {
			if _, err := x509.MarshalPKIXPublicKey(request.PublicKey); err != nil {
				t.Fatalf("the request was accepted, but its key cannot be certified: %v", err)
			}
		}
	})
}

func FuzzParseKey(f *testing.F) {
	f.Add(must(ca.KeyPair{Key: must(ca.ECDSA.Generate())}.KeyPEM()))
	f.Fuzz(func(t *testing.T, file []byte) {
		if key, err := ca.ParseKey(file); err == nil {
			if _, err := (ca.KeyPair{Key: key}).KeyPEM(); err != nil {
				t.Fatalf("the key was read, but cannot be stored: %v", err)
			}
		}
	})
}
