package message

import (
	"crypto"
	"crypto/x509"
	"fmt"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// identifier returns the element of that name which identifies the subject of an
// assertion or a request, or nil.
func identifier(el *etree.Element, local string) *etree.Element {
	var r xmltree.Reader // the message's own reader reports what is repeated
	if !samlp.Name(KindLogout).Is(el) {
		el = r.Optional(el, saml.Name("Subject"))
	}
	return r.Optional(el, saml.Name(local))
}

// HasEncryptedID reports whether an assertion or a request names its subject by an EncryptedID.
func HasEncryptedID(el *etree.Element) bool { return identifier(el, "EncryptedID") != nil }

// EncryptID turns the NameID of an assertion or a request of our own making into
// an EncryptedID (SAML core section 2.2.4).
func EncryptID(el *etree.Element, cipher string, recipient *x509.Certificate) error {
	name := identifier(el, "NameID")
	data, err := xmlenc.Encrypt(xmltree.Detach(name), cipher, recipient)
	if err != nil {
		return err
	}
	encrypted := saml.Name("EncryptedID").New()
	encrypted.AddChild(data)
	replace(name, encrypted)
	return nil
}

// DecryptID returns el, or a copy that has a NameID in place of its EncryptedID.
// Authentic says that el is known to be as a trusted sender wrote it. Any other is
// refused, or whoever has copied an EncryptedID could read the name in our answer.
func DecryptID(el *etree.Element, key crypto.PrivateKey, authentic bool) (*etree.Element, error) {
	if !HasEncryptedID(el) {
		return el, nil
	}
	if !authentic {
		return nil, Denied("the <%s> has an <EncryptedID> and is not signed: sign it, or send a <NameID>", el.Tag)
	}
	el = xmltree.Detach(el)
	encrypted := identifier(el, "EncryptedID")
	name, err := xmlenc.Decrypt(encrypted, key, true)
	if err == nil && !saml.Name("NameID").Is(name) {
		err = fmt.Errorf("the <EncryptedID> must hold a <NameID> of the namespace %s", saml.URI)
	}
	if err != nil {
		return nil, Refuse(Requester, "", "%v", err)
	}
	replace(encrypted, name)
	return el, nil
}

func replace(old, replacement *etree.Element) {
	parent := old.Parent()
	parent.InsertChildAt(old.Index(), replacement)
	parent.RemoveChild(old)
}
