package attrcert

import (
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// A kind is a sort of DER object that people keep beside ACs, and mix up with them.
type kind string

const (
	kindUnknown    kind = "some other ASN.1 object"
	kindAC         kind = "an attribute certificate"
	kindACv1       kind = "a version 1 attribute certificate"
	kindPKC        kind = "a public-key certificate"
	kindCRL        kind = "a revocation list (CRL)"
	kindRequest    kind = "a certificate request (CSR)"
	kindPrivateKey kind = "a private key"
	kindPublicKey  kind = "a public key"
	kindPKCS7      kind = "a PKCS#7 bundle"
	kindPKCS12     kind = "a PKCS#12 bundle"
)

func (k kind) insteadOf(wanted kind) error {
	if k == kindACv1 && wanted == kindAC {
		return fmt.Errorf("this is %s, and RFC 5755 allows only version 2: ask its issuer for a new one", k)
	}
	return fmt.Errorf("this is %s, not %s", k, wanted)
}

// kindOf tells an object's kind from the tags of its first fields alone.
func kindOf(der []byte) kind {
	const seq, num, bits, octets = asn1.SEQUENCE, asn1.INTEGER, asn1.BIT_STRING, asn1.OCTET_STRING
	contents, _ := unwrap(der, seq)
	outer := outlineOf(contents)
	switch {
	case outer.begins(seq, seq, bits):
		var tbs cryptobyte.String
		contents.ReadASN1(&tbs, seq)
		return kindOfSigned(outlineOf(tbs))
	case outer.begins(num, seq, octets), outer.begins(num, octets), outer.begins(num, num, num), outer.begins(seq, octets):
		return kindPrivateKey // PKCS#8, SEC 1, PKCS#1, encrypted PKCS#8
	case outer.begins(seq, bits), outer.begins(num, num):
		return kindPublicKey
	case outer.begins(asn1.OBJECT_IDENTIFIER, constructed(0)):
		return kindPKCS7
	case slices.Equal(outer, outline{num, seq}), slices.Equal(outer, outline{num, seq, seq}):
		return kindPKCS12
	}
	return kindUnknown
}

func kindOfSigned(tbs outline) kind {
	const seq, num = asn1.SEQUENCE, asn1.INTEGER
	switch {
	case slices.Contains(tbs, asn1.UTCTime), slices.Contains(tbs, asn1.GeneralizedTime):
		return kindCRL
	case len(tbs) > 4 && tbs[4] == num: // the serial
		return kindAC
	case len(tbs) > 3 && tbs[3] == num:
		return kindACv1
	case tbs.begins(constructed(0), num), tbs.begins(num, seq, seq, seq, seq, seq):
		return kindPKC
	case tbs.begins(num, seq, seq, constructed(0)):
		return kindRequest
	}
	return kindUnknown
}

// An outline is the tags of the first fields of a SEQUENCE.
type outline []asn1.Tag

func outlineOf(s cryptobyte.String) outline {
	const enough = 6
	var tags outline
	var contents cryptobyte.String
	var tag asn1.Tag
	for len(tags) < enough && s.ReadAnyASN1(&contents, &tag) {
		tags = append(tags, tag)
	}
	return tags
}

func (o outline) begins(tags ...asn1.Tag) bool {
	return len(o) >= len(tags) && slices.Equal(o[:len(tags)], tags)
}
