package authority

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A FirstKey is the key with which the AA begins, at a first start or a reset.
type FirstKey struct {
	// Seeded is the seed's key, if it has one. Its certificate has passed
	// [CheckCertificate], or is nil for one from the lab's CA.
	Seeded ca.KeyPair
	// Generate is called if the seed has none.
	Generate ca.KeySource
}

// CheckCertificate says why the AA under suffix cannot sign with a certificate.
// It does not matter who issued it, since verifiers trust an AA directly.
func CheckCertificate(certificate *x509.Certificate, suffix dn.DN) error {
	if subject, err := dn.FromDER(certificate.RawSubject); err != nil || !subject.Equal(Name(suffix)) {
		return fmt.Errorf("it names %s, and this lab's AA is %s", attrcert.Name(certificate.RawSubject), Name(suffix))
	}
	const needed = x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign
	switch {
	case certificate.IsCA:
		return errors.New("it is a CA's, and RFC 5755 section 4.5 forbids a CA to issue ACs")
	case certificate.KeyUsage != 0 && certificate.KeyUsage&needed != needed:
		return errors.New("its keyUsage lacks digitalSignature or cRLSign")
	case len(certificate.SubjectKeyId) == 0:
		return errors.New("it has no subjectKeyIdentifier")
	case len(certificate.UnhandledCriticalExtensions) > 0:
		return fmt.Errorf("it has the unsupported critical extension %s", certificate.UnhandledCriticalExtensions[0])
	}
	return nil
}

// untouchedACs is the table of the ACs that a seed had signed with its own key, and
// that have never been on the ACRL. A key is the AC's serial, and a value is its
// [termsDigest].
const untouchedACs = "seeded-acs"

// A termsDigest is the same for the ACs that one line of a seed gives at any time.
type termsDigest [sha256.Size]byte

// A seeding is the transaction that loads a seed which has the AA's key. That key
// outlives a reset, so every AC that the reset does not keep must be revoked.
type seeding struct {
	dir *directory.Tx
	// keepable are the untouched ACs from before the reset that are not yet kept.
	keepable map[termsDigest][]issued
}

// begin gives an AA without keys its first one. Before is the store as it was
// before a reset, or nil.
func (tx *Tx) begin(key FirstKey, before *Tx) error {
	if err := tx.createEntries(); err != nil {
		return err
	}
	if key.Seeded.Key != nil {
		return tx.beginSeeding(key.Seeded, before)
	}
	generated, err := key.Generate()
	if err != nil {
		return err
	}
	_, err = tx.adoptKey(generated)
	return err
}

func (tx *Tx) beginSeeding(pair ca.KeyPair, before *Tx) (err error) {
	s := &seeding{dir: tx.dir, keepable: make(map[termsDigest][]issued)}
	var earlier []*x509.Certificate
	if before != nil {
		if earlier, err = before.Keys(); err != nil {
			return err
		}
		if err := s.continueFrom(before); err != nil {
			return err
		}
	}
	if pair.Certificate == nil {
		if i := indexOfKey(earlier, pair.Key); i >= 0 {
			pair.Certificate = earlier[i]
		} else if pair.Certificate, err = tx.certify(pair.Key); err != nil {
			return err
		}
	}
	tx.a.seeding.Store(s)
	tx.dir.Defer("revoke the ACs that the seed has not kept", func() error {
		tx.a.seeding.Store(nil)
		_, err := unrecordedACs{tx}.settle(KeyID(pair.Certificate))
		return err
	})
	if err := tx.skipCRLNumbers(); err != nil {
		return err
	}
	return tx.adoptPair(pair)
}

func indexOfKey(certificates []*x509.Certificate, key crypto.Signer) int {
	return slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return ca.IsKeyOf(key, c) })
}

// continueFrom finds the keepable ACs, and has new serials follow theirs.
func (s *seeding) continueFrom(before *Tx) error {
	policy, err := policyVersions.Last(before.dir)
	if err != nil {
		return err
	}
	for key, value := range before.dir.Table(untouchedACs).Scan(nil) {
		var digest termsDigest
		copy(digest[:], value)
		switch c, err := certificates.Get(before.dir, string(key)); {
		case err != nil:
			return err
		case c != nil:
			s.keepable[digest] = append(s.keepable[digest], c.issued)
		case policy != nil && serial.Key(policy.Serial) == string(key):
			policy.DER = bytes.Clone(before.policyAC(policy))
			s.keepable[digest] = append(s.keepable[digest], policy.issued)
		}
	}
	return s.dir.Table(string(certificates)).SkipSequence(before.dir.Table(string(certificates)).Sequence())
}

// keepSeeded does nothing unless tx is a [seeding]. There it records the AC of a
// numbered draft as untouched. If the reset can keep an AC with the same terms, it
// puts that in the draft's record, which then needs no signature.
func (tx *Tx) keepSeeded(by *signer, d *draft) error {
	s := tx.a.seeding.Load()
	if s == nil || s.dir != tx.dir {
		return nil
	}
	digest, err := d.digest(by, tx.now)
	if err != nil {
		return err
	}
	number := d.template.SerialNumber.Text(16)
	// A period that the seed leaves open may have ended, or the clock been put back.
	holdsWhenDue := func(ac issued) bool { return !ac.NotBefore.After(d.template.NotBefore) && ac.NotAfter.After(tx.now) }
	if i := slices.IndexFunc(s.keepable[digest], holdsWhenDue); i >= 0 {
		d.record.issued, number = s.keepable[digest][i], s.keepable[digest][i].Serial
		s.keepable[digest] = slices.Delete(s.keepable[digest], i, i+1)
	}
	return tx.dir.Table(untouchedACs).Put([]byte(serial.Key(number)), digest[:])
}

// digest covers all that goes into the AC but its serial, and the ends of its period
// that come from the time of issue.
func (d *draft) digest(by *signer, now time.Time) (termsDigest, error) {
	start, end := d.template.NotBefore, d.template.NotAfter
	if d.record.Parent == "" && end.Equal(later(start, now).Add(defaultLifetime)) {
		end = time.Time{}
	}
	if start.Equal(now) {
		start = time.Time{}
	}
	terms, err := json.Marshal([]any{
		by.Certificate.Raw, by.acrl.String(), d.record.Holder, d.record.Privileges, d.record.Parent, d.template.Attributes, start, end,
	})
	return sha256.Sum256(terms), err
}
