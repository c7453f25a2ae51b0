// Package ca is the lab's certification authority. It certifies the
// appliance's own keys, issues and revokes users' public-key certificates
// (PKCs), and says whose a PKC is.
//
// It checks nobody's rights: requests from outside reach it through package
// authority.
//
// The package is the appliance's own and makes no compatibility promise.
package ca

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

const (
	day  = 24 * time.Hour
	year = 365 * day

	// backdating lets a peer whose clock is behind accept a new certificate.
	backdating = day
	// history is the backdating of an authority: how far back the lab's clock
	// can be put with its signatures still good.
	history = 10 * year
	// renewalMargin is how long before its end a kept certificate is replaced.
	renewalMargin = 30 * day
)

// keptPairs holds the appliance's own keys by their purpose.
const keptPairs record.Table[StoredPair] = "key-pairs"

// RootPurpose is the purpose of the CA's own pair.
const RootPurpose = "ca"

// A CA is the lab's one root.
type CA struct {
	// RealNow is the clock of the world outside, if the lab's can be moved. The
	// appliance's own certificates and the CRL's number go by it alone.
	RealNow func() time.Time

	root  KeyPair
	roots *x509.CertPool
	now   func() time.Time
}

// Open returns the store's CA, which it creates as name if there is none.
func Open(tx *directory.Tx, name dn.DN, now func() time.Time) (*CA, error) {
	c := &CA{RealNow: now, roots: x509.NewCertPool(), now: now}
	var err error
	if c.root, err = c.Keep(tx, RootPurpose, Profile{Subject: name, Use: CertificationAuthority}, ECDSA.Generate); err != nil {
		return nil, err
	}
	c.roots.AddCert(c.root.Certificate)
	return c, nil
}

// Certificate returns the CA's own certificate.
func (c *CA) Certificate() *x509.Certificate { return c.root.Certificate }

// Chain returns the CA's own certificate, and those of its issuers that a seed gave.
func (c *CA) Chain() []*x509.Certificate {
	return append([]*x509.Certificate{c.root.Certificate}, c.root.Chain...)
}

// A Use is what a certificate is good for, and for how long.
type Use struct {
	key      x509.KeyUsage
	extended []x509.ExtKeyUsage
	// It holds from backdating before its issue to lifetime after.
	backdating, lifetime time.Duration
}

// The uses.
var (
	// CertificationAuthority signs PKCs and CRLs.
	CertificationAuthority = Use{key: x509.KeyUsageCertSign | x509.KeyUsageCRLSign, backdating: history, lifetime: 30 * year}
	// AttributeAuthority signs ACs and ACRLs, and is no CA (RFC 5755 section 4.5).
	AttributeAuthority = Use{key: x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign, backdating: history, lifetime: 20 * year}
	// MessageSigner signs SAML messages.
	MessageSigner = Use{key: x509.KeyUsageDigitalSignature, backdating: backdating, lifetime: 10 * year}
	// TLSServer lasts no longer than browsers allow.
	TLSServer = Use{x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}, backdating, year}
	// TLSClient proves a user or an application.
	TLSClient = Use{x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, backdating, 5 * year}
)

// A Profile is what a certificate says about its key.
type Profile struct {
	Subject dn.DN
	Use     Use
	Hosts   []string // DNS names and IP addresses
}

// Keep returns the pair that the appliance uses for purpose. The first call
// takes a key from newKey. Later ones keep the key, and certify it again if
// its certificate is near its end or lacks one of the profile's hosts,
// unless the pair is from [Seed].
func (c *CA) Keep(tx *directory.Tx, purpose string, profile Profile, newKey KeySource) (KeyPair, error) {
	stored, err := keptPairs.Get(tx, purpose)
	if err != nil {
		return KeyPair{}, err
	}
	var pair KeyPair
	if stored == nil {
		pair.Key, err = newKey()
	} else {
		pair, err = stored.Parse()
	}
	if err != nil {
		return KeyPair{}, fmt.Errorf("the %s key: %w", purpose, err)
	}
	if stored != nil && (stored.Seeded || c.Serves(pair.Certificate, profile)) {
		return pair, nil
	}

	signer := cmp.Or(c.root.Key, pair.Key) // the root, which comes first, certifies itself
	if pair.Certificate, err = c.certify(tx, profile, pair.Key.Public(), signer, c.RealNow()); err != nil {
		return KeyPair{}, fmt.Errorf("the %s certificate: %w", purpose, err)
	}
	renewed, err := pair.Stored()
	if err != nil {
		return KeyPair{}, err
	}
	return pair, keptPairs.Put(tx, purpose, &renewed)
}

// Serves reports whether [CA.Keep] would leave certificate as it is.
func (c *CA) Serves(certificate *x509.Certificate, profile Profile) bool {
	now := c.RealNow()
	lacks := func(host string) bool { return certificate.VerifyHostname(host) != nil }
	return !now.Before(certificate.NotBefore) && now.Add(renewalMargin).Before(certificate.NotAfter) &&
		!slices.ContainsFunc(profile.Hosts, lacks)
}

// Certify signs a certificate for key, valid by the lab's clock and by the real
// one, so that it outlasts a move of the first. It keeps no record of it.
func (c *CA) Certify(tx *directory.Tx, profile Profile, key crypto.PublicKey) (*x509.Certificate, error) {
	return c.certify(tx, profile, key, c.root.Key, c.now(), c.RealNow())
}

// certify signs a certificate that is as good as new at each of the times.
func (c *CA) certify(tx *directory.Tx, profile Profile, key crypto.PublicKey, signer crypto.Signer, times ...time.Time) (*x509.Certificate, error) {
	n, err := keptPairs.Next(tx)
	if err != nil {
		return nil, err
	}
	return KeyPair{Certificate: c.root.Certificate, Key: signer}.certify(n, profile, key, times...)
}

// certify signs p's nth certificate. Without a certificate of its own, p certifies itself.
func (p KeyPair) certify(n uint64, profile Profile, key crypto.PublicKey, times ...time.Time) (*x509.Certificate, error) {
	template, err := newTemplate(n, profile, key)
	if err != nil {
		return nil, err
	}
	template.NotBefore = slices.MinFunc(times, time.Time.Compare).Add(-profile.Use.backdating)
	template.NotAfter = slices.MaxFunc(times, time.Time.Compare).Add(profile.Use.lifetime)
	der, err := x509.CreateCertificate(rand.Reader, template, cmp.Or(p.Certificate, template), key, p.Key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

func newTemplate(n uint64, profile Profile, key crypto.PublicKey) (*x509.Certificate, error) {
	subject, err := profile.Subject.DER()
	if err != nil {
		return nil, err
	}
	keyInfo, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return nil, err
	}
	keyHash := sha256.Sum256(keyInfo)
	template := &x509.Certificate{
		SerialNumber:          serial.New(n),
		RawSubject:            subject,
		SubjectKeyId:          keyHash[:20],
		KeyUsage:              profile.Use.key,
		ExtKeyUsage:           profile.Use.extended,
		BasicConstraintsValid: true,
		IsCA:                  profile.Use.key == CertificationAuthority.key,
	}
	for _, host := range profile.Hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template, nil
}
