package attrcert

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// A Holder says whom an AC is for (RFC 5755 section 4.2.2). Every form that is
// present must describe the same entity.
type Holder struct {
	BaseCertificateID *IssuerSerial // the holder's PKC
	EntityName        []GeneralName
	ObjectDigest      *ObjectDigest
}

// HolderNamed returns the holder with that name, whichever PKC they use.
func HolderNamed(name Name) Holder {
	return Holder{EntityName: []GeneralName{DirectoryName(name)}}
}

// HolderOf returns the holder who is bound to pkc, and named by its subject.
func HolderOf(pkc *x509.Certificate) Holder {
	holder := Holder{BaseCertificateID: idOf(pkc)}
	if subject := Name(pkc.RawSubject); !subject.isEmpty() {
		holder.EntityName = []GeneralName{DirectoryName(subject)}
	}
	return holder
}

// Name returns the holder's first directory name, or nil if there is none.
func (h Holder) Name() Name { return firstName(h.EntityName) }

// String returns the holder's DN, or failing that whatever identifies them.
func (h Holder) String() string { return describe(h.EntityName, h.BaseCertificateID, h.ObjectDigest) }

func (h Holder) isEmpty() bool {
	return h.BaseCertificateID == nil && len(h.EntityName) == 0 && h.ObjectDigest == nil
}

func (h *Holder) read(s cryptobyte.String) bool {
	return readOptional(&s, constructed(0), issuerSerialInto(&h.BaseCertificateID)) &&
		readOptional(&s, constructed(1), namesInto(&h.EntityName)) &&
		readOptional(&s, constructed(2), objectDigestInto(&h.ObjectDigest)) && s.Empty()
}

func (h Holder) der() []byte {
	return sequence(
		optional(constructed(0), h.BaseCertificateID.contents()),
		optional(constructed(1), encodeNames(h.EntityName)),
		optional(constructed(2), h.ObjectDigest.contents()))
}

// An Issuer says who signed an AC. RFC 5755 section 4.2.3 allows only one
// directory name; the other fields hold what issuers write outside the profile.
type Issuer struct {
	Names             []GeneralName
	BaseCertificateID *IssuerSerial
	ObjectDigest      *ObjectDigest
	V1Form            bool
}

// Name returns the issuer's first directory name, or nil if there is none.
// It is the only one of Names that [Certificate.Verify] vouches for.
func (i Issuer) Name() Name { return firstName(i.Names) }

// String returns the issuer's DN, or failing that whatever identifies it.
func (i Issuer) String() string { return describe(i.Names, i.BaseCertificateID, i.ObjectDigest) }

func (i *Issuer) read(s *cryptobyte.String) bool {
	if i.V1Form = s.PeekASN1Tag(asn1.SEQUENCE); i.V1Form {
		return readRequired(s, asn1.SEQUENCE, namesInto(&i.Names))
	}
	return readRequired(s, constructed(0), func(s cryptobyte.String) bool {
		return readOptional(&s, asn1.SEQUENCE, namesInto(&i.Names)) &&
			readOptional(&s, constructed(0), issuerSerialInto(&i.BaseCertificateID)) &&
			readOptional(&s, constructed(1), objectDigestInto(&i.ObjectDigest)) && s.Empty()
	})
}

// identifies reports whether pkc fits all that i says, which must be something.
func (i Issuer) identifies(pkc *x509.Certificate) bool {
	name := i.Name()
	if name.isEmpty() && i.BaseCertificateID == nil && i.ObjectDigest == nil {
		return false
	}
	return (name == nil || name.Equal(pkc.RawSubject)) && i.BaseCertificateID.allows(pkc) && i.ObjectDigest.allows(pkc)
}

func describe(names []GeneralName, pkc *IssuerSerial, digest *ObjectDigest) string {
	switch name := firstName(names); {
	case !name.isEmpty():
		return name.String()
	case len(names) > 0 && name == nil:
		return joinNames(names)
	case pkc != nil:
		return pkc.String()
	case digest != nil:
		return digest.String()
	}
	return "nobody"
}

// An IssuerSerial identifies a PKC or an AC.
type IssuerSerial struct {
	Issuer    []GeneralName
	Serial    *big.Int
	IssuerUID []byte // the certificate's issuerUniqueID, which few have
}

// ID returns what identifies c in another AC's AuthorityAttributeIDs.
func (c *Certificate) ID() IssuerSerial {
	return IssuerSerial{Issuer: c.Issuer.Names, Serial: c.SerialNumber, IssuerUID: c.IssuerUniqueID}
}

func idOf(pkc *x509.Certificate) *IssuerSerial {
	return &IssuerSerial{Issuer: []GeneralName{DirectoryName(pkc.RawIssuer)}, Serial: pkc.SerialNumber}
}

// String returns the serial, in hex, and the issuer.
func (id IssuerSerial) String() string {
	return fmt.Sprintf("certificate %x of %s", id.Serial, joinNames(id.Issuer))
}

// allows reports whether id is absent or identifies pkc.
func (id *IssuerSerial) allows(pkc *x509.Certificate) bool {
	return id == nil || id.Serial.Cmp(pkc.SerialNumber) == 0 && hasName(id.Issuer, pkc.RawIssuer) &&
		(id.IssuerUID == nil || bytes.Equal(id.IssuerUID, issuerUniqueID(pkc)))
}

// issuerUniqueID returns the field of pkc that crypto/x509 skips.
func issuerUniqueID(pkc *x509.Certificate) []byte {
	fields, _ := unwrap(pkc.RawTBSCertificate, asn1.SEQUENCE)
	var contents cryptobyte.String
	var tag asn1.Tag
	for fields.ReadAnyASN1(&contents, &tag) {
		if tag == primitive(1) && contents.Skip(1) {
			return contents
		}
	}
	return nil
}

func issuerSerialInto(out **IssuerSerial) func(cryptobyte.String) bool {
	return func(s cryptobyte.String) bool {
		if inner, ok := unwrap(s, asn1.SEQUENCE); ok {
			s = inner // some issuers tag it explicitly
		}
		id := &IssuerSerial{Serial: new(big.Int)}
		*out = id
		return readRequired(&s, asn1.SEQUENCE, namesInto(&id.Issuer)) &&
			s.ReadASN1Integer(id.Serial) && readUniqueID(&s, &id.IssuerUID) && s.Empty()
	}
}

func (id *IssuerSerial) contents() []byte {
	if id == nil {
		return nil
	}
	contents := append(sequence(encodeNames(id.Issuer)), integer(id.Serial)...)
	if id.IssuerUID != nil {
		contents = append(contents, bitString(id.IssuerUID)...)
	}
	return contents
}
