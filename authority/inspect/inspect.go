// Package inspect describes attribute certificates and ACRLs for people and
// for scripts, so that the command line, the API and the console agree.
//
// A description repeats what an object says, true or not. Its strings may hold
// any character; its String method and [JSON] are safe for a terminal.
//
// The package is the appliance's own and makes no compatibility promise.
package inspect

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// An AC describes an attribute certificate. Serials and octets are lower-case hex.
type AC struct {
	Serial    string    `json:"serial"`
	Issuer    string    `json:"issuer"`
	Holder    string    `json:"holder"`
	NotBefore time.Time `json:"notBefore"`
	NotAfter  time.Time `json:"notAfter"`
	Roles     []string  `json:"roles"` // of permisRole, then of role
	Groups    []string  `json:"groups"`

	Version        int    `json:"version"`
	IssuerDetail   Party  `json:"issuerDetail"`
	HolderDetail   Party  `json:"holderDetail"`
	IssuerUniqueID string `json:"issuerUniqueID,omitempty"`

	AuthorityKeyID        string     `json:"authorityKeyID,omitempty"`
	AuthorityCertificate  *Reference `json:"authorityCertificate,omitempty"`
	AuditIdentity         string     `json:"auditIdentity,omitempty"`
	Targets               *Targets   `json:"targets,omitempty"`
	NoRevAvail            bool       `json:"noRevAvail"`
	CRLDistributionPoints []Name     `json:"crlDistributionPoints,omitempty"`
	OCSPServers           []string   `json:"ocspServers,omitempty"`
	IssuingCertificateURL []string   `json:"issuingCertificateURL,omitempty"`

	Delegable        bool        `json:"delegable"`
	PathLength       *int        `json:"pathLength,omitempty"` // only where there is a limit
	NoAssertion      bool        `json:"noAssertion"`
	IssuedOnBehalfOf *Name       `json:"issuedOnBehalfOf,omitempty"`
	DerivedFrom      []Reference `json:"derivedFrom,omitempty"`

	Attributes []Attribute `json:"attributes"`
	Extensions []Extension `json:"extensions"`
	Signed
}

// A Party is every form in which an AC gives its holder or its issuer.
type Party struct {
	Names       []Name     `json:"names,omitempty"`
	Certificate *Reference `json:"baseCertificateID,omitempty"`
	Digest      string     `json:"objectDigest,omitempty"`
	V1Form      bool       `json:"v1Form,omitempty"`
}

// A Name is a GeneralName.
type Name struct {
	Form  string `json:"form"`
	Value string `json:"value"`
}

// A Reference identifies a PKC or another AC.
type Reference struct {
	Serial    string `json:"serial"`
	Issuer    []Name `json:"issuer"`
	IssuerUID string `json:"issuerUID,omitempty"`
}

// Targets are the servers at which an AC may be used.
type Targets struct {
	Names  []Name `json:"names"`
	Groups []Name `json:"groups"`
}

// A Type is an OID, and its name if that is known.
type Type struct {
	OID  string `json:"oid"`
	Name string `json:"name,omitempty"`
}

// An Attribute is one type of attribute and its values.
type Attribute struct {
	Type
	Values []Value `json:"values"`
}

// A Value is an attribute value: as text if it has a reading, otherwise in
// ASN.1 notation, and always as DER.
type Value struct {
	Text      []string `json:"text,omitempty"`
	Authority []Name   `json:"authority,omitempty"`
	ASN1      string   `json:"asn1,omitempty"`
	DER       string   `json:"der"`
}

// An Extension is one extension as it is encoded, known or not.
type Extension struct {
	Type
	Critical bool   `json:"critical"`
	ASN1     string `json:"asn1"`
	DER      string `json:"der"`
}

// A Signed holds an object's signature, and the fingerprint of the whole object.
type Signed struct {
	SignatureAlgorithm  Type   `json:"signatureAlgorithm"`
	SignatureParameters string `json:"signatureParameters,omitempty"` // in ASN.1 notation
	Signature           string `json:"signature"`
	SHA256              string `json:"sha256"`
}

// Certificate describes c.
func Certificate(c *attrcert.Certificate) AC {
	ac := AC{
		Serial:    c.SerialNumber.Text(16),
		Issuer:    c.Issuer.String(),
		Holder:    c.Holder.String(),
		NotBefore: c.NotBefore,
		NotAfter:  c.NotAfter,
		Roles:     append([]string{}, slices.Concat(c.Strings(attrcert.OIDPermisRole), c.Strings(attrcert.OIDRole))...),
		Groups:    append([]string{}, c.Strings(attrcert.OIDGroup)...),

		Version:        2, // Parse reads no other
		IssuerDetail:   party(c.Issuer.Names, c.Issuer.BaseCertificateID, c.Issuer.ObjectDigest),
		HolderDetail:   party(c.Holder.EntityName, c.Holder.BaseCertificateID, c.Holder.ObjectDigest),
		IssuerUniqueID: hex.EncodeToString(c.IssuerUniqueID),

		AuthorityKeyID:        hex.EncodeToString(c.AuthorityKeyID),
		AuthorityCertificate:  ifSet(c.AuthorityPKC, reference),
		AuditIdentity:         hex.EncodeToString(c.AuditIdentity),
		Targets:               ifSet(c.Targets, targets),
		NoRevAvail:            c.NoRevAvail,
		CRLDistributionPoints: describeEach(c.CRLDistributionPoints, name),
		OCSPServers:           c.OCSPServers,
		IssuingCertificateURL: c.IssuingCertificateURL,

		Delegable:        c.Delegable,
		NoAssertion:      c.NoAssertion,
		IssuedOnBehalfOf: ifSet(c.IssuedOnBehalfOf, name),
		DerivedFrom:      describeEach(c.AuthorityAttributeIDs, reference),

		Attributes: describeEach(c.Attributes, attribute),
		Extensions: describeEach(c.Extensions, extension),
		Signed:     signed(c.Raw, c.SignatureAlgorithm, c.Signature),
	}
	ac.IssuerDetail.V1Form = c.Issuer.V1Form
	if c.Delegable && c.PathLength != attrcert.Unlimited {
		ac.PathLength = new(c.PathLength)
	}
	return ac
}

// describeEach describes each of items. The result is never nil, and so never JSON's null.
func describeEach[T, D any](items []T, describe func(T) D) []D {
	described := make([]D, len(items))
	for i, item := range items {
		described[i] = describe(item)
	}
	return described
}

func ifSet[T, D any](item *T, describe func(T) D) *D {
	if item == nil {
		return nil
	}
	return new(describe(*item))
}

func party(names []attrcert.GeneralName, pkc *attrcert.IssuerSerial, digest *attrcert.ObjectDigest) Party {
	p := Party{Names: describeEach(names, name), Certificate: ifSet(pkc, reference)}
	if digest != nil {
		p.Digest = digest.String()
	}
	return p
}

func name(g attrcert.GeneralName) Name { return Name{g.Form(), g.String()} }

func reference(id attrcert.IssuerSerial) Reference {
	return Reference{id.Serial.Text(16), describeEach(id.Issuer, name), hex.EncodeToString(id.IssuerUID)}
}

func targets(t attrcert.Targets) Targets {
	return Targets{describeEach(t.Names, name), describeEach(t.Groups, name)}
}

func typeOf(oid x509.OID) Type { return Type{oid.String(), oidNames[oid.String()]} }

func attribute(a attrcert.Attribute) Attribute {
	return Attribute{typeOf(a.Type), describeEach(a.Values, func(der []byte) Value { return value(a.Type, der) })}
}

func value(typ x509.OID, der []byte) Value {
	v := Value{DER: hex.EncodeToString(der)}
	if text, ok := clearance(typ, der); ok {
		v.Text = text
	} else if parsed, ok := attrcert.ParseValue(der); ok {
		v.Text, v.Authority = parsed.Strings, describeEach(parsed.Authority, name)
	} else {
		v.ASN1 = notation(der)
	}
	return v
}

func extension(e attrcert.Extension) Extension {
	return Extension{typeOf(e.ID), e.Critical, notation(e.Value), hex.EncodeToString(e.Value)}
}

func signed(raw []byte, algorithm attrcert.Algorithm, signature []byte) Signed {
	fingerprint := sha256.Sum256(raw)
	s := Signed{
		SignatureAlgorithm: Type{OID: algorithm.ID.String()},
		Signature:          hex.EncodeToString(signature),
		SHA256:             hex.EncodeToString(fingerprint[:]),
	}
	if name := algorithm.String(); name != s.SignatureAlgorithm.OID {
		s.SignatureAlgorithm.Name = name
	}
	if parameters := notation(algorithm.Parameters); parameters != "NULL" {
		s.SignatureParameters = parameters
	}
	return s
}
