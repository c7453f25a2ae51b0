package pdp

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// maxLinks is the most ACs that are tried in the search for one AC's delegation chains.
const maxLinks = 16 * policy.MaxChain

// A chain is a path of verified ACs from a source of authority.
type chain struct {
	soa         attrcert.Name
	credentials []policy.Credential // from the source down
	above       []string            // the serials of the delegators' ACs, the nearest first
}

// A link is an AC together with the holder whose it is claimed to be.
type link struct {
	ac     *attrcert.Certificate
	holder *holder
}

// chains returns the chains that end in the last link of path, or else why
// there is none. Path leads up from the subject's own AC.
func (v *validator) chains(path []link) ([]chain, error) {
	if v.budget--; v.budget < 0 {
		return nil, fmt.Errorf("the search for its delegation chain met more than the limit of %d ACs", maxLinks)
	}
	last := path[len(path)-1]
	if err := v.verify(acUse{last, len(path) > 1}); err != nil {
		return nil, err
	}
	var chains []chain
	if issuer := last.ac.Issuer.Name(); last.ac.IssuedOnBehalfOf == nil && v.trusts(issuer) && v.appliedPolicy.isSOA(issuer) {
		chains = []chain{{soa: issuer}}
	}
	// A source of authority may also pass on what another has given it.
	if len(chains) == 0 || len(v.appliedPolicy.soas) > 1 {
		above, err := v.chainsAbove(path)
		if chains = append(chains, above...); len(chains) == 0 {
			return nil, err
		}
	}
	credential := v.appliedPolicy.credential(last.ac, last.holder.name.String())
	for i := range chains {
		chains[i].credentials = append(chains[i].credentials, credential)
	}
	return chains, nil
}

// chainsAbove returns the chains that end in an AC from which the last of path
// can derive, or else why there is none.
func (v *validator) chainsAbove(path []link) ([]chain, error) {
	ac := path[len(path)-1].ac
	delegator := v.delegator(ac)
	switch {
	case delegator.name == nil:
		return nil, errors.New("whoever passed it on is not named by a DN")
	case slices.ContainsFunc(path, func(l link) bool { return l.holder == delegator }):
		return nil, chainError{fmt.Errorf("its delegation chain runs in a cycle through %s", delegator.name)}
	case len(path) >= policy.MaxChain:
		return nil, chainError{fmt.Errorf("its delegation chain is longer than the limit of %d ACs", policy.MaxChain)}
	}
	var chains []chain
	var failure error
	for _, parent := range delegator.acs {
		if !derives(ac, parent) {
			continue
		}
		found, err := v.chains(append(slices.Clip(path), link{parent, delegator}))
		if _, whole := errors.AsType[chainError](err); whole {
			failure = err
		} else if err != nil {
			failure = fmt.Errorf("it derives from AC %x: %w", parent.SerialNumber, err)
		}
		for _, c := range found {
			c.above = slices.Insert(c.above, 0, parent.SerialNumber.Text(16))
			chains = append(chains, c)
		}
	}
	switch {
	case len(chains) > 0:
		return chains, nil
	case failure != nil:
		return nil, failure
	}
	return nil, v.errNoParent(ac, delegator.name)
}

// A chainError is a fault of a whole chain, rather than of one AC in it.
type chainError struct{ error }

func (v *validator) errNoParent(ac *attrcert.Certificate, delegator attrcert.Name) error {
	switch {
	case ac.IssuedOnBehalfOf != nil:
		return fmt.Errorf("it was issued on behalf of %s, who holds no AC from the same issuer that it could derive from", delegator)
	case v.appliedPolicy.isSOA(delegator):
		return fmt.Errorf("%s is a source of authority in the policy, but no trusted AA: add it with `pmibox authority trust`", delegator)
	}
	return fmt.Errorf("%s is no source of authority in the policy, and holds no AC that this one could derive from", delegator)
}

// delegator returns the holder whose privilege ac would pass on.
func (v *validator) delegator(ac *attrcert.Certificate) *holder {
	der := ac.Issuer.Name()
	if ac.IssuedOnBehalfOf != nil {
		der, _ = ac.IssuedOnBehalfOf.Name()
	}
	name, err := dn.FromDER(der)
	if err != nil {
		return &holder{}
	}
	return v.holder(name)
}

// derives reports whether ac can be a delegation from parent.
func derives(ac, parent *attrcert.Certificate) bool {
	// An AA speaks for a delegator only about what it gave them itself.
	// Otherwise any trusted AA could hand out the roles of every other.
	if ac.IssuedOnBehalfOf != nil && !ac.Issuer.Name().Equal(parent.Issuer.Name()) {
		return false
	}
	return len(ac.AuthorityAttributeIDs) == 0 || slices.ContainsFunc(ac.AuthorityAttributeIDs, func(id attrcert.IssuerSerial) bool {
		return id.Serial.Cmp(parent.SerialNumber) == 0 && slices.ContainsFunc(id.Issuer, attrcert.DirectoryName(parent.Issuer.Name()).Equal)
	})
}

// An acUse is a link and its purpose: to assert its roles, or only to delegate them.
type acUse struct {
	link
	forDelegation bool
}

// verify checks an AC. It remembers the result, since one AC may be in many chains.
func (v *validator) verify(c acUse) error {
	if err, done := v.verified[c]; done {
		return err
	}
	v.validity.endBefore(c.ac.NotBefore, c.ac.NotAfter)
	options, err := v.optionsFor(c)
	if err == nil {
		err = v.checkWithheld(c.ac)
	}
	if err == nil {
		err = c.ac.Verify(options)
	}
	v.verified[c] = shortenRevocation(err)
	return v.verified[c]
}

// optionsFor says how to verify an AC. Its signer is a trusted AA, or a user
// who delegates with a key from the lab's CA.
func (v *validator) optionsFor(c acUse) (attrcert.VerifyOptions, error) {
	options := attrcert.VerifyOptions{
		Issuers:            v.issuers,
		HolderName:         c.holder.name,
		HolderCertificates: c.holder.pkcs,
		RevocationLists:    v.acrls,
		Targets:            attrcert.Targets{Names: v.pdp.config.Names},
		CurrentTime:        v.now,
		PeriodTime:         v.requestTime(),
		ForDelegation:      c.forDelegation,
	}
	issuer := c.ac.Issuer.Name()
	if c.ac.IssuedOnBehalfOf == nil && !v.trusts(issuer) {
		switch signer := v.delegator(c.ac); {
		case len(signer.pkcs) == 0:
		case signer.unconfirmed:
			return options, errUnconfirmed(signer)
		default:
			options.Issuers, options.Roots = signer.pkcs, v.roots
		}
	}
	switch {
	case !c.holder.unconfirmed:
	case issuer.Equal(v.ownName()):
		options.HolderRoots = v.roots
	case c.ac.Holder.BaseCertificateID != nil || c.ac.Holder.ObjectDigest != nil:
		return options, errUnconfirmed(c.holder)
	default:
		options.HolderCertificates = nil // their alternative names would count
	}
	return options, nil
}

func errUnconfirmed(h *holder) error {
	return fmt.Errorf("it rests on a PKC of %s, and only the appliance knows whether that is revoked", h.name)
}

// shortenRevocation rewords a revocation error for a sentence that has already
// named the AC. It returns any other error unchanged.
func shortenRevocation(err error) error {
	switch failure, _ := errors.AsType[*attrcert.VerifyError](err); {
	case failure == nil || failure.Revocation == nil:
		return err
	case failure.Revocation.Reason == attrcert.CertificateHold:
		return fmt.Errorf("suspended since %s", failure.Revocation.Time.UTC().Format(time.RFC3339))
	default:
		return fmt.Errorf("revoked at %s (%s)", failure.Revocation.Time.UTC().Format(time.RFC3339), failure.Revocation.Reason)
	}
}
