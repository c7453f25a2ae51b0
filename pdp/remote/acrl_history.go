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

// A verifiedACRL is an ACRL whose signature has been verified. Its entries are left out.
type verifiedACRL struct {
	*attrcert.RevocationList
	signer *x509.Certificate
	// While the list is dated in the future, earlier holds the one that is in force,
	// and perhaps one that comes into force before this one.
	earlier []*verifiedACRL
}

// dropSuperseded drops the earlier lists that a later one has replaced by now.
func (acrl *verifiedACRL) dropSuperseded(now time.Time) {
	switch {
	case !now.Before(acrl.ThisUpdate):
		acrl.earlier = nil
	case len(acrl.earlier) == 2 && !now.Before(acrl.earlier[1].ThisUpdate):
		acrl.earlier = []*verifiedACRL{acrl.earlier[1]}
	}
}

// compare orders the ACRLs of one series, and those that the AA signs together.
func (acrl *verifiedACRL) compare(other *verifiedACRL) int {
	byNumber := 0
	if acrl.Number != nil && other.Number != nil {
		byNumber = acrl.Number.Cmp(other.Number)
	}
	return cmp.Or(byNumber, acrl.ThisUpdate.Compare(other.ThisUpdate))
}

// An acrlHistory holds the newest ACRL that the node has seen of each series, and
// the keys that the AA has begun to use since the node's Trust was made. It never
// goes back to an older ACRL, so a directory cannot undo a revocation.
type acrlHistory struct {
	trust   Trust
	later   []*x509.Certificate // the newest first
	acrls   []*verifiedACRL
	unsaved bool // it has changed since marshal was last called
}

func newACRLHistory(trust Trust) *acrlHistory {
	h := &acrlHistory{}
	h.setTrust(trust)
	return h
}

func (h *acrlHistory) setTrust(trust Trust) {
	h.trust = trust
	h.merge(nil, trust.ACRLs)
	active := h.activeKeys()
	h.later = slices.DeleteFunc(h.later, func(key *x509.Certificate) bool { return !h.isLaterKey(key) || !slices.Contains(active, key) })
	signers := slices.Concat(h.ownKeys(), trust.Others)
	h.acrls = slices.DeleteFunc(h.acrls, func(acrl *verifiedACRL) bool { return !slices.ContainsFunc(signers, acrl.signer.Equal) })
	h.unsaved = true
}

// ownKeys returns the keys of the appliance's AA, the newest first.
func (h *acrlHistory) ownKeys() []*x509.Certificate { return slices.Concat(h.later, h.trust.Own) }

// isLaterKey reports whether the CA has certified key for the AA since the Trust
// was made. The CA's serials grow, and it gives no other certificate of that name
// the right to sign ACRLs.
func (h *acrlHistory) isLaterKey(key *x509.Certificate) bool {
	return key.SerialNumber.Cmp(h.trust.Own[0].SerialNumber) > 0 &&
		bytes.Equal(key.RawSubject, h.trust.Own[0].RawSubject) && key.KeyUsage&x509.KeyUsageCRLSign != 0 && !key.IsCA &&
		key.CheckSignatureFrom(h.trust.CA) == nil
}

// merge adds what a directory serves: the PKCs in the AA's entry, and ACRLs. It
// returns the ACRLs among them that are the newest of their series.
func (h *acrlHistory) merge(pkcs []*x509.Certificate, acrls [][]byte) (newest []*verifiedACRL) {
	signers := slices.Concat(h.ownKeys(), h.trust.Others)
	for _, key := range pkcs {
		if h.isLaterKey(key) {
			signers = append(signers, key)
		}
	}
	for _, der := range acrls {
		if i := slices.IndexFunc(h.acrls, func(acrl *verifiedACRL) bool { return bytes.Equal(acrl.Raw, der) }); i >= 0 {
			newest = append(newest, h.acrls[i])
		} else if acrl := h.add(verifyACRL(der, signers)); acrl != nil {
			newest = append(newest, acrl)
		}
	}
	return newest
}

// verifyACRL returns the list in der if one of signers signed it, whatever its dates.
func verifyACRL(der []byte, signers []*x509.Certificate) *verifiedACRL {
	list, err := attrcert.ParseRevocationList(der)
	if err != nil {
		return nil
	}
	for _, signer := range signers {
		if list.Verify(signer, list.ThisUpdate) == nil {
			return &verifiedACRL{signer: signer, RevocationList: &attrcert.RevocationList{
				Raw: der, Issuer: list.Issuer, AuthorityKeyID: list.AuthorityKeyID, Scope: list.Scope, DistributionPoint: list.DistributionPoint,
				Number: list.Number, ThisUpdate: list.ThisUpdate,
			}}
		}
	}
	return nil
}

// add records acrl if it is the newest of its series, and returns the history's
// copy of it. It returns nil if acrl is nil, older or not trusted.
func (h *acrlHistory) add(acrl *verifiedACRL) *verifiedACRL {
	if acrl == nil {
		return nil
	}
	i := slices.IndexFunc(h.acrls, func(held *verifiedACRL) bool {
		return held.SameSeries(acrl.RevocationList) && bytes.Equal(held.signer.RawSubjectPublicKeyInfo, acrl.signer.RawSubjectPublicKeyInfo)
	})
	switch {
	case i < 0 && !h.trustSigner(acrl):
		return nil
	case i < 0:
		h.acrls = append(h.acrls, acrl)
	case acrl.compare(h.acrls[i]) < 0:
		return nil
	case acrl.compare(h.acrls[i]) == 0:
		return h.acrls[i]
	default:
		old := h.acrls[i]
		if acrl.earlier = old.earlier; len(acrl.earlier) < 2 {
			acrl.earlier = append(acrl.earlier, old)
		}
		old.earlier, h.acrls[i] = nil, acrl
	}
	h.unsaved = true
	return acrl
}

// trustSigner reports whether the signer of acrl is trusted, and records it if it
// is a later key of the AA. A later key whose ACRL is already out of date has been
// retired, and is refused.
func (h *acrlHistory) trustSigner(acrl *verifiedACRL) bool {
	if slices.ContainsFunc(slices.Concat(h.ownKeys(), h.trust.Others), acrl.signer.Equal) {
		return true
	}
	if current := h.current(); current != nil && acrl.compare(current) < 0 {
		return false
	}
	h.later = append(h.later, acrl.signer)
	slices.SortFunc(h.later, func(a, b *x509.Certificate) int { return b.SerialNumber.Cmp(a.SerialNumber) })
	return true
}

func (h *acrlHistory) acrlOf(key *x509.Certificate) *verifiedACRL {
	if i := slices.IndexFunc(h.acrls, func(acrl *verifiedACRL) bool { return acrl.signer.Equal(key) }); i >= 0 {
		return h.acrls[i]
	}
	return nil
}

// current returns the AA's newest ACRL, or nil. The AA's numbers continue across a
// change of key.
func (h *acrlHistory) current() (newest *verifiedACRL) {
	for _, key := range h.ownKeys() {
		if acrl := h.acrlOf(key); acrl != nil && (newest == nil || acrl.compare(newest) > 0) {
			newest = acrl
		}
	}
	return newest
}

// activeKeys returns the keys that the AA still uses, one at least. The AA signs
// each ACRL with all its keys, so a key whose ACRL is out of date was removed by a
// reset or a restore.
func (h *acrlHistory) activeKeys() []*x509.Certificate {
	current := h.current()
	if current == nil {
		return h.trust.Own[:1]
	}
	return slices.DeleteFunc(h.ownKeys(), func(key *x509.Certificate) bool {
		acrl := h.acrlOf(key)
		return acrl == nil || acrl.compare(current) != 0
	})
}

// classify divides the ACRLs into those that may vouch for an AC and those that
// may only revoke one. Served reports whether a directory still has an ACRL.
func (h *acrlHistory) classify(now time.Time, served func(*verifiedACRL) bool) (vouching, withheld [][]byte) {
	active := h.activeKeys()
	for _, acrl := range h.acrls {
		switch acrl.dropSuperseded(now); {
		case !slices.ContainsFunc(active, acrl.signer.Equal) && (!served(acrl) || acrl.Issuer.Equal(active[0].RawSubject)):
			withheld = append(withheld, acrl.Raw)
		case len(acrl.earlier) > 0: // the newest is dated ahead of our clock, but revokes all the same
			vouching = append(vouching, acrl.Raw, acrl.earlier[0].Raw)
		default:
			vouching = append(vouching, acrl.Raw)
		}
	}
	return vouching, withheld
}

// A savedHistory is an acrlHistory as it is stored between processes.
type savedHistory struct {
	Keys  [][]byte `json:"keys"`
	ACRLs [][]byte `json:"acrls"`
}

func (h *acrlHistory) marshal() []byte {
	var saved savedHistory
	for _, key := range h.later {
		saved.Keys = append(saved.Keys, key.Raw)
	}
	for _, acrl := range h.acrls {
		for _, earlier := range acrl.earlier {
			saved.ACRLs = append(saved.ACRLs, earlier.Raw)
		}
		saved.ACRLs = append(saved.ACRLs, acrl.Raw)
	}
	h.unsaved = false
	encoded, _ := json.Marshal(saved) // byte slices cannot fail to encode
	return encoded
}

// load merges what marshal returned in an earlier process. It is verified like
// anything that a directory serves.
func (h *acrlHistory) load(encoded []byte) error {
	if encoded == nil {
		return nil
	}
	var saved savedHistory
	err := json.Unmarshal(encoded, &saved)
	h.merge(parsePKCs(saved.Keys), saved.ACRLs)
	return err
}

// parsePKCs leaves out the values that cannot be parsed, and those beyond the size
// limit of a subject's entry: a parsed PKC can be seventy times as large as its
// DER.
func parsePKCs(values [][]byte) (pkcs []*x509.Certificate) {
	left := entryLimit.Bytes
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
