// Package xmlenc encrypts and decrypts an element as SAML core section 6
// profiles XML Encryption: with AES, under a key that RSA-OAEP transports.
package xmlenc

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	_ "crypto/sha256" // for the digests of OAEP
	_ "crypto/sha512"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

var (
	xenc   = xmltree.Namespace{URI: "http://www.w3.org/2001/04/xmlenc#", Prefix: "xenc"}
	xenc11 = xmltree.Namespace{URI: "http://www.w3.org/2009/xmlenc11#", Prefix: "xenc11"}
	ds     = xmlsig.DS

	// Every implementation reads the first, whose SHA-1 need not resist collisions.
	oaepSHA1, oaep = xenc.URI + "rsa-oaep-mgf1p", xenc11.URI + "rsa-oaep"
)

// CanEncryptTo reports whether recipient's key can be used for key transport.
func CanEncryptTo(recipient *x509.Certificate) bool { return recipient.PublicKeyAlgorithm == x509.RSA }

// Algorithms returns the identifiers of the ciphers, the preferred ones first.
func Algorithms() []string {
	var uris []string
	for _, c := range ciphers {
		uris = append(uris, c.uri())
	}
	return uris
}

// Encrypt returns an EncryptedData that holds el for recipient, in the cipher
// of that name. El must declare its own namespaces.
func Encrypt(el *etree.Element, cipherName string, recipient *x509.Certificate) (*etree.Element, error) {
	c, known := findCipher(func(c blockCipher) bool { return c.name == cipherName })
	if !known || !CanEncryptTo(recipient) {
		return nil, fmt.Errorf("cannot encrypt with %q to a key of the type %s", cipherName, recipient.PublicKeyAlgorithm)
	}
	key := random(c.keySize)
	ciphertext, err := c.seal(key, xmltree.Bytes(el))
	if err != nil {
		return nil, err
	}
	wrapped, err := rsa.EncryptOAEP(sha1.New(), rand.Reader, recipient.PublicKey.(*rsa.PublicKey), key, nil)
	if err != nil {
		return nil, fmt.Errorf("encrypting to the key of %s: %w", recipient.Subject, err)
	}

	data := xenc.Name("EncryptedData").New()
	data.CreateAttr("Type", xenc.URI+"Element")
	xenc.Name("EncryptionMethod").Add(data).CreateAttr("Algorithm", c.uri())
	transport := xenc.Name("EncryptedKey").Add(ds.Name("KeyInfo").Add(data))
	method := xenc.Name("EncryptionMethod").Add(transport)
	method.CreateAttr("Algorithm", oaepSHA1)
	ds.Name("DigestMethod").Add(method).CreateAttr("Algorithm", ds.URI+"sha1")
	xmlsig.AddKeyInfo(transport, recipient)
	addCipherValue(transport, wrapped)
	addCipherValue(data, ciphertext)
	return data, nil
}

func addCipherValue(parent *etree.Element, value []byte) {
	xenc.Name("CipherValue").AddText(xenc.Name("CipherData").Add(parent), base64.StdEncoding.EncodeToString(value))
}

// errUndecryptable is the only error for a failure to decrypt, so that the cause
// is not revealed.
var errUndecryptable = errors.New("it cannot be decrypted: it was changed, or encrypted to another key")

// Decrypt returns the element that the EncryptedData inside holder stands for.
// CBC gives its plaintext away to whoever may alter it and watch the outcome,
// so it is refused unless a verified signature covers holder.
func Decrypt(holder *etree.Element, private crypto.PrivateKey, signed bool) (*etree.Element, error) {
	el, err := decrypt(holder, private, signed)
	if err != nil {
		return nil, fmt.Errorf("the <%s>: %w", holder.Tag, err)
	}
	return el, nil
}

func decrypt(holder *etree.Element, private crypto.PrivateKey, signed bool) (*etree.Element, error) {
	var r xmltree.Reader
	data := r.One(holder, xenc.Name("EncryptedData"))
	algorithm := r.Required(r.One(data, xenc.Name("EncryptionMethod")), "Algorithm")
	transport := r.Optional(r.Optional(data, ds.Name("KeyInfo")), xenc.Name("EncryptedKey"))
	if transport == nil {
		transport = r.One(holder, xenc.Name("EncryptedKey"))
	}
	options, wrapped, ciphertext := readOAEP(&r, transport), cipherValue(&r, transport), cipherValue(&r, data)

	c, known := findCipher(func(c blockCipher) bool { return c.uri() == algorithm })
	decrypter, ok := private.(crypto.Decrypter)
	switch {
	case r.Err() != nil:
		return nil, r.Err()
	case !ok:
		return nil, errors.New("decrypting needs an RSA key")
	case !known:
		return nil, fmt.Errorf("the cipher %.100q is not supported: use one of %s", algorithm, strings.Join(Ciphers(), ", "))
	case !c.gcm && !signed:
		return nil, fmt.Errorf("it is encrypted with %s in an unsigned Response: sign that, or use GCM", c.name)
	}
	key, err := decrypter.Decrypt(rand.Reader, wrapped, options)
	if err != nil || len(key) != c.keySize {
		return nil, errUndecryptable
	}
	plaintext, err := c.open(key, ciphertext)
	if err != nil {
		return nil, errUndecryptable
	}
	el, err := xmltree.Parse(plaintext)
	if err != nil {
		return nil, errUndecryptable
	}
	// It may use the prefixes that are declared around the place where it stood.
	xmltree.Detach(holder).AddChild(el)
	return xmltree.Detach(el), nil
}

func cipherValue(r *xmltree.Reader, parent *etree.Element) []byte {
	return r.Base64(r.One(r.One(parent, xenc.Name("CipherData")), xenc.Name("CipherValue")))
}

var hashes = map[string]crypto.Hash{"sha1": crypto.SHA1, "sha256": crypto.SHA256, "sha384": crypto.SHA384, "sha512": crypto.SHA512}

// readOAEP is XML Encryption 1.1 section 5.5.2.
func readOAEP(r *xmltree.Reader, transport *etree.Element) *rsa.OAEPOptions {
	method := r.One(transport, xenc.Name("EncryptionMethod"))
	if algorithm := r.Required(method, "Algorithm"); algorithm != oaepSHA1 && algorithm != oaep {
		r.Failf("the key is transported by %.100q: use %s", algorithm, oaepSHA1)
	}
	hash := func(name xmltree.Name) crypto.Hash {
		algorithm := cmp.Or(xmltree.Attr(r.Optional(method, name), "Algorithm"), "#sha1")
		_, short, _ := strings.Cut(algorithm, "#")
		hash, known := hashes[strings.TrimPrefix(short, "mgf1")]
		if !known {
			r.Failf("the %s %.100q is not supported", name.Local, algorithm)
		}
		return hash
	}
	return &rsa.OAEPOptions{
		Hash: hash(ds.Name("DigestMethod")), MGFHash: hash(xenc11.Name("MGF")), Label: r.Base64(r.Optional(method, xenc.Name("OAEPparams"))),
	}
}
