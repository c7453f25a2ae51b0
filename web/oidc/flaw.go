package oidc

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
)

// A Flaw is the one thing that is wrong with a token on purpose, so that an
// application can be seen to refuse it. The zero Flaw is none.
type Flaw string

// The flaws.
const (
	Expired       Flaw = "expired"
	BadSignature  Flaw = "bad-signature"
	WrongAudience Flaw = "wrong-audience"
	WrongIssuer   Flaw = "wrong-issuer"
	WrongNonce    Flaw = "wrong-nonce" // only an ID token can have it
	UnknownKey    Flaw = "unknown-key"
)

// Flaws returns all of them.
func Flaws() []Flaw {
	return []Flaw{Expired, BadSignature, WrongAudience, WrongIssuer, WrongNonce, UnknownKey}
}

// A Kind is a kind of token that can have a flaw.
type Kind string

// The kinds.
const (
	IDToken     Kind = "id"
	AccessToken Kind = "access"
)

// Kinds returns all of them.
func Kinds() []Kind { return []Kind{IDToken, AccessToken} }

// expiredFor is far more than anybody allows for clock skew.
const expiredFor = time.Hour

// signFlawed is [signer.sign] for a token that is to have a flaw, or none.
func (s signer) signFlawed(tokenType string, c claims, flaw Flaw) (_ string, err error) {
	switch flaw {
	case Expired:
		issued, expires := c["iat"].(int64), c["exp"].(int64)
		shift := expires - issued + int64(expiredFor.Seconds())
		c["iat"], c["exp"] = issued-shift, expires-shift
	case WrongAudience:
		c["aud"] = "urn:pmibox:lab:another-audience"
	case WrongIssuer:
		c["iss"] = "https://another-issuer.invalid"
	case WrongNonce:
		c["nonce"] = "another-nonce"
	case BadSignature:
		s.key = ca.BadSigner{Signer: s.key}
	case UnknownKey:
		if s, err = s.another(); err != nil {
			return "", err
		}
	}
	return s.sign(tokenType, c)
}

// another returns a signer with a new key for the same algorithm.
func (s signer) another() (_ signer, err error) {
	var key crypto.Signer
	switch public := s.key.Public().(type) {
	case *ecdsa.PublicKey:
		key, err = ecdsa.GenerateKey(public.Curve, rand.Reader)
	case ed25519.PublicKey:
		key, err = ca.Ed25519.Generate()
	default:
		key, err = ca.RSA.Generate()
	}
	if err != nil {
		return signer{}, err
	}
	return newSigner(key)
}
