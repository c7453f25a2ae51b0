package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"math/big"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

func element(name string, content []byte) string {
	return "<" + name + ">" + base64.StdEncoding.EncodeToString(content) + "</" + name + ">"
}

func readKeyInfo(content string) ([]*x509.Certificate, error) {
	el, err := xmltree.Parse([]byte(`<x><KeyInfo xmlns="` + DS.URI + `" xmlns:n="` + ds11.URI + `">` + content + `</KeyInfo></x>`))
	if err != nil {
		return nil, err
	}
	var r xmltree.Reader
	keys := ReadKeyInfos(&r, el)
	return keys, r.Err()
}

func rsaKeyValue() string {
	return "<KeyValue><RSAKeyValue>" + element("Modulus", testKey().N.Bytes()) + "<Exponent>AQAB</Exponent></RSAKeyValue></KeyValue>"
}

func TestEachFormOfAKeyIsRead(t *testing.T) {
	t.Parallel()
	own, other := testKey().Public(), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	certify := func(subject, issuer string, key crypto.PublicKey) []byte {
		template := &x509.Certificate{SerialNumber: big.NewInt(0x7abbcc), Subject: pkix.Name{CommonName: subject}, BasicConstraintsValid: true, IsCA: subject != "sp"}
		return must(x509.CreateCertificate(rand.Reader, template, &x509.Certificate{Subject: pkix.Name{CommonName: issuer}}, key, other))
	}
	data := func(chain ...[]byte) (content string) {
		for _, der := range chain {
			content += element("X509Certificate", der)
		}
		return "<X509Data>" + content + "</X509Data>"
	}
	root, middle, leaf := certify("root", "root", other.Public()), certify("middle", "root", other.Public()), certify("sp", "middle", own)
	for name, test := range map[string]struct {
		content string
		key     crypto.PublicKey
	}{
		"the leaf first":      {data(leaf, middle, root), own},
		"the CA first":        {data(root, middle, leaf), own},
		"a gap in the chain":  {data(root, leaf), own},
		"an X509Data each":    {data(middle) + data(leaf), own},
		"a negative serial":   {data(middle, bytes.Replace(leaf, []byte("\x03\x7a\xbb\xcc"), []byte("\x03\xfa\xbb\xcc"), 1)), own},
		"a serial in BER":     {data(middle, bytes.Replace(leaf, []byte("\x03\x7a\xbb\xcc"), []byte("\x03\x00\x00\x01"), 1)), own},
		"RSAKeyValue":         {rsaKeyValue(), own},
		"a value beside it":   {rsaKeyValue() + data(leaf), own},
		"DEREncodedKeyValue":  {element("n:DEREncodedKeyValue", must(x509.MarshalPKIXPublicKey(own))), own},
		"ECKeyValue on P-256": {`<KeyValue><n:ECKeyValue><n:NamedCurve URI="urn:oid:1.2.840.10045.3.1.7"/>` + element("n:PublicKey", must(other.PublicKey.Bytes())) + "</n:ECKeyValue></KeyValue>", other.Public()},
	} {
		keys, err := readKeyInfo(test.content)
		if err != nil || len(keys) != 1 || !bytes.Equal(keys[0].RawSubjectPublicKeyInfo, must(x509.MarshalPKIXPublicKey(test.key))) {
			t.Errorf("%s: got %d keys, %v; want the one", name, len(keys), err)
		}
	}
	for _, content := range []string{data([]byte("junk")), strings.Replace(rsaKeyValue(), "AQAB", "AQAAAAAAAAAAAQAB", 1), "<KeyValue><RSAKeyValue/></KeyValue>"} {
		if _, err := readKeyInfo(content); err == nil {
			t.Errorf("%s is taken for a key", content)
		}
	}
}

// FuzzKeyInfo holds that whatever is read can be stored and read again.
func FuzzKeyInfo(f *testing.F) {
	f.Add(rsaKeyValue())
	f.Add("<X509Data>" + element("X509Certificate", testKeys()[0].Raw) + "</X509Data>")
	f.Fuzz(func(t *testing.T, content string) {
		keys, _ := readKeyInfo(content)
		for _, key := range keys {
			if _, err := x509.ParseCertificate(key.Raw); err != nil {
				t.Error(err)
			}
		}
	})
}
