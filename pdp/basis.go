package pdp

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
)

// ErrNoPolicy means that the repository holds no policy, so all is denied.
var ErrNoPolicy = errors.New("no policy is in force, so all is denied")

// ErrUntrusted means that the policy's AC does not verify at this time, as
// without a fresh ACRL, so nothing can be decided.
var ErrUntrusted = errors.New("cannot be trusted")

// A basis is what all decisions rest on: what the authorities have published,
// verified for one span of time. What is cached hangs from it, and so goes
// when it does.
type basis struct {
	published Authorities
	span      span

	ownDN    dn.DN
	issuers  []*x509.Certificate
	roots    *x509.CertPool
	acrls    []*attrcert.RevocationList
	withheld []*attrcert.RevocationList
	ownACs   []*attrcert.Certificate // what the AA holds, but for policies

	policy   *Policy
	policyAC *attrcert.Certificate
	noPolicy error // why policy is nil

	holdings  cache[*holding] // by the key of the subject's DN
	resources cache[resource] // by the text that was asked about
}

// Equal reports whether the two hold the same.
func (a Authorities) Equal(other Authorities) bool {
	same := (*x509.Certificate).Equal
	return same(a.CA, other.CA) && slices.EqualFunc(a.Own, other.Own, same) && slices.EqualFunc(a.Others, other.Others, same) &&
		slices.EqualFunc(a.ACRLs, other.ACRLs, bytes.Equal) && slices.EqualFunc(a.Withheld, other.Withheld, bytes.Equal) &&
		slices.EqualFunc(a.OwnACs, other.OwnACs, bytes.Equal)
}

// successor verifies all that is published, but parses only what b has not.
func (b *basis) successor(published Authorities, now time.Time, zone *time.Location) *basis {
	next := &basis{
		published: published,
		span:      spanFrom(now),
		issuers:   slices.Concat(published.Own, published.Others),
		roots:     attrcert.NewCertPool(published.CA),
	}
	next.ownDN, _ = dn.FromDER(next.ownName()) // without a key there is no name, and no policy either
	next.span.note(published.CA.NotBefore, published.CA.NotAfter)
	for _, issuer := range next.issuers {
		next.span.note(issuer.NotBefore, issuer.NotAfter)
	}
	next.loadACRLs(b)
	next.loadOwnACs(b, zone)
	return next
}

func (b *basis) loadACRLs(previous *basis) {
	b.acrls, b.withheld = parseACRLs(b.published.ACRLs, previous.acrls), parseACRLs(b.published.Withheld, previous.withheld)
	for _, list := range b.acrls {
		b.span.note(list.ThisUpdate, list.NextUpdate)
	}
}

// parseACRLs takes a list from known if it can, with its index and its verified
// signature. One that cannot be read is as good as missing.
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

// loadOwnACs sorts out the AA's entry. The first policy that verifies is in force.
func (b *basis) loadOwnACs(previous *basis, zone *time.Location) {
	b.noPolicy = ErrNoPolicy
	isPolicy := func(a attrcert.Attribute) bool { return a.Type.Equal(attrcert.OIDPermisPolicy) }
	for _, der := range b.published.OwnACs {
		switch ac, err := attrcert.Parse(der); {
		case err != nil:
		case !slices.ContainsFunc(ac.Attributes, isPolicy):
			b.ownACs = append(b.ownACs, ac)
		case b.policy == nil:
			b.policyAC, b.noPolicy = ac, nil
			if b.policy, err = b.policyIn(ac, previous, zone); err != nil {
				b.noPolicy = fmt.Errorf("the policy's AC %x %w: %w", ac.SerialNumber, ErrUntrusted, err)
			}
		}
	}
}

// policyIn returns the policy in ac, if the appliance's own AA signed it for
// itself and has not revoked it.
func (b *basis) policyIn(ac *attrcert.Certificate, previous *basis, zone *time.Location) (*Policy, error) {
	b.span.note(ac.NotBefore, ac.NotAfter)
	err := ac.Verify(attrcert.VerifyOptions{
		Issuers: b.published.Own, HolderName: b.ownName(), RevocationLists: b.acrls, CurrentTime: b.span.from,
	})
	if err := cmp.Or(err, b.checkWithheld(ac)); err != nil {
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

func (b *basis) checkWithheld(ac *attrcert.Certificate) error {
	for _, list := range b.withheld {
		if entry, listed := list.Lookup(ac.SerialNumber); listed && list.Issuer.Equal(ac.Issuer.Name()) {
			return &attrcert.VerifyError{Check: attrcert.CheckRevoked, Err: fmt.Errorf("it is on %s", list), Revocation: &entry}
		}
	}
	return nil
}

// ownName returns the name of the appliance's AA, which all its keys share.
func (b *basis) ownName() attrcert.Name {
	if len(b.published.Own) == 0 {
		return nil
	}
	return b.published.Own[0].RawSubject
}

// trusts reports whether issuer is the name of an AA whose key is trusted.
func (b *basis) trusts(issuer attrcert.Name) bool {
	return slices.ContainsFunc(b.issuers, func(aa *x509.Certificate) bool { return issuer.Equal(aa.RawSubject) })
}
