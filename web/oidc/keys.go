package oidc

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/cryptosigner"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
)

// keyPurpose is that under which the CA keeps the signing key, and a seed gives it.
const keyPurpose = "oidc"

// The "typ" of each kind of token, by which none can pass for another.
const (
	idTokenType     = "JWT"
	accessTokenType = "at+jwt"
	logoutTokenType = "logout+jwt"
)

// algorithms are those whose signatures are verified.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// KeysConfig is what [Keys] work with.
type KeysConfig struct {
	Store *directory.Store
	CA    *ca.CA
	// Profile is that of the key's certificate.
	Profile ca.Profile
	Now     func() time.Time
}

// Keys are the key that signs tokens, and the last few that did. If the store has
// none, one is made when it is first needed, so that no start waits for it. They
// are safe for concurrent use.
type Keys struct {
	config  KeysConfig
	loaded  atomic.Pointer[keySet]
	loading sync.Mutex
}

// NewKeys returns the store's keys.
func NewKeys(config KeysConfig) *Keys { return &Keys{config: config} }

// A keySet is the state of the keys between two rollovers.
type keySet struct {
	signer
	public jose.JSONWebKeySet // that of the signer first
}

func (k *Keys) current() (*keySet, error) {
	if set := k.loaded.Load(); set != nil {
		return set, nil
	}
	k.loading.Lock()
	defer k.loading.Unlock()
	if set := k.loaded.Load(); set != nil {
		return set, nil
	}
	var kept *x509.Certificate
	if err := k.config.Store.View(func(tx *directory.Tx) (err error) {
		kept, err = ca.Kept(tx, keyPurpose)
		return err
	}); err != nil {
		return nil, err
	}
	generate := sync.OnceValues(ca.RSA.Generate)
	if kept == nil { // before the transaction, which holds up every other write
		if _, err := generate(); err != nil {
			return nil, err
		}
	}
	return k.load(func(tx *directory.Tx) (ca.KeyPair, error) {
		return k.config.CA.Keep(tx, keyPurpose, k.config.Profile, generate)
	})
}

// Reload has the keys read from the store again, after a reset has changed that.
func (k *Keys) Reload() {
	k.loading.Lock()
	defer k.loading.Unlock()
	k.loaded.Store(nil)
}

// load takes the pair that keep returns as the one that signs. The caller holds k.loading.
func (k *Keys) load(keep func(*directory.Tx) (ca.KeyPair, error)) (*keySet, error) {
	set := new(keySet)
	err := k.config.Store.Update(func(tx *directory.Tx) error {
		pair, err := keep(tx)
		if err != nil {
			return err
		}
		if set.signer, err = newSigner(pair.Key); err != nil {
			return err
		}
		set.public.Keys = []jose.JSONWebKey{set.jwk}
		former, err := ca.Former(tx, keyPurpose)
		for _, certificate := range former {
			jwk, err := publicJWK(certificate.PublicKey)
			if err != nil {
				return err
			}
			set.public.Keys = append(set.public.Keys, jwk)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	k.loaded.Store(set)
	return set, nil
}

// A Rollover is the result of [Keys.RollOver].
type Rollover struct {
	// KeyID is the "kid" of the new key, and Former those of the others in the JWKS.
	KeyID  string   `json:"keyId"`
	Former []string `json:"former"`
}

// RollOver has a new RSA key sign from now on, at the administrator's wish.
func (k *Keys) RollOver(caller *login.Principal) (Rollover, error) {
	const action = "replace the key that signs tokens"
	if err := k.config.Store.RequireAdmin(caller, action); err != nil { // before the costly part
		return Rollover{}, err
	}
	key, err := ca.RSA.Generate()
	if err != nil {
		return Rollover{}, err
	}
	jwk, err := publicJWK(key.Public())
	if err != nil {
		return Rollover{}, err
	}
	k.loading.Lock()
	defer k.loading.Unlock()
	set, err := k.load(func(tx *directory.Tx) (ca.KeyPair, error) {
		if err := tx.RequireAdmin(caller, action); err != nil {
			return ca.KeyPair{}, err
		}
		if err := audit.Append(tx, caller.Name(), k.config.Now(), audit.Event{Action: "oidc.rollover", Object: jwk.KeyID}); err != nil {
			return ca.KeyPair{}, err
		}
		return k.config.CA.RollOver(tx, keyPurpose, k.config.Profile, key)
	})
	if err != nil {
		return Rollover{}, err
	}
	result := Rollover{KeyID: jwk.KeyID, Former: []string{}}
	for _, former := range set.public.Keys[1:] {
		result.Former = append(result.Former, former.KeyID)
	}
	return result, nil
}

// algorithms returns those of the keys in the set.
func (set *keySet) algorithms() (used []jose.SignatureAlgorithm) {
	for _, key := range set.public.Keys {
		if algorithm := jose.SignatureAlgorithm(key.Algorithm); !slices.Contains(used, algorithm) {
			used = append(used, algorithm)
		}
	}
	return used
}

// verify decodes the claims of a token of that type, if one of the keys signed it.
func (set *keySet) verify(token, tokenType string, claims any) error {
	signed, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return errors.New("it is no signed JWT")
	}
	header := signed.Signatures[0].Protected
	if given := header.ExtraHeaders[jose.HeaderType]; given != tokenType {
		return fmt.Errorf("its typ is %.40q: expected %q", fmt.Sprint(given), tokenType)
	}
	keys := set.public.Key(header.KeyID)
	if len(keys) == 0 {
		return fmt.Errorf("its kid is %.60q: expected one in the JWKS, such as %q", header.KeyID, set.jwk.KeyID)
	}
	payload, err := signed.Verify(keys[0])
	if err != nil {
		return errors.New("its signature does not verify")
	}
	return json.Unmarshal(payload, claims)
}

// A signer is a private key, with the public one as tokens name it.
type signer struct {
	key crypto.Signer
	jwk jose.JSONWebKey
}

func newSigner(key crypto.Signer) (signer, error) {
	jwk, err := publicJWK(key.Public())
	return signer{key, jwk}, err
}

// publicJWK names a key by its thumbprint (RFC 7638) and adds nothing of its
// certificate, so that labs which share a key serve the same JWKS.
func publicJWK(key crypto.PublicKey) (jose.JSONWebKey, error) {
	jwk := jose.JSONWebKey{Key: key, Use: "sig"}
	switch key := key.(type) {
	case *rsa.PublicKey:
		jwk.Algorithm = string(jose.RS256)
	case *ecdsa.PublicKey:
		jwk.Algorithm = string(map[int]jose.SignatureAlgorithm{256: jose.ES256, 384: jose.ES384, 521: jose.ES512}[key.Params().BitSize])
	case ed25519.PublicKey:
		jwk.Algorithm = string(jose.EdDSA)
	}
	thumbprint, err := jwk.Thumbprint(crypto.SHA256)
	jwk.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	return jwk, err
}

func (s signer) sign(tokenType string, c claims) (string, error) {
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	options := new(jose.SignerOptions).WithType(jose.ContentType(tokenType)).WithHeader("kid", s.jwk.KeyID)
	jws, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(s.jwk.Algorithm), Key: cryptosigner.Opaque(s.key)}, options)
	if err != nil {
		return "", err
	}
	signed, err := jws.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// leftHash is the "at_hash" of a token (OpenID Connect Core section 3.1.3.6).
func (s signer) leftHash(token string) string {
	hash := crypto.SHA256
	switch jose.SignatureAlgorithm(s.jwk.Algorithm) {
	case jose.ES384:
		hash = crypto.SHA384
	case jose.ES512, jose.EdDSA:
		hash = crypto.SHA512
	}
	digest := hash.New()
	digest.Write([]byte(token))
	return base64.RawURLEncoding.EncodeToString(digest.Sum(nil)[:hash.Size()/2])
}
