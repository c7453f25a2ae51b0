package ca

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"errors"
	"time"

	"github.com/pmibox/pmibox/directory"
)

// Seed makes pair the one that [CA.Keep] returns for purpose, exactly as it is:
// its certificate is never renewed. The zero pair undoes that, so that Keep takes
// a new key. Either way, the records of the purpose's earlier keys go. The root
// must be seeded before [Open].
func Seed(tx *directory.Tx, purpose string, pair KeyPair) error {
	kept, err := keptPairs.Get(tx, purpose)
	if err != nil || pair.Key == nil && (kept == nil || !kept.Seeded) {
		return err
	}
	for key := range tx.Table(KeysTable).Scan([]byte(purpose + "-")) {
		if err := keptPairs.Delete(tx, string(key)); err != nil {
			return err
		}
	}
	if pair.Key == nil {
		return keptPairs.Delete(tx, purpose)
	}
	stored, err := pair.Stored()
	if err != nil {
		return err
	}
	stored.Seeded = true
	return keptPairs.Put(tx, purpose, &stored)
}

// Kept returns the certificate of the key that the store has for purpose, or nil.
func Kept(tx *directory.Tx, purpose string) (*x509.Certificate, error) {
	stored, err := keptPairs.Get(tx, purpose)
	if stored == nil {
		return nil, err
	}
	return x509.ParseCertificate(stored.Certificate)
}

// CertifyForSeed has issuer certify key outside any store. If issuer is the zero
// pair, key certifies itself. Nothing renews such a certificate, so it is valid for
// at least ten years on either side of now. Its serial is lower than any that a
// store gives, so that a decision node sees a rollover from it as a step forward.
func CertifyForSeed(issuer KeyPair, profile Profile, key crypto.Signer, now time.Time) (KeyPair, error) {
	profile.Use.backdating, profile.Use.lifetime = history, max(profile.Use.lifetime, 10*year)
	issuer.Key = cmp.Or(issuer.Key, key)
	certificate, err := issuer.certify(0, profile, key.Public(), now)
	return KeyPair{Certificate: certificate, Key: key}, err
}

// CheckRoot refuses a certificate with which the lab could not be a CA.
func CheckRoot(certificate *x509.Certificate) error {
	switch {
	case !certificate.IsCA:
		return errors.New("it is no CA's certificate: give one with basicConstraints CA:TRUE")
	case certificate.KeyUsage != 0 && certificate.KeyUsage&x509.KeyUsageCertSign == 0:
		return errors.New("its keyUsage does not allow it to sign certificates: give one with keyCertSign and cRLSign")
	case len(certificate.SubjectKeyId) == 0:
		return errors.New("it has no subjectKeyIdentifier, which RFC 5280 demands of a CA: give one that has")
	}
	return nil
}
