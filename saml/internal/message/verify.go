package message

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// Trust is what a relying party demands of an assertion.
type Trust struct {
	Issuer   string
	Keys     []*x509.Certificate // the issuer's
	Audience string
	Now      time.Time
	// Skew is how far the issuer's clock may be ahead.
	Skew time.Duration
	// Once promises that the assertion is accepted once only, as OneTimeUse asks.
	Once bool
	// Key is the audience's own, for an EncryptedID. It may be nil.
	Key crypto.PrivateKey
}

// Verify returns the assertion in el if its issuer signed it, for the
// audience, and it is valid now (SAML core section 2.5). It reads only what
// the signature covers.
func (t Trust) Verify(el *etree.Element) (*Assertion, error) {
	if issuer := ClaimedIssuer(el); issuer != t.Issuer {
		return nil, fmt.Errorf("the assertion is from %.200q, and the trusted issuer is %q", issuer, t.Issuer)
	}
	signed, err := xmlsig.Verify(el, t.Keys)
	if err != nil {
		return nil, err
	}
	return t.Read(signed)
}

// Read is [Trust.Verify] for an assertion that a verified signature already
// covers, such as that of the Response around it.
func (t Trust) Read(signed *etree.Element) (*Assertion, error) {
	if err := saml.Name("Assertion").Expect(signed); err != nil {
		return nil, err
	}
	signed, err := DecryptID(signed, t.Key, true)
	if err != nil {
		return nil, errors.New(StatusOf(err).Message)
	}
	var r xmltree.Reader
	a := readAssertion(&r, signed)
	t.checkConditions(&r, r.One(signed, saml.Name("Conditions")))

	const layout = time.RFC3339
	switch {
	case r.Err() != nil:
		return nil, r.Err()
	case a.Issuer != t.Issuer:
		return nil, fmt.Errorf("the assertion was signed as from %.200q, and the trusted issuer is %q", a.Issuer, t.Issuer)
	case t.Now.Add(t.Skew).Before(a.NotBefore):
		return nil, fmt.Errorf("the assertion is not valid before %s, and it is now %s", a.NotBefore.Format(layout), t.Now.UTC().Format(layout))
	case !t.Now.Before(a.NotOnOrAfter):
		return nil, fmt.Errorf("the assertion expired at %s, and it is now %s", a.NotOnOrAfter.Format(layout), t.Now.UTC().Format(layout))
	}
	a.Audience = t.Audience
	return a, nil
}

// CheckNames refuses a NameID anywhere in el that holds a comment. A signature
// does not cover one, and it serves only to make a parser read half the name.
func CheckNames(el *etree.Element) error {
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Comment:
			if saml.Name("NameID").Is(el) {
				return errors.New("the NameID has a comment inside it")
			}
		case *etree.Element:
			if err := CheckNames(child); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkConditions demands that every audience restriction names the audience,
// that there is one, and that no condition is one that we would not honour.
func (t Trust) checkConditions(r *xmltree.Reader, conditions *etree.Element) {
	if conditions == nil {
		return
	}
	restriction := saml.Name("AudienceRestriction")
	if len(xmltree.Children(conditions, restriction)) == 0 {
		r.Failf("the assertion names no audience: expected %q", t.Audience)
	}
	for condition := range conditions.ChildElementsSeq() {
		switch {
		case restriction.Is(condition):
			if audiences := r.Texts(condition, saml.Name("Audience")); !slices.Contains(audiences, t.Audience) {
				r.Failf("the assertion is for the audience %.200q, not for %q", audiences, t.Audience)
			}
		case saml.Name("ProxyRestriction").Is(condition): // binds only those who issue assertions on its basis
		case saml.Name("OneTimeUse").Is(condition) && t.Once:
		default:
			r.Failf("the assertion has the condition <%.40s>, which is not supported", condition.Tag)
		}
	}
}
