package pep_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"testing"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// loginOf returns Alice's login with the holder's key, unless alter changes that.
func loginOf(t *testing.T, key tls.Certificate, holder *x509.Certificate, alter func(*message.Assertion)) []byte {
	login := aboutAlice()
	login.Confirmations = []message.Confirmation{{Method: message.HolderOfKey, Keys: []*x509.Certificate{holder}}}
	login.Authentication = &message.Authentication{Instant: noon, Context: message.ContextTLSClient}
	alter(&login)
	return xmltree.Bytes(signWith(t, key, login.Element()))
}

func TestOnlyTheHolderOfTheKeyCanPresentALogin(t *testing.T) {
	key, holder := newCredential(t), newCredential(t).Leaf
	p := mockServices(t, key, func(*reply) {})
	good := loginOf(t, key, holder, func(*message.Assertion) {})
	login, err := p.Accept(good, holder)
	if err != nil || login.Subject() != alice || !bytes.Equal(login.XML(), good) {
		t.Fatalf("got %v, %v", login, err)
	}

	_, err = p.Accept(good, newCredential(t).Leaf)
	refused(t, err, "does not hold")
	_, err = p.Accept(good, nil)
	refused(t, err, "over TLS")
	_, err = p.Accept(loginOf(t, newCredential(t), holder, func(*message.Assertion) {}), holder)
	refused(t, err, "does not verify")

	for _, test := range []struct {
		alter  func(*message.Assertion)
		reason string
	}{
		{func(a *message.Assertion) { a.Authentication = nil }, "no holder-of-key"},
		{func(a *message.Assertion) { a.Confirmations[0].Method = message.SenderVouches }, "no holder-of-key"},
		{func(a *message.Assertion) { a.Confirmations[0].NotOnOrAfter = noon }, "no holder-of-key"},
		{func(a *message.Assertion) { a.Issuer = "urn:other" }, "no identity provider"},
		{func(a *message.Assertion) { a.Audience = "urn:other" }, "audience"},
		{func(a *message.Assertion) { a.NotOnOrAfter = noon }, "expired"},
	} {
		_, err := p.Accept(loginOf(t, key, holder, test.alter), holder)
		refused(t, err, test.reason)
	}
}
