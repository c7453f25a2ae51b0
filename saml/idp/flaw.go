package idp

import (
	"time"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
)

// A Flaw is the one thing that is wrong with an assertion on purpose, so that
// an application can be seen to refuse it. The zero Flaw is none.
type Flaw string

// The flaws.
const (
	Expired       Flaw = "expired"
	BadSignature  Flaw = "bad-signature"
	WrongAudience Flaw = "wrong-audience"
)

// Flaws returns all of them.
func Flaws() []Flaw { return []Flaw{Expired, BadSignature, WrongAudience} }

// A Kind says what an assertion is about.
type Kind string

// The kinds. A login is by browser or by PKC, and may carry attributes too.
const (
	OfLogin      Kind = "login"
	OfAttributes Kind = "attributes"
	OfDecision   Kind = "decision"
)

// Kinds returns all of them.
func Kinds() []Kind { return []Kind{OfLogin, OfAttributes, OfDecision} }

func kindOf(a *message.Assertion) Kind {
	switch {
	case a.Authentication != nil:
		return OfLogin
	case len(a.Decisions) > 0:
		return OfDecision
	}
	return OfAttributes
}

const (
	// expiredFor is far more than anybody allows for clock skew.
	expiredFor    = time.Hour
	otherAudience = "urn:pmibox:lab:another-audience"
)

// applyFlaw gives a finished assertion the flaw that is wanted for its audience, if
// any. It returns the signer for the assertion and for a response around it,
// since one good signature of the two would vouch for the assertion.
func (s *responder) applyFlaw(a *message.Assertion) (*xmlsig.Signer, error) {
	if s.config.NextFlaw == nil {
		return s.signer, nil
	}
	switch s.config.NextFlaw(a.Audience, kindOf(a)) {
	case BadSignature:
		return xmlsig.NewSigner(ca.BadSigner{Signer: s.config.Key}, s.config.Certificate.Raw)
	case WrongAudience:
		a.Audience = otherAudience
	case Expired:
		shift := a.IssueInstant.Add(-expiredFor).Sub(a.NotOnOrAfter)
		a.NotBefore, a.NotOnOrAfter = a.NotBefore.Add(shift), a.NotOnOrAfter.Add(shift)
		for i := range a.Confirmations {
			a.Confirmations[i].NotOnOrAfter = a.NotOnOrAfter
		}
	}
	return s.signer, nil
}
