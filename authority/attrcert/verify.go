package attrcert

import (
	"cmp"
	"crypto/x509"
	"slices"
	"time"
)

// VerifyOptions holds what a verifier trusts and knows.
type VerifyOptions struct {
	// Issuers are the PKCs of the AAs that are trusted to issue ACs. Several
	// may have one name, as after a change of key.
	Issuers []*x509.Certificate
	// If Roots is set, the AA's PKC must also have a path to one of them. If
	// not, only its own period and contents are checked. See [NewCertPool].
	Roots, Intermediates *x509.CertPool
	// CRLs are the CAs' lists, for the PKCs of the AA and the holder and those on
	// their paths. A PKC counts as unrevoked if no list is in its issuer's name.
	// Otherwise none may list it, and if there are roots, one must be genuine and fresh.
	CRLs []*RevocationList

	// HolderName and HolderCertificates are the name and the PKCs of whoever
	// claims the AC. If both are empty, the holder is not checked. Otherwise
	// an AC that is bound to a PKC needs that PKC here.
	HolderName         Name
	HolderCertificates []*x509.Certificate
	// If HolderRoots is set, the holder's PKC must have a path to one of them,
	// through Intermediates. If not, the caller vouches for all but its period.
	HolderRoots *x509.CertPool

	// RevocationLists are the ACRLs at hand, from any AA. Unless the AC has
	// noRevAvail, a fresh one must cover it: one signed with the same key, or
	// one from the same AA that names the AC's distribution point.
	RevocationLists []*RevocationList

	// Targets are this server's names and groups, for an AC that is targeted.
	Targets Targets

	// CurrentTime is the time of evaluation. The zero time means now.
	CurrentTime time.Time
	// PeriodTime, unless it is zero, is the time that the AC's period must cover. It
	// asks whether the AC would count then, if its PKCs and ACRLs stayed as they are.
	PeriodTime time.Time

	// ForDelegation accepts an AC with noAssertion. Set it when the AC is to
	// prove what its holder may pass on, and not what they may do.
	ForDelegation bool

	// AllowSHA1 accepts SHA-1 signatures on ACs and ACRLs. MD5 never is.
	AllowSHA1 bool
}

// Verify applies RFC 5755 sections 5 and 6 to c, which must come from [Parse]
// or [Create]. If it returns nil, every attribute of c may be believed. Any
// other result is a [*VerifyError].
func (c *Certificate) Verify(opts VerifyOptions) error {
	ignored, err := c.VerifyInPart(opts)
	if len(ignored) > 0 {
		return CheckAAControls.fail("the aaControls of %s do not let it issue attribute %s", c.Issuer, ignored[0])
	}
	return err
}

// VerifyInPart is [Certificate.Verify] for a caller who can use some of c's
// attributes without the others. Where the aaControls of the AA's PKCs rule
// some out (RFC 5755 section 7.4), it returns their types, which the caller
// must ignore.
func (c *Certificate) VerifyInPart(opts VerifyOptions) (ignored []x509.OID, err error) {
	if opts.CurrentTime.IsZero() {
		opts.CurrentTime = time.Now()
	}
	if opts.PeriodTime.IsZero() {
		opts.PeriodTime = opts.CurrentTime
	}
	signers, err := c.signersAmong(opts.Issuers, opts.AllowSHA1)
	if err != nil {
		return nil, err
	}
	if err := c.checkExtensions(); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(c.Attributes, func(a Attribute) bool { return len(a.Values) > 0 }) {
		return nil, CheckProfile.fail("it has no attributes, and RFC 5755 section 4.2.7 demands one with a value")
	}
	if err := c.Holder.match(&opts); err != nil {
		return nil, CheckHolder.wrap(err)
	}
	if err := cmp.Or(c.checkPeriod(opts.PeriodTime), c.checkTarget(opts.Targets), c.checkAssertable(opts.ForDelegation)); err != nil {
		return nil, err
	}
	aa, err := opts.bestAuthority(signers, c.Attributes)
	if err != nil {
		return nil, CheckIssuer.wrap(err)
	}
	if err := c.checkStatus(aa.pkc, &opts); err != nil {
		return nil, err
	}
	return aa.forbidden, nil
}

// CheckSignatureFrom checks only that c was signed with pkc's key, and by an
// algorithm that is still sound. It does not make c valid.
func (c *Certificate) CheckSignatureFrom(pkc *x509.Certificate) error {
	if err := c.signed().checkAlgorithm(false); err != nil {
		return err
	}
	return c.signed().verify(pkc)
}

func (c *Certificate) signed() signed {
	return signed{c.RawTBS, c.SignatureAlgorithm, c.signedAlgorithm, c.Signature}
}

// signersAmong returns those of issuers that c names and whose key signed it:
// one at least, and more if a PKC was renewed.
func (c *Certificate) signersAmong(issuers []*x509.Certificate, allowSHA1 bool) ([]*x509.Certificate, error) {
	if err := c.signed().checkAlgorithm(allowSHA1); err != nil {
		return nil, CheckSignature.wrap(err)
	}
	named := filter(issuers, c.Issuer.identifies)
	if len(named) == 0 {
		return nil, c.errUntrusted(issuers)
	}
	keyed := filter(named, func(pkc *x509.Certificate) bool {
		return mayHaveKey(pkc, c.AuthorityKeyID) && c.AuthorityPKC.allows(pkc)
	})
	if len(keyed) == 0 {
		return nil, CheckIssuer.fail("its signature is by %s, which is not the trusted %s", c.signingKey(), c.Issuer)
	}
	var err error
	signers := filter(keyed, func(pkc *x509.Certificate) bool {
		err = c.signed().verify(pkc)
		return err == nil
	})
	if len(signers) == 0 {
		return nil, CheckSignature.wrap(err)
	}
	return signers, nil
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// checkExtensions refuses an extension that is known but malformed even if it
// is not critical, since it may have been meant to restrict the AC.
func (c *Certificate) checkExtensions() error {
	for _, extension := range c.UnhandledExtensions {
		if _, known := codecFor(extension.ID); known {
			return CheckProfile.fail("its extension %s is malformed", extension.ID)
		}
		if extension.Critical {
			return CheckCriticalExtension.fail("its extension %s is critical, and is not supported", extension.ID)
		}
	}
	if id, ok := repeatedExtension(c.Extensions); ok {
		return CheckProfile.fail("it has extension %s twice", id)
	}
	return CheckProfile.wrap(c.checkOneScheme())
}

func (c *Certificate) checkPeriod(now time.Time) error {
	switch {
	case now.Before(c.NotBefore):
		return CheckNotYetValid.fail("its period begins at %s, and the time is %s", formatTime(c.NotBefore), formatTime(now))
	case now.After(c.NotAfter):
		return CheckExpired.fail("its period ended at %s, and the time is %s", formatTime(c.NotAfter), formatTime(now))
	}
	return nil
}

func (c *Certificate) checkTarget(server Targets) error {
	switch {
	case c.Targets == nil, shareName(c.Targets.Names, server.Names), shareName(c.Targets.Groups, server.Groups):
		return nil
	case len(c.Targets.all()) == 0:
		return CheckTarget.fail("it is targeted, but at no server name or group")
	case len(server.all()) == 0:
		return CheckTarget.fail("it may be used only at %s, and this server's name was not given", c.Targets)
	}
	return CheckTarget.fail("it may be used only at %s, and this is %s", c.Targets, server)
}

// String lists the names and then the groups.
func (t Targets) String() string {
	switch {
	case len(t.Groups) == 0:
		return joinNames(t.Names)
	case len(t.Names) == 0:
		return "a member of " + joinNames(t.Groups)
	}
	return joinNames(t.Names) + " or a member of " + joinNames(t.Groups)
}

func (c *Certificate) checkAssertable(forDelegation bool) error {
	if c.NoAssertion && !forDelegation {
		return CheckNoAssertion.fail("its holder may delegate its attributes, but not use them")
	}
	return nil
}
