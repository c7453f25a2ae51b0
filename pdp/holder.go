package pdp

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
)

// maxPushed is the most ACs that a caller may bring along with one question.
const maxPushed = 64

// ErrPushed marks ACs that came with a question, and are too many or malformed.
var ErrPushed = errors.New("the ACs that came with the question cannot be read")

func parsePushed(pushed [][]byte) ([]*attrcert.Certificate, error) {
	if len(pushed) > maxPushed {
		return nil, fmt.Errorf("%w: there are %d, and the limit is %d", ErrPushed, len(pushed), maxPushed)
	}
	acs := make([]*attrcert.Certificate, len(pushed))
	for i, der := range pushed {
		var err error
		if acs[i], err = attrcert.Parse(der); err != nil {
			return nil, fmt.Errorf("%w: AC number %d: %w", ErrPushed, i+1, err)
		}
	}
	return acs, nil
}

// A holder is a name with the certificates that are said to be its own.
type holder struct {
	name        attrcert.Name // nil if no certificate can name it
	known       bool          // whether it has an entry
	acs         []*attrcert.Certificate
	malformed   int // values in the entry that are no ACs
	pkcs        []*x509.Certificate
	unconfirmed bool // as in [Entry]
}

func (h *holder) holds(ac *attrcert.Certificate) bool {
	return slices.ContainsFunc(h.acs, func(held *attrcert.Certificate) bool { return bytes.Equal(held.Raw, ac.Raw) })
}

// holder returns the certificates of a name, which it reads only once. If the
// repository fails, it returns none and sets v.failure, which fails the
// validation.
func (v *validator) holder(name dn.DN) *holder {
	if h, ok := v.holders[name.Key()]; ok {
		return h
	}
	h := &holder{}
	v.holders[name.Key()] = h
	if name.IsRoot() {
		return h
	}
	h.name, _ = name.DER()
	if name.Equal(v.ownDN) {
		// The trustState has already read this entry, which the policy and the ACRLs make large.
		h.known, h.acs, h.pkcs = true, slices.Clone(v.ownACs), v.published.Own
	} else {
		v.readEntry(h, name)
	}
	if h.name == nil {
		h.acs = nil // without a name, Verify would skip the holder check
		return h
	}
	for _, ac := range v.pushed {
		if named := ac.Holder.Name(); (named == nil || named.Equal(h.name)) && !h.holds(ac) {
			h.acs = append(h.acs, ac)
		}
	}
	return h
}

// readEntry fills h from its entry in the repository.
func (v *validator) readEntry(h *holder, name dn.DN) {
	entry, err := v.pdp.config.Repository.Entry(name)
	if err != nil {
		v.failure = unreadable(err)
		return
	}
	v.entries = append(v.entries, entryDigest{name, entry.digest()})
	if h.known = entry != nil; !h.known {
		return
	}
	h.unconfirmed = entry.Unconfirmed
	for _, pkc := range entry.PKCs {
		// Somebody else's PKC in the entry must not bring their ACs with it.
		if h.name.Equal(pkc.RawSubject) {
			h.pkcs = append(h.pkcs, pkc)
			v.validity.endBefore(pkc.NotBefore, pkc.NotAfter)
		}
	}
	for _, der := range entry.ACs {
		if ac, err := attrcert.Parse(der); err == nil {
			h.acs = append(h.acs, ac)
		} else {
			h.malformed++
		}
	}
}

// An entryDigest records what an entry held when it was read.
type entryDigest struct {
	name   dn.DN
	digest [sha256.Size]byte
}

// digest returns a hash of the entry's certificates, or zero if e is nil.
func (e *Entry) digest() (sum [sha256.Size]byte) {
	if e == nil {
		return sum
	}
	hash := sha256.New()
	for _, der := range e.ACs {
		fmt.Fprintf(hash, "AC %d %s", len(der), der)
	}
	for _, pkc := range e.PKCs {
		fmt.Fprintf(hash, "PKC %d %s", len(pkc.Raw), pkc.Raw)
	}
	return [sha256.Size]byte(hash.Sum(nil))
}
