package nodes_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/json"
	"flag"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wholeBundle() *nodes.Bundle {
	public, key, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{}
	keys := registry.Keys{must(x509.ParseCertificate(must(x509.CreateCertificate(strings.NewReader(strings.Repeat("serial", 9)), template, template, public, key))))}
	return &nodes.Bundle{
		Format: 1, Node: &nodes.Node{Name: "one", SAML: keys, TLS: keys}, Appliance: nodes.Appliance{BaseDN: dn.MustParse("o=x")},
		CA: keys, AA: keys, PEPs: []*registry.Provider{{EntityID: "urn:pep", SigningKeys: keys}},
	}
}

func TestABundleThatLacksAPartIsRefused(t *testing.T) {
	const missing = "a part of it is missing"
	for i, c := range []struct {
		corrupt func(*nodes.Bundle)
		want    string
	}{
		{func(b *nodes.Bundle) { b.Format = 2 }, "use a newer pmibox"},
		{func(b *nodes.Bundle) { b.Format = 0 }, missing},
		{func(b *nodes.Bundle) { b.Node = nil }, missing},
		{func(b *nodes.Bundle) { b.Node.TLS = nil }, missing},
		{func(b *nodes.Bundle) { b.CA = nil }, missing},
		{func(b *nodes.Bundle) { b.AA = nil }, missing},
		{func(b *nodes.Bundle) { b.Appliance.BaseDN = dn.DN{} }, missing},
		{func(b *nodes.Bundle) { b.PEPs[0] = nil }, missing},
		{func(b *nodes.Bundle) { b.Siblings = []*nodes.Node{nil} }, missing},
	} {
		b := wholeBundle()
		c.corrupt(b)
		if _, err := nodes.ParseBundle(must(json.Marshal(b))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: %v", i+1, err)
		}
	}
}

func TestABundleSurvivesItsFileOnlyWhole(t *testing.T) {
	b := wholeBundle()
	rapid.Check(t, func(t *rapid.T) {
		b.Appliance.EntityID = rapid.String().Draw(t, "entity ID")
		b.ACRLs = rapid.SliceOf(rapid.SliceOf(rapid.Byte())).Draw(t, "ACRLs")
		file := must(json.Marshal(b))
		if parsed, err := nodes.ParseBundle(file); err != nil || string(must(json.Marshal(parsed))) != string(file) {
			t.Fatalf("it has changed: %v", err)
		}
		if _, err := nodes.ParseBundle(file[:rapid.IntRange(0, len(file)-1).Draw(t, "length")]); err == nil {
			t.Fatal("a part of the file is taken for the whole")
		}
	})
}

func FuzzParseBundle(f *testing.F) {
	f.Add(must(json.Marshal(wholeBundle())))
	f.Add([]byte(`{"format": 1, "node": {"samlCertificate": [null]}, "ca": [""], "peps": [null]}`))
	f.Fuzz(func(t *testing.T, file []byte) {
		b, err := nodes.ParseBundle(file)
		if err != nil {
			return
		}
		if b.CA[0] == nil || b.AA[0] == nil || b.Node.SAML[0] == nil || b.Node.TLS[0] == nil {
			t.Fatal("a certificate is missing")
		}
		if _, err := nodes.ParseBundle(must(json.Marshal(b))); err != nil {
			t.Fatalf("it cannot be read a second time: %v", err)
		}
	})
}
