package authority

import (
	"crypto"
	"crypto/x509"
	"encoding/hex"
	"fmt"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/record"
)

// signingKeys holds every key that the AA has had, by number. The last signs
// new ACs.
const signingKeys record.Table[ca.StoredPair] = "aa-keys"

// KeyID returns the name of a certificate's key: its subject key identifier, in hex.
func KeyID(certificate *x509.Certificate) string { return hex.EncodeToString(certificate.SubjectKeyId) }

// keyPairs returns the AA's keys, the current one first.
func (tx *Tx) keyPairs() ([]ca.KeyPair, error) {
	var pairs []ca.KeyPair
	for stored, err := range signingKeys.Backward(tx.dir, "") {
		if err != nil {
			return nil, err
		}
		// Parsing an RSA key costs about as much as signing with it.
		pair, ok := tx.a.pairs.Load(string(stored.Certificate))
		if !ok {
			if pair, err = stored.Parse(); err != nil {
				return nil, fmt.Errorf("a key of the AA is damaged: %w", err)
			}
			tx.a.pairs.Store(string(stored.Certificate), pair)
		}
		pairs = append(pairs, pair.(ca.KeyPair))
	}
	return pairs, nil
}

// Keys returns the certificates of the AA's keys, the current one first.
func (tx *Tx) Keys() ([]*x509.Certificate, error) {
	pairs, err := tx.keyPairs()
	keys := make([]*x509.Certificate, len(pairs))
	for i, pair := range pairs {
		keys[i] = pair.Certificate
	}
	return keys, err
}

// RollOver makes the AA sign new ACs with key, and returns its certificate.
// Earlier ACs stay valid and can still be revoked.
func (tx *Tx) RollOver(key crypto.Signer) (*x509.Certificate, error) {
	if err := tx.requireAdmin("change the AA's key"); err != nil {
		return nil, err
	}
	if err := ca.CheckKey(key.Public()); err != nil {
		return nil, access.RefuseField("key", "the AA cannot use this key: %w", err)
	}
	return tx.adoptKey(key)
}

// adoptKey has the CA certify key, and makes it the current one.
func (tx *Tx) adoptKey(key crypto.Signer) (*x509.Certificate, error) {
	keys, err := tx.Keys()
	if err != nil {
		return nil, err
	}
	if i := indexOfKey(keys, key); i >= 0 {
		return nil, access.InField("key", access.Refuse(access.Conflict, "the AA already has the key %s: give a new one", KeyID(keys[i])))
	}
	certificate, err := tx.certify(key)
	if err != nil {
		return nil, err
	}
	if _, err := (unrecordedACs{tx}).settle(KeyID(certificate)); err != nil { // it may be a key from before a reset
		return nil, err
	}
	return certificate, tx.adoptPair(ca.KeyPair{Certificate: certificate, Key: key})
}

func (tx *Tx) certify(key crypto.Signer) (*x509.Certificate, error) {
	return tx.a.config.CA.Certify(tx.dir, ca.Profile{Subject: tx.a.name, Use: ca.AttributeAuthority}, key.Public())
}

func (tx *Tx) adoptPair(pair ca.KeyPair) error {
	if err := tx.storeKey(pair); err != nil {
		return err
	}
	return tx.audit(audit.Event{Action: "key.adopt", Subject: tx.a.name.String(), Object: KeyID(pair.Certificate), Detail: pair.Certificate.PublicKeyAlgorithm.String()})
}

// storeKey makes pair the current one, and publishes its certificate.
func (tx *Tx) storeKey(pair ca.KeyPair) error {
	number, err := signingKeys.Next(tx.dir)
	if err != nil {
		return err
	}
	stored, err := pair.Stored()
	if err != nil {
		return err
	}
	tx.republish()
	if err := signingKeys.Put(tx.dir, record.NumberKey(number), &stored); err != nil {
		return err
	}
	entry, err := tx.dir.Entry(tx.a.name)
	if err != nil || publish.PKC.Holds(entry, stored.Certificate) {
		return err
	}
	return publish.PKC.Add(tx.dir, tx.a.name, stored.Certificate)
}
