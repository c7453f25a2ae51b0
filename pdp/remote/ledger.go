package remote

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/json"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// An edition is a genuine ACRL, without its entries.
type edition struct {
	*attrcert.RevocationList
	signer *x509.Certificate
	// While it is dated ahead, earlier are one that is in force, and perhaps one
	// that will be sooner than it.
	earlier []*edition
}

// settle drops the earlier editions that are of no more use.
func (e *edition) settle(now time.Time) {
	switch {
	case !now.Before(e.ThisUpdate):
		e.earlier = nil
	case len(e.earlier) == 2 && !now.Before(e.earlier[1].ThisUpdate):
		e.earlier = []*edition{e.earlier[1]}
	}
}

// compare orders the editions of a series, and those that the AA signs together.
func (e *edition) compare(other *edition) int {
	byNumber := 0
	if e.Number != nil && other.Number != nil {
		byNumber = e.Number.Cmp(other.Number)
	}
	return cmp.Or(byNumber, e.ThisUpdate.Compare(other.ThisUpdate))
}

// A ledger is the newest that has been seen of each series of ACRLs, and the
// keys that the AA has taken since the node was given its trust. It never goes back.
type ledger struct {
	trust    Trust
	later    []*x509.Certificate // the newest first
	editions []*edition
	unkept   bool // it has changed since the last memo
}

func newLedger(trust Trust) *ledger {
	l := &ledger{}
	l.setTrust(trust)
	return l
}

func (l *ledger) setTrust(trust Trust) {
	l.trust = trust
	l.admit(nil, trust.ACRLs)
	live := l.liveKeys()
	l.later = slices.DeleteFunc(l.later, func(key *x509.Certificate) bool { return !l.isLaterKey(key) || !slices.Contains(live, key) })
	signers := slices.Concat(l.ownKeys(), trust.Others)
	l.editions = slices.DeleteFunc(l.editions, func(e *edition) bool { return !slices.ContainsFunc(signers, e.signer.Equal) })
	l.unkept = true
}

// ownKeys returns those of the appliance's AA, the newest first.
func (l *ledger) ownKeys() []*x509.Certificate { return slices.Concat(l.later, l.trust.Own) }

// isLaterKey reports whether the CA has certified key for the AA since the trust
// was made. Its serials grow, and it gives no other certificate of that name the
// right to sign ACRLs.
func (l *ledger) isLaterKey(key *x509.Certificate) bool {
	return key.SerialNumber.Cmp(l.trust.Own[0].SerialNumber) > 0 &&
		bytes.Equal(key.RawSubject, l.trust.Own[0].RawSubject) && key.KeyUsage&x509.KeyUsageCRLSign != 0 && !key.IsCA &&
		key.CheckSignatureFrom(l.trust.CA) == nil
}

// admit takes in what a directory shows: the PKCs in the AA's entry, and ACRLs.
// It returns those of the latter that are the newest of their series.
func (l *ledger) admit(pkcs []*x509.Certificate, acrls [][]byte) (newest []*edition) {
	signers := slices.Concat(l.ownKeys(), l.trust.Others)
	for _, key := range pkcs {
		if l.isLaterKey(key) {
			signers = append(signers, key)
		}
	}
	for _, der := range acrls {
		if i := slices.IndexFunc(l.editions, func(e *edition) bool { return bytes.Equal(e.Raw, der) }); i >= 0 {
			newest = append(newest, l.editions[i])
		} else if e := l.enter(genuine(der, signers)); e != nil {
			newest = append(newest, e)
		}
	}
	return newest
}

// genuine returns the list in der if one of signers signed it, whatever its dates.
func genuine(der []byte, signers []*x509.Certificate) *edition {
	list, err := attrcert.ParseRevocationList(der)
	if err != nil {
		return nil
	}
	for _, signer := range signers {
		if list.Verify(signer, list.ThisUpdate) == nil {
			return &edition{signer: signer, RevocationList: &attrcert.RevocationList{
				Raw: der, Issuer: list.Issuer, AuthorityKeyID: list.AuthorityKeyID, Scope: list.Scope, DistributionPoint: list.DistributionPoint,
				Number: list.Number, ThisUpdate: list.ThisUpdate,
			}}
		}
	}
	return nil
}

// enter returns the ledger's edition that e is or has become, or nil if e is older or nil.
func (l *ledger) enter(e *edition) *edition {
	if e == nil {
		return nil
	}
	i := slices.IndexFunc(l.editions, func(held *edition) bool {
		return held.SameSeries(e.RevocationList) && bytes.Equal(held.signer.RawSubjectPublicKeyInfo, e.signer.RawSubjectPublicKeyInfo)
	})
	switch {
	case i < 0 && !l.adopt(e):
		return nil
	case i < 0:
		l.editions = append(l.editions, e)
	case e.compare(l.editions[i]) < 0:
		return nil
	case e.compare(l.editions[i]) == 0:
		return l.editions[i]
	default:
		old := l.editions[i]
		if e.earlier = old.earlier; len(e.earlier) < 2 {
			e.earlier = append(e.earlier, old)
		}
		old.earlier, l.editions[i] = nil, e
	}
	l.unkept = true
	return e
}

// adopt notes the signer of e if it is a later key of the AA, and reports whether
// it is trusted. A key whose ACRL is behind already has come and gone.
func (l *ledger) adopt(e *edition) bool {
	if slices.ContainsFunc(slices.Concat(l.ownKeys(), l.trust.Others), e.signer.Equal) {
		return true
	}
	if current := l.current(); current != nil && e.compare(current) < 0 {
		return false
	}
	l.later = append(l.later, e.signer)
	slices.SortFunc(l.later, func(a, b *x509.Certificate) int { return b.SerialNumber.Cmp(a.SerialNumber) })
	return true
}

func (l *ledger) editionOf(key *x509.Certificate) *edition {
	if i := slices.IndexFunc(l.editions, func(e *edition) bool { return e.signer.Equal(key) }); i >= 0 {
		return l.editions[i]
	}
	return nil
}

// current returns the AA's newest ACRL, or nil. Its numbers run on from key to key.
func (l *ledger) current() (newest *edition) {
	for _, key := range l.ownKeys() {
		if e := l.editionOf(key); e != nil && (newest == nil || e.compare(newest) > 0) {
			newest = e
		}
	}
	return newest
}

// liveKeys returns the AA's keys that count, one at least. The AA signs each
// edition with all that it has, so one that falls behind went in a reset or was
// lost in a restore.
func (l *ledger) liveKeys() []*x509.Certificate {
	current := l.current()
	if current == nil {
		return l.trust.Own[:1]
	}
	return slices.DeleteFunc(l.ownKeys(), func(key *x509.Certificate) bool {
		e := l.editionOf(key)
		return e == nil || e.compare(current) != 0
	})
}

// lists sorts the editions into those that may vouch for an AC and those that
// may only revoke one. Shown reports whether a directory still has an edition.
func (l *ledger) lists(now time.Time, shown func(*edition) bool) (vouching, withheld [][]byte) {
	live := l.liveKeys()
	for _, e := range l.editions {
		switch e.settle(now); {
		case !slices.ContainsFunc(live, e.signer.Equal) && (!shown(e) || e.Issuer.Equal(live[0].RawSubject)):
			withheld = append(withheld, e.Raw)
		case len(e.earlier) > 0: // its signer's clock is ahead of ours, and yet it revokes
			vouching = append(vouching, e.Raw, e.earlier[0].Raw)
		default:
			vouching = append(vouching, e.Raw)
		}
	}
	return vouching, withheld
}

// A memo is a ledger as it is kept between processes.
type memo struct {
	Keys  [][]byte `json:"keys"`
	ACRLs [][]byte `json:"acrls"`
}

func (l *ledger) memo() []byte {
	var m memo
	for _, key := range l.later {
		m.Keys = append(m.Keys, key.Raw)
	}
	for _, e := range l.editions {
		for _, earlier := range e.earlier {
			m.ACRLs = append(m.ACRLs, earlier.Raw)
		}
		m.ACRLs = append(m.ACRLs, e.Raw)
	}
	l.unkept = false
	encoded, _ := json.Marshal(m) // bytes always can be
	return encoded
}

// recall admits a memo, which is verified like anything else.
func (l *ledger) recall(kept []byte) error {
	if kept == nil {
		return nil
	}
	var m memo
	err := json.Unmarshal(kept, &m)
	l.admit(parsePKCs(m.Keys), m.ACRLs)
	return err
}

// parsePKCs leaves out those that cannot be read, and any past the size of a
// subject's entry: parsing can make seventy bytes of one.
func parsePKCs(values [][]byte) (pkcs []*x509.Certificate) {
	left := small.Bytes
	for _, der := range values {
		if left -= len(der); left < 0 {
			break
		}
		if pkc, err := x509.ParseCertificate(der); err == nil {
			pkcs = append(pkcs, pkc)
		}
	}
	return pkcs
}
