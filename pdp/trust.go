package pdp

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// ErrNoPolicy means that the repository holds no policy, so all is denied.
var ErrNoPolicy = access.Refuse(access.Conflict, "no policy is in force, so all is denied")

// ErrUntrusted means that the policy's AC does not verify at this time, as
// without a fresh ACRL, so nothing can be decided.
var ErrUntrusted = access.Refuse(access.Unavailable, "cannot be trusted")

// A trustState is what the authorities have published, parsed and verified: their
// keys, their ACRLs and the policy in force. The caches belong to it, so they are
// dropped when it is replaced.
type trustState struct {
	published Authorities
	validity  validity

	ownDN    dn.DN
	issuers  []*x509.Certificate
	roots    *x509.CertPool
	acrls    []*attrcert.RevocationList
	withheld []*attrcert.RevocationList
	ownACs   []*attrcert.Certificate // the ACs in the AA's entry, other than policies

	policy   *Policy
	policyAC *attrcert.Certificate
	noPolicy error // why policy is nil

	subjects  cache[*subjectRoles] // by the key of the subject's DN
	resources cache[resource]      // by the text that was asked about
}

// Equal reports whether a and other have the same keys, ACs and ACRLs.
func (a Authorities) Equal(other Authorities) bool {
	same := (*x509.Certificate).Equal
	return same(a.CA, other.CA) && slices.EqualFunc(a.Own, other.Own, same) && slices.EqualFunc(a.Others, other.Others, same) &&
		slices.EqualFunc(a.ACRLs, other.ACRLs, bytes.Equal) && slices.EqualFunc(a.Withheld, other.Withheld, bytes.Equal) &&
		slices.EqualFunc(a.OwnACs, other.OwnACs, bytes.Equal)
}

// reload verifies all that is published. It reuses the ACRLs and the policy that t
// has already parsed.
func (t *trustState) reload(published Authorities, now time.Time, zone *time.Location) *trustState {
	next := &trustState{
		published: published,
		validity:  validityFrom(now),
		issuers:   slices.Concat(published.Own, published.Others),
		roots:     attrcert.NewCertPool(published.CA),
	}
	next.ownDN, _ = dn.FromDER(next.ownName()) // without a key there is no name, and no policy either
	next.validity.endBefore(published.CA.NotBefore, published.CA.NotAfter)
	for _, issuer := range next.issuers {
		next.validity.endBefore(issuer.NotBefore, issuer.NotAfter)
	}
	next.loadACRLs(t)
	next.loadOwnACs(t, zone)
	return next
}

func (t *trustState) loadACRLs(previous *trustState) {
	t.acrls, t.withheld = parseACRLs(t.published.ACRLs, previous.acrls), parseACRLs(t.published.Withheld, previous.withheld)
	for _, list := range t.acrls {
		t.validity.endBefore(list.ThisUpdate, list.NextUpdate)
	}
}

// parseACRLs reuses a list from known if it can, and so keeps its index and its
// verified signature. A list that cannot be parsed is treated as missing.
func parseACRLs(values [][]byte, known []*attrcert.RevocationList) (lists []*attrcert.RevocationList) {
	for _, der := range values {
		same := func(list *attrcert.RevocationList) bool { return bytes.Equal(list.Raw, der) }
		if i := slices.IndexFunc(known, same); i >= 0 {
			lists = append(lists, known[i])
		} else if list, err := attrcert.ParseRevocationList(der); err == nil {
			lists = append(lists, list)
		}
	}
	return lists
}

// loadOwnACs separates the policies in the AA's entry from its other ACs. The
// first policy that verifies is in force.
func (t *trustState) loadOwnACs(previous *trustState, zone *time.Location) {
	t.noPolicy = ErrNoPolicy
	isPolicy := func(a attrcert.Attribute) bool { return a.Type.Equal(attrcert.OIDPermisPolicy) }
	for _, der := range t.published.OwnACs {
		switch ac, err := attrcert.Parse(der); {
		case err != nil:
		case !slices.ContainsFunc(ac.Attributes, isPolicy):
			t.ownACs = append(t.ownACs, ac)
		case t.policy == nil:
			t.policyAC, t.noPolicy = ac, nil
			if t.policy, err = t.policyIn(ac, previous, zone); err != nil {
				t.noPolicy = fmt.Errorf("the policy's AC %x %w: %w", ac.SerialNumber, ErrUntrusted, err)
			}
		}
	}
}

// policyIn returns the policy in ac, if the appliance's own AA signed it for
// itself and has not revoked it.
func (t *trustState) policyIn(ac *attrcert.Certificate, previous *trustState, zone *time.Location) (*Policy, error) {
	t.validity.endBefore(ac.NotBefore, ac.NotAfter)
	err := ac.Verify(attrcert.VerifyOptions{
		Issuers: t.published.Own, HolderName: t.ownName(), RevocationLists: t.acrls, CurrentTime: t.validity.from,
	})
	if err != nil {
		return nil, err
	}
	if err := t.checkWithheld(ac); err != nil {
		return nil, err
	}
	if previous.policy != nil && bytes.Equal(previous.policyAC.Raw, ac.Raw) {
		return previous.policy, nil
	}
	documents := ac.Strings(attrcert.OIDPermisPolicy)
	if len(documents) != 1 {
		return nil, fmt.Errorf("it holds %d policies, and must hold one", len(documents))
	}
	return ParsePolicy([]byte(documents[0]), zone)
}

// checkWithheld fails if ac is on one of [Authorities.Withheld].
func (t *trustState) checkWithheld(ac *attrcert.Certificate) error {
	for _, list := range t.withheld {
		if entry, listed := list.Lookup(ac.SerialNumber); listed && list.Issuer.Equal(ac.Issuer.Name()) {
			return &attrcert.VerifyError{Check: attrcert.CheckRevoked, Err: fmt.Errorf("it is on %s", list), Revocation: &entry}
		}
	}
	return nil
}

// ownName returns the name of the appliance's AA, which all its keys share.
func (t *trustState) ownName() attrcert.Name {
	if len(t.published.Own) == 0 {
		return nil
	}
	return t.published.Own[0].RawSubject
}

// trusts reports whether issuer is the name of an AA whose key is trusted.
func (t *trustState) trusts(issuer attrcert.Name) bool {
	return slices.ContainsFunc(t.issuers, func(aa *x509.Certificate) bool { return issuer.Equal(aa.RawSubject) })
}
