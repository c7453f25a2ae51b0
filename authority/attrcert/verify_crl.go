package attrcert

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
)

// checkPathStatus applies opts.CRLs to each PKC on a path but its trust anchor.
// A path of one is a PKC that is trusted as it is, and whose CA is not known.
func (opts *VerifyOptions) checkPathStatus(path []*x509.Certificate) error {
	if len(path) == 1 {
		return opts.checkPKCStatus(path[0], nil)
	}
	for i, ca := range path[1:] {
		if err := opts.checkPKCStatus(path[i], ca); err != nil {
			return err
		}
	}
	return nil
}

// checkPKCStatus is RFC 5280 section 6.3, if there is any CRL in the name of pkc's
// issuer. As with ACRLs, any genuine list can revoke, and only a fresh one can vouch.
// Without ca no list can be checked, so each can revoke and none is needed.
func (opts *VerifyOptions) checkPKCStatus(pkc, ca *x509.Certificate) error {
	var genuine, vouching []*RevocationList
	var unusable error
	for _, l := range opts.CRLs {
		if l.Scope.OnlyACs || !l.Issuer.Equal(pkc.RawIssuer) {
			continue
		}
		var err error
		if ca != nil {
			if err = cmp.Or(checkMaySignACRLs(ca), l.signed().checkAlgorithm(opts.AllowSHA1)); err == nil {
				err = l.checkSignature(ca)
			}
		}
		if err == nil {
			genuine = append(genuine, l)
			err = cmp.Or(l.checkComplete(), l.checkCoversPKC(pkc), l.checkFresh(opts.CurrentTime))
		}
		if err == nil {
			vouching = append(vouching, l)
		} else {
			unusable = err
		}
	}
	for _, l := range genuine {
		entry, listed := l.Lookup(pkc.SerialNumber)
		released := entry.Reason == RemoveFromCRL || entry.Reason == CertificateHold && slices.ContainsFunc(vouching, l.holdsSupersededBy)
		if listed && !released {
			return fmt.Errorf("the certificate of %s was revoked at %s (%s), says the CRL of %s", Name(pkc.RawSubject), formatTime(entry.Time), entry.Reason, l.Issuer)
		}
	}
	if ca != nil && unusable != nil && len(vouching) == 0 {
		return fmt.Errorf("the certificate of %s may have been revoked, and the CRL of %s cannot tell: %w", Name(pkc.RawSubject), Name(pkc.RawIssuer), unusable)
	}
	return nil
}

// checkCoversPKC checks that l would list pkc if it were revoked (RFC 5280 section 6.3.3).
func (l *RevocationList) checkCoversPKC(pkc *x509.Certificate) error {
	pointers := Certificate{Issuer: Issuer{Names: []GeneralName{DirectoryName(pkc.RawIssuer)}}}
	if value, ok := extensionOf(pkc, oidCRLDistributionPoints); ok {
		readDistributionPoints(&pointers, value) // one that is malformed names no point
	}
	switch {
	case l.Scope.OnlyUserPKCs && pkc.IsCA, l.Scope.OnlyCAPKCs && !pkc.IsCA:
		return errors.New("it covers only certificates of another kind")
	case l.DistributionPoint != nil && !hasName(l.DistributionPoint, l.Issuer) && !shareName(l.DistributionPoint, pointers.CRLDistributionPoints):
		return fmt.Errorf("it covers only the certificates that point to %s", joinNames(l.DistributionPoint))
	}
	return nil
}
