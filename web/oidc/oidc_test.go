package oidc

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/ca"
)

func checkScope(t interface{ Errorf(string, ...any) }, text string) {
	scope, err := parseScope(text)
	if err != nil {
		if strings.ContainsFunc(err.Error(), func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
			t.Errorf("the description %q has a character that RFC 6749 forbids", err)
		}
		return
	}
	for value := range strings.FieldsSeq(text) {
		if strings.Count(" "+strings.ReplaceAll(scope, " ", "  ")+" ", " "+value+" ") != 1 {
			t.Errorf("%q gives %q, which does not have %q once", text, scope, value)
		}
	}
}

func FuzzParseScope(f *testing.F) {
	f.Add(" openid  email openid")
	f.Add("\"é\"\r\n")
	f.Fuzz(func(t *testing.T, text string) { checkScope(t, text) })
}

func TestAScopeHasEachValueOnce(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) { checkScope(t, rapid.StringMatching(`[ab "\n]{0,12}`).Draw(t, "text")) })
}

func TestEachKindOfSeededKeySigns(t *testing.T) {
	t.Parallel()
	onCurve := func(curve elliptic.Curve) ca.KeySource {
		return func() (crypto.Signer, error) { return ecdsa.GenerateKey(curve, rand.Reader) }
	}
	for algorithm, generate := range map[string]ca.KeySource{
		"ES256": onCurve(elliptic.P256()), "ES384": onCurve(elliptic.P384()), "ES512": onCurve(elliptic.P521()), "EdDSA": ca.Ed25519.Generate,
	} {
		key, err := generate()
		if err != nil {
			t.Fatal(err)
		}
		s, err := newSigner(key)
		if err != nil || s.jwk.Algorithm != algorithm {
			t.Fatalf("%s: got %s, %v", algorithm, s.jwk.Algorithm, err)
		}
		set := keySet{s, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{s.jwk}}}
		for flaw, want := range map[Flaw]string{"": "", BadSignature: "signature", UnknownKey: "kid"} {
			token, err := s.signFlawed(idTokenType, claims{"sub": "ann"}, flaw)
			if err != nil {
				t.Fatal(err)
			}
			if err := set.verify(token, idTokenType, new(claims)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s with the flaw %q: got %v, want %q", algorithm, flaw, err, want)
			}
		}
	}
}

// checkRefreshToken puts text in place of the end of a refresh token, after keep bytes.
func checkRefreshToken(t interface{ Errorf(string, ...any) }, p *Provider, keep uint8, text string) {
	issued := new(grant)
	token, err := p.rotate(issued, 0)
	given := token[:min(int(keep), len(token))] + text
	if found, number := p.grantOfRefreshToken(given); err != nil || (found == issued && number == 1) != (given == token) || given != token && found != nil {
		t.Errorf("%q in place of %q finds %p with the number %d, %v", given, token, found, number, err)
	}
}

func FuzzRefreshToken(f *testing.F) {
	p := newBareProvider(f)
	f.Add(uint8(255), "")
	f.Add(uint8(27), "0.")
	f.Fuzz(func(t *testing.T, keep uint8, text string) { checkRefreshToken(t, p, keep, text) })
}

func TestOnlyARefreshTokenAsItWasIssuedFindsItsGrant(t *testing.T) {
	t.Parallel()
	p := newBareProvider(t)
	rapid.Check(t, func(t *rapid.T) {
		checkRefreshToken(t, p, rapid.Uint8Range(0, 80).Draw(t, "keep"), rapid.StringMatching(`[01.A]{0,3}`).Draw(t, "text"))
	})
}
