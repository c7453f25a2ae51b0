package attrcert

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
)

// checkStatus applies RFC 5755 section 6 to c, which aa signed.
//
// Any genuine list from the AA can revoke, whatever its dates and even despite
// noRevAvail, so that setting a clock back revives nothing. Only a fresh list
// that covers c can vouch for it, or end a hold that an earlier one began.
func (c *Certificate) checkStatus(aa *x509.Certificate, opts *VerifyOptions) error {
	var genuine, vouching []*RevocationList
	var unusable error
	for _, l := range opts.RevocationLists {
		if !l.Issuer.Equal(aa.RawSubject) {
			continue
		}
		err := opts.checkListSigner(l, aa)
		if err == nil {
			genuine = append(genuine, l)
			err = cmp.Or(l.checkCovers(c, aa), l.checkFresh(opts.CurrentTime))
		}
		if err == nil {
			vouching = append(vouching, l)
		} else {
			unusable = fmt.Errorf("%s: %w", l, err)
		}
	}
	if err := c.checkNotListed(genuine, vouching); err != nil || c.NoRevAvail {
		return err
	}
	missing := filter(flaggedReasons, func(reason Reason) bool {
		return !slices.ContainsFunc(vouching, func(l *RevocationList) bool { return l.Scope.includes(reason) })
	})
	switch {
	case len(missing) == 0:
		return nil
	case unusable != nil:
		return CheckNoACRL.wrap(unusable)
	case len(vouching) > 0:
		return CheckNoACRL.fail("the ACRLs of %s cover only some reasons, and none covers %s", c.Issuer, missing[0])
	}
	return CheckNoACRL.wrap(c.errNoList(opts.RevocationLists))
}

func (c *Certificate) errNoList(others []*RevocationList) error {
	message := fmt.Sprintf("it may have been revoked, and there is no ACRL from %s to tell", c.Issuer)
	if len(others) == 1 {
		message += fmt.Sprintf(", only one from %s", others[0].Issuer)
	}
	if len(c.CRLDistributionPoints) > 0 {
		message += ": it is published at " + joinNames(c.CRLDistributionPoints)
	}
	return errors.New(message)
}

// checkListSigner checks that l is from aa, which is valid, or from another
// trusted and valid PKC of that name.
func (opts *VerifyOptions) checkListSigner(l *RevocationList, aa *x509.Certificate) error {
	err := l.checkIssuedBy(aa, opts.AllowSHA1)
	if err == nil {
		return nil
	}
	others := filter(opts.Issuers, func(pkc *x509.Certificate) bool { return l.checkIssuedBy(pkc, opts.AllowSHA1) == nil })
	if len(others) > 0 {
		_, err = opts.bestAuthority(others, nil)
	}
	return err
}

// checkCovers checks that l would list c if it were revoked. A list for one
// distribution point covers the ACs that name the point, or all if it is named
// for the AA (RFC 5280 section 6.3.3). But many AAs keep a list for each key,
// so one from another key than c's must name a point of c's own.
func (l *RevocationList) checkCovers(c *Certificate, aa *x509.Certificate) error {
	general := l.DistributionPoint == nil || hasName(l.DistributionPoint, l.Issuer)
	switch {
	case general && l.checkSignature(aa) != nil:
		return errors.New("it is signed with another of the AA's keys, and does not say that it covers this one's ACs")
	case !general && !shareName(l.DistributionPoint, c.CRLDistributionPoints):
		return fmt.Errorf("it covers only the ACs that point to %s, and this one does not", joinNames(l.DistributionPoint))
	}
	return nil
}

func (s Scope) includes(reason Reason) bool {
	return s.OnlyReasons == nil || slices.Contains(s.OnlyReasons, reason)
}

func (c *Certificate) checkNotListed(genuine, vouching []*RevocationList) error {
	var hold error
	for _, l := range genuine {
		switch entry, listed := l.Lookup(c.SerialNumber); {
		case !listed:
		case entry.Reason != CertificateHold:
			return revoked(entry, "was revoked at", l)
		case !slices.ContainsFunc(vouching, l.holdsSupersededBy):
			hold = revoked(entry, "has been suspended since", l)
		}
	}
	return hold
}

func revoked(entry Revocation, state string, l *RevocationList) error {
	err := fmt.Errorf("serial %x %s %s (%s), says %s", entry.Serial, state, formatTime(entry.Time), entry.Reason, l)
	return &VerifyError{Check: CheckRevoked, Err: err, Revocation: &entry}
}

// holdsSupersededBy reports whether later replaces what l says about certificates
// on hold. Numbers are comparable only under one key, since each key may have its
// own list.
func (l *RevocationList) holdsSupersededBy(later *RevocationList) bool {
	if !later.Scope.includes(CertificateHold) || !bytes.Equal(later.AuthorityKeyID, l.AuthorityKeyID) {
		return false
	}
	if l.Number != nil && later.Number != nil {
		return later.Number.Cmp(l.Number) > 0
	}
	return later.ThisUpdate.After(l.ThisUpdate)
}
