package attrcert

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"
)

// A RevocationList is an ACRL, or the template for one: a version 2 CRL
// (RFC 5280 section 5) whose serials are those of ACs.
//
// A list remembers its index and its verified signers, so parse it once and
// share it, and do not change or copy it after use.
type RevocationList struct {
	// ParseRevocationList sets these fields, and CreateRevocationList ignores
	// them in a template.

	Raw                 []byte
	RawTBS              []byte
	SignatureAlgorithm  Algorithm
	Signature           []byte
	Issuer              Name
	AuthorityKeyID      []byte
	Scope               Scope
	Extensions          []Extension // all of them, in their order
	UnhandledExtensions []Extension // those of Extensions that are unknown

	Number                 *big.Int // it must grow with each list
	ThisUpdate, NextUpdate time.Time
	Entries                []Revocation
	// DistributionPoint, if set, limits the list to the ACs that point to one
	// of these names.
	DistributionPoint []GeneralName
	// OmitOnlyACs, in a template, leaves onlyContainsAttributeCerts false, as RFC 5280
	// section 5.2.5 asks. Software that follows its section 6.3.3 refuses a list
	// that sets it, even for an AC.
	OmitOnlyACs bool

	signedAlgorithm Algorithm
	unsupported     []x509.OID // critical extensions, of the list or an entry

	indexOnce  sync.Once
	index      map[string]int // from a serial to its place in Entries
	signatures sync.Map       // from a public key to a func() error that runs once
}

// A Scope is what a list's issuingDistributionPoint says that it covers.
type Scope struct {
	OnlyACs, OnlyUserPKCs, OnlyCAPKCs bool
	Indirect                          bool     // it may list other issuers' certificates
	OnlyReasons                       []Reason // nil means all
}

// A Revocation is one entry of a list.
type Revocation struct {
	Serial *big.Int
	Time   time.Time
	Reason Reason

	// ParseRevocationList sets these fields, and CreateRevocationList ignores them.

	Issuer              []GeneralName // in an indirect list, the certificate's issuer
	UnhandledExtensions []Extension
}

// Lookup returns the entry for the AC with that serial from l's own issuer.
// It says nothing of whether l is genuine: see [RevocationList.Verify].
func (l *RevocationList) Lookup(serial *big.Int) (Revocation, bool) {
	l.indexOnce.Do(l.buildIndex)
	i, ok := l.index[serialKey(serial)]
	if !ok {
		return Revocation{}, false
	}
	return l.Entries[i], true
}

func (l *RevocationList) buildIndex() {
	l.index = make(map[string]int, len(l.Entries))
	for i, entry := range l.Entries {
		if entry.Issuer == nil || hasName(entry.Issuer, l.Issuer) {
			l.index[serialKey(entry.Serial)] = i
		}
	}
}

func serialKey(serial *big.Int) string { return string(append(serial.Bytes(), byte(serial.Sign()))) }

// Verify checks that issuer signed l, that l is a complete list which can
// apply to ACs, and that it is fresh at now. The caller vouches for issuer.
func (l *RevocationList) Verify(issuer *x509.Certificate, now time.Time) error {
	err := l.checkIssuedBy(issuer, false)
	if err == nil {
		err = l.checkFresh(now)
	}
	return inField(l.String(), err)
}

// SameSeries reports whether l and other claim to be versions of one list: from
// one key of one issuer, for the same distribution point and reasons. Only then
// can their numbers be compared.
func (l *RevocationList) SameSeries(other *RevocationList) bool {
	return l.Issuer.Equal(other.Issuer) && bytes.Equal(l.AuthorityKeyID, other.AuthorityKeyID) &&
		slices.Equal(l.Scope.OnlyReasons, other.Scope.OnlyReasons) &&
		slices.EqualFunc(l.DistributionPoint, other.DistributionPoint, GeneralName.Equal)
}

// String returns the list's number and issuer.
func (l *RevocationList) String() string {
	if l.Number == nil {
		return fmt.Sprintf("the ACRL of %s", l.Issuer)
	}
	return fmt.Sprintf("ACRL %d of %s", l.Number, l.Issuer)
}

// checkIssuedBy checks that issuer signed l, and that l is a complete list that
// can apply to ACs.
func (l *RevocationList) checkIssuedBy(issuer *x509.Certificate, allowSHA1 bool) error {
	switch {
	case !l.Issuer.Equal(issuer.RawSubject):
		return fmt.Errorf("it is not from %s", Name(issuer.RawSubject))
	case !mayHaveKey(issuer, l.AuthorityKeyID):
		return fmt.Errorf("its signature is by the key with identifier %x, which is not the trusted one", l.AuthorityKeyID)
	case l.Scope.OnlyUserPKCs || l.Scope.OnlyCAPKCs:
		return errors.New("it covers only public-key certificates")
	}
	if err := cmp.Or(l.checkComplete(), checkMaySignACRLs(issuer), l.signed().checkAlgorithm(allowSHA1)); err != nil {
		return err
	}
	return l.checkSignature(issuer)
}

// checkComplete checks that all of l is understood.
func (l *RevocationList) checkComplete() error {
	switch {
	case len(l.unsupported) == 0:
		return nil
	case l.unsupported[0].Equal(oidDeltaCRL):
		return errors.New("it is a delta list, which is not supported: use the complete one")
	}
	return fmt.Errorf("its extension %s is critical, and is not supported", l.unsupported[0])
}

// checkSignature hashes the list only once for each key.
func (l *RevocationList) checkSignature(pkc *x509.Certificate) error {
	verify, _ := l.signatures.LoadOrStore(string(pkc.RawSubjectPublicKeyInfo), sync.OnceValue(func() error { return l.signed().verify(pkc) }))
	return verify.(func() error)()
}

func (l *RevocationList) signed() signed {
	return signed{l.RawTBS, l.SignatureAlgorithm, l.signedAlgorithm, l.Signature}
}

func (l *RevocationList) checkFresh(now time.Time) error {
	switch {
	case l.NextUpdate.IsZero():
		return errors.New("it has no nextUpdate, so nothing says that it is fresh")
	case now.Before(l.ThisUpdate):
		return fmt.Errorf("it is dated %s, and the time is only %s", formatTime(l.ThisUpdate), formatTime(now))
	case now.After(l.NextUpdate):
		return fmt.Errorf("it has been stale since %s, and the time is %s: get a newer one", formatTime(l.NextUpdate), formatTime(now))
	}
	return nil
}
