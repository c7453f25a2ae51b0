// Package attrcert creates, parses and verifies X.509 attribute certificates
// (RFC 5755) and their revocation lists.
//
// An attribute certificate (AC) binds attributes, such as roles, to a holder.
// An attribute authority (AA) signs it with the key of an ordinary public-key
// certificate (PKC), and withdraws it by listing it in an ACRL.
//
// An AA calls [Create] and [CreateRevocationList], which write only what the
// RFC's profile allows. A relying party calls [Decode] on a file, [Parse] on
// DER and then [Certificate.Verify]. Parse reads much that breaks the profile,
// so that it can be shown: believe nothing in an AC until Verify returns nil.
//
// The package reads no file and fetches no URL. Parsed values are safe for
// concurrent use as long as nobody changes them.
package attrcert

import (
	"crypto/x509"
	"math/big"
	"time"
)

// A Certificate is a version 2 attribute certificate, or the template for one.
type Certificate struct {
	// Parse sets these fields, and Create ignores them in a template.

	Raw                 []byte // the whole AC
	RawTBS              []byte // the signed part, AttributeCertificateInfo
	SignatureAlgorithm  Algorithm
	Signature           []byte
	Issuer              Issuer
	IssuerUniqueID      []byte
	AuthorityKeyID      []byte        // authorityKeyIdentifier's key identifier
	AuthorityPKC        *IssuerSerial // authorityKeyIdentifier's issuer and serial
	Extensions          []Extension   // all of them, in their order
	UnhandledExtensions []Extension   // those of Extensions that are unknown or malformed

	SerialNumber        *big.Int
	Holder              Holder
	NotBefore, NotAfter time.Time // whole seconds; the period includes both
	Attributes          []Attribute

	// The extensions of RFC 5755 section 4.3.

	AuditIdentity         []byte        // what logs should call the holder
	Targets               *Targets      // where the AC may be used; nil means anywhere
	CRLDistributionPoints []GeneralName // where its ACRL is; Create takes one at most
	OCSPServers           []string
	IssuingCertificateURL []string // where the AA's PKC is
	NoRevAvail            bool     // the AA publishes no status for this AC

	// The delegation extensions of X.509. Verify does not follow a chain of
	// delegation, since how far privileges may pass is a matter of policy.

	Delegable             bool           // basicAttConstraints: the holder may pass the attributes on
	PathLength            int            // if Delegable, how many delegable ACs may follow, or Unlimited
	NoAssertion           bool           // the holder may delegate the attributes but not use them
	IssuedOnBehalfOf      *GeneralName   // the delegator for whom the issuer signed
	AuthorityAttributeIDs []IssuerSerial // the ACs from which this one derives

	// ExtraExtensions are further extensions for Create to write. None may be
	// critical without AllowCritical, which breaks the profile and serves to
	// test verifiers. Parse sets neither field.
	ExtraExtensions []Extension
	AllowCritical   bool

	// signedAlgorithm is the copy of SignatureAlgorithm inside RawTBS.
	signedAlgorithm Algorithm
}

// Unlimited is the [Certificate.PathLength] that sets no limit.
const Unlimited = -1

// An Extension is one extension of an AC, an ACRL or an ACRL's entry.
type Extension struct {
	ID       x509.OID
	Critical bool
	Value    []byte // DER, without the OCTET STRING around it
}

// Targets names servers and groups of servers (RFC 5755 section 4.3.2).
type Targets struct {
	Names, Groups []GeneralName
}
