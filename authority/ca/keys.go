package ca

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"

	"software.sslmate.com/src/go-pkcs12"
)

// A KeyType is a kind of key that the appliance can make.
type KeyType string

// The key types.
const (
	RSA     KeyType = "rsa"   // 2048 bits
	ECDSA   KeyType = "ecdsa" // P-256
	Ed25519 KeyType = "ed25519"
)

const rsaBits = 2048

// A KeySource returns a private key. It is called only if one is needed.
type KeySource func() (crypto.Signer, error)

// Generate makes a key of type t.
func (t KeyType) Generate() (crypto.Signer, error) {
	switch KeyType(strings.ToLower(string(t))) {
	case RSA:
		return rsa.GenerateKey(rand.Reader, rsaBits)
	case ECDSA:
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case Ed25519:
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return key, err
	}
	return nil, fmt.Errorf("no key type %q: choose %s, %s or %s", t, RSA, ECDSA, Ed25519)
}

// Start begins to make a key in the background, and returns the way to wait
// for it. An RSA key takes longer than all the rest of a first start.
func (t KeyType) Start() KeySource {
	generate := sync.OnceValues(t.Generate)
	go generate() //nolint:errcheck // whoever waits for the key gets the error
	return generate
}

const usableKeys = "give an RSA key (not RSA-PSS), an ECDSA key on P-256, P-384 or P-521, or an Ed25519 key"

// CheckKey refuses a key from outside that is too weak to certify, or of a
// kind that the appliance cannot verify with.
func CheckKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < rsaBits {
			return fmt.Errorf("the RSA key has %d bits: use at least %d", bits, rsaBits)
		}
	case *ecdsa.PublicKey:
		if key.Curve == elliptic.P224() {
			return errors.New("the key is on the curve P-224: use P-256, P-384 or P-521")
		}
	case ed25519.PublicKey:
	default:
		return errors.New("the key is of a kind that is not supported: " + usableKeys)
	}
	return nil
}

// blocks yields the blocks of a PEM file.
func blocks(file []byte) iter.Seq[*pem.Block] {
	return func(yield func(*pem.Block) bool) {
		block, rest := pem.Decode(bytes.TrimPrefix(file, []byte("\ufeff")))
		for block != nil && yield(block) {
			block, rest = pem.Decode(rest)
		}
	}
}

// ParseRequest reads a PKCS #10 request, as DER or as the first one in a PEM
// file, and checks its key and its signature.
func ParseRequest(file []byte) (*x509.CertificateRequest, error) {
	der := file
	for block := range blocks(file) {
		if strings.HasSuffix(block.Type, "CERTIFICATE REQUEST") {
			der = block.Bytes
			break
		}
	}
	request, err := x509.ParseCertificateRequest(der)
	if err != nil {
		return nil, errors.New("found no PKCS #10 certificate request that can be read: make one with `openssl req -new`, and " + usableKeys)
	}
	if err = CheckKey(request.PublicKey); err == nil {
		err = request.CheckSignature()
	}
	if err != nil {
		return nil, fmt.Errorf("the certificate request is not acceptable: %w", err)
	}
	return request, nil
}

// ParseKey reads the first private key in a PEM file: PKCS #8, PKCS #1 or SEC 1.
func ParseKey(file []byte) (key crypto.Signer, err error) {
	for block := range blocks(file) {
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "":
			return nil, errors.New("the key is encrypted: decrypt it with `openssl pkey -in FILE`")
		case block.Type == "PRIVATE KEY":
			key, err = parsePKCS8(block.Bytes)
		case block.Type == "RSA PRIVATE KEY":
			key, err = x509.ParsePKCS1PrivateKey(block.Bytes)
		case block.Type == "EC PRIVATE KEY":
			key, err = x509.ParseECPrivateKey(block.Bytes)
		default:
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("the key cannot be used (%w): %s", err, usableKeys)
		}
		return key, nil
	}
	return nil, errors.New("found no private key: give a PEM file with a PRIVATE KEY block, as `openssl pkey -in FILE` writes it")
}

// ParseCertificates reads the certificates in a PEM file, which must have one at least.
func ParseCertificates(file []byte) (certificates []*x509.Certificate, _ error) {
	for block := range blocks(file) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d cannot be read: %w", len(certificates)+1, err)
		}
		certificates = append(certificates, certificate)
	}
	if certificates == nil {
		return nil, errors.New("found no certificate: give a PEM file with a CERTIFICATE block, as `openssl x509 -in FILE` writes it")
	}
	return certificates, nil
}

// IsKeyOf reports whether certificate is for key.
func IsKeyOf(key crypto.Signer, certificate *x509.Certificate) bool {
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(certificate.PublicKey)
}

func parsePKCS8(der []byte) (crypto.Signer, error) {
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, err
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, errors.New("it cannot sign")
	}
	return signer, nil
}

// A KeyPair is a private key with its certificate.
type KeyPair struct {
	Certificate *x509.Certificate
	Key         crypto.Signer
	// Chain has the certificates of the issuers, where a seed gave them.
	Chain []*x509.Certificate
}

// TLS returns the pair in the form that crypto/tls takes.
func (p KeyPair) TLS() tls.Certificate {
	return tls.Certificate{Certificate: append([][]byte{p.Certificate.Raw}, p.chainDER()...), PrivateKey: p.Key, Leaf: p.Certificate}
}

func (p KeyPair) chainDER() (chain [][]byte) {
	for _, issuer := range p.Chain {
		chain = append(chain, issuer.Raw)
	}
	return chain
}

// KeyPEM returns the private key as PKCS #8.
func (p KeyPair) KeyPEM() ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(p.Key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// PKCS12 returns the pair and its issuer's certificate, encrypted with password.
func (p KeyPair) PKCS12(issuer *x509.Certificate, password string) ([]byte, error) {
	return pkcs12.Modern2023.Encode(p.Key, p.Certificate, []*x509.Certificate{issuer}, password)
}

// PEM returns certificates as a PEM file.
func PEM(certificates ...*x509.Certificate) []byte {
	var file []byte
	for _, certificate := range certificates {
		file = append(file, StoredPair{Certificate: certificate.Raw}.PEM()...)
	}
	return file
}

// A StoredPair is a [KeyPair] as records hold it.
type StoredPair struct {
	Certificate []byte   `json:"certificate"`
	Key         []byte   `json:"key,omitempty"` // PKCS #8; absent if the appliance never had it
	Chain       [][]byte `json:"chain,omitempty"`
	Seeded      bool     `json:"seeded,omitempty"` // by [Seed]
}

// Stored returns p in the form that records hold.
func (p KeyPair) Stored() (stored StoredPair, err error) {
	stored.Certificate, stored.Chain = p.Certificate.Raw, p.chainDER()
	if p.Key != nil {
		stored.Key, err = x509.MarshalPKCS8PrivateKey(p.Key)
	}
	return stored, err
}

// PEM returns the certificate alone.
func (s StoredPair) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate})
}

// Parse undoes [KeyPair.Stored].
func (s StoredPair) Parse() (pair KeyPair, err error) {
	if pair.Chain, err = x509.ParseCertificates(bytes.Join(s.Chain, nil)); err != nil {
		return pair, err
	}
	if pair.Certificate, err = x509.ParseCertificate(s.Certificate); err == nil && s.Key != nil {
		pair.Key, err = parsePKCS8(s.Key)
	}
	return pair, err
}
