package message

import (
	"crypto/x509"
	"slices"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// An Assertion is an authority's statements about a subject (SAML core
// section 2.3.3). The only way to read one is through a [Trust].
type Assertion struct {
	Header
	Subject       NameID
	Confirmations []Confirmation

	// NotOnOrAfter is that of the last confirmation to end, if the Conditions have none.
	NotBefore, NotOnOrAfter time.Time
	// Audience is the entity that it is written for, or was verified for.
	Audience string

	Authentication *Authentication
	// FurtherAuthentications are the AuthnStatements after the first. They are only read.
	FurtherAuthentications []Authentication
	Attributes             []Attribute
	Decisions              []Decision
}

// A Confirmation says who may present an assertion, and as the answer to
// what (SAML core section 2.4.1.1).
type Confirmation struct {
	Method       string
	InResponseTo string
	Recipient    string
	NotOnOrAfter time.Time
	Keys         []*x509.Certificate // with HolderOfKey
}

// Authentication is an AuthnStatement (SAML core section 2.7.2).
type Authentication struct {
	Instant time.Time
	Context string
	// SessionIndex names the login at its issuer, which wants it over by SessionEnd.
	SessionIndex string
	SessionEnd   time.Time
}

// A Decision is an AuthzDecisionStatement about one action (SAML core section
// 2.7.4). SAML has no place there for its reason and obligations, so they
// travel in the assertion's Advice.
type Decision struct {
	Resource    string
	Action      Action
	Effect      string // Permit, Deny or Indeterminate
	Reason      string
	Obligations []Obligation
}

// An Obligation is something that a PEP must do if it enforces a Permit.
type Obligation struct{ ID, Chronicle, Content string }

// Element returns the assertion as XML that declares its own namespaces.
func (a *Assertion) Element() *etree.Element {
	el := a.element(saml.Name("Assertion"))

	subject := saml.Name("Subject").Add(el)
	a.Subject.addTo(subject)
	for _, confirmation := range a.Confirmations {
		confirmation.addTo(subject)
	}

	conditions := saml.Name("Conditions").Add(el)
	xmltree.SetTime(conditions, "NotBefore", a.NotBefore)
	xmltree.SetTime(conditions, "NotOnOrAfter", a.NotOnOrAfter)
	saml.Name("Audience").AddText(saml.Name("AudienceRestriction").Add(conditions), a.Audience)

	if len(a.Decisions) > 0 {
		advice := saml.Name("Advice").Add(el)
		for _, decision := range a.Decisions {
			decision.addTo(el, advice)
		}
	}
	if a.Authentication != nil {
		statement := saml.Name("AuthnStatement").Add(el)
		xmltree.SetTime(statement, "AuthnInstant", a.Authentication.Instant)
		xmltree.Set(statement, "SessionIndex", a.Authentication.SessionIndex)
		xmltree.SetTime(statement, "SessionNotOnOrAfter", a.Authentication.SessionEnd)
		saml.Name("AuthnContextClassRef").AddText(saml.Name("AuthnContext").Add(statement), a.Authentication.Context)
	}
	if len(a.Attributes) > 0 {
		statement := saml.Name("AttributeStatement").Add(el)
		for _, attribute := range a.Attributes {
			attribute.addTo(statement)
		}
	}
	return el
}

func readAssertion(r *xmltree.Reader, el *etree.Element) *Assertion {
	subject, conditions := r.One(el, saml.Name("Subject")), r.One(el, saml.Name("Conditions"))
	a := &Assertion{
		Header:       readHeader(r, el),
		Subject:      readNameID(r, subject),
		NotBefore:    r.Time(conditions, "NotBefore"),
		NotOnOrAfter: r.Time(conditions, "NotOnOrAfter"),
	}
	for _, confirmation := range xmltree.Children(subject, saml.Name("SubjectConfirmation")) {
		a.Confirmations = append(a.Confirmations, readConfirmation(r, confirmation))
	}
	if a.NotOnOrAfter.IsZero() && len(a.Confirmations) > 0 {
		a.NotOnOrAfter = slices.MaxFunc(a.Confirmations, func(x, y Confirmation) int { return x.NotOnOrAfter.Compare(y.NotOnOrAfter) }).NotOnOrAfter
	}
	if a.NotOnOrAfter.IsZero() {
		r.Failf("the assertion never ends: <Conditions> lacks the attribute NotOnOrAfter, and so does every confirmation")
	}
	for i, statement := range xmltree.Children(el, saml.Name("AuthnStatement")) {
		class := r.Optional(r.One(statement, saml.Name("AuthnContext")), saml.Name("AuthnContextClassRef"))
		login := Authentication{
			r.Time(statement, "AuthnInstant"), r.Text(class), xmltree.Attr(statement, "SessionIndex"), r.Time(statement, "SessionNotOnOrAfter"),
		}
		if i == 0 {
			a.Authentication = &login
		} else {
			a.FurtherAuthentications = append(a.FurtherAuthentications, login)
		}
	}
	for _, statement := range xmltree.Children(el, saml.Name("AttributeStatement")) {
		a.Attributes = append(a.Attributes, readAttributes(r, statement)...)
	}
	advice := r.Optional(el, saml.Name("Advice"))
	for _, statement := range xmltree.Children(el, saml.Name("AuthzDecisionStatement")) {
		a.Decisions = append(a.Decisions, readDecisions(r, statement, advice)...)
	}
	return a
}

func (c Confirmation) addTo(subject *etree.Element) {
	el := saml.Name("SubjectConfirmation").Add(subject)
	el.CreateAttr("Method", c.Method)
	data := saml.Name("SubjectConfirmationData").Add(el)
	xmltree.Set(data, "InResponseTo", c.InResponseTo)
	xmltree.Set(data, "Recipient", c.Recipient)
	xmltree.SetTime(data, "NotOnOrAfter", c.NotOnOrAfter)
	if len(c.Keys) > 0 {
		data.CreateAttr("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
		data.CreateAttr("xsi:type", saml.Prefix+":KeyInfoConfirmationDataType")
	}
	for _, key := range c.Keys {
		xmlsig.AddKeyInfo(data, key)
	}
}

func readConfirmation(r *xmltree.Reader, el *etree.Element) Confirmation {
	data := r.Optional(el, saml.Name("SubjectConfirmationData"))
	return Confirmation{
		Method:       r.Required(el, "Method"),
		InResponseTo: xmltree.Attr(data, "InResponseTo"),
		Recipient:    xmltree.Attr(data, "Recipient"),
		NotOnOrAfter: r.Time(data, "NotOnOrAfter"),
		Keys:         xmlsig.ReadKeyInfos(r, data),
	}
}

// HolderKeys returns the certificates whose keys may present the assertion now.
func (a *Assertion) HolderKeys(now time.Time) []*x509.Certificate {
	var keys []*x509.Certificate
	for _, c := range a.Confirmations {
		if c.Method == HolderOfKey && (c.NotOnOrAfter.IsZero() || now.Before(c.NotOnOrAfter)) {
			keys = append(keys, c.Keys...)
		}
	}
	return keys
}

func (d Decision) addTo(assertion, advice *etree.Element) {
	statement := saml.Name("AuthzDecisionStatement").Add(assertion)
	statement.CreateAttr("Resource", d.Resource)
	statement.CreateAttr("Decision", d.Effect)
	d.Action.addTo(statement)

	pmi.Name("Reason").AddText(advice, d.Reason).CreateAttr("For", d.Action.Name)
	for _, obligation := range d.Obligations {
		el := pmi.Name("Obligation").AddText(advice, obligation.Content)
		el.CreateAttr("For", d.Action.Name)
		el.CreateAttr("ObligationID", obligation.ID)
		xmltree.Set(el, "Chronicle", obligation.Chronicle)
	}
}

func readDecisions(r *xmltree.Reader, statement, advice *etree.Element) []Decision {
	var decisions []Decision
	for _, action := range readActions(r, statement) {
		d := Decision{Resource: xmltree.Attr(statement, "Resource"), Action: action, Effect: r.Required(statement, "Decision")}
		for _, el := range xmltree.Children(advice, pmi.Name("Reason")) {
			if xmltree.Attr(el, "For") == action.Name {
				d.Reason = r.Text(el)
			}
		}
		for _, el := range xmltree.Children(advice, pmi.Name("Obligation")) {
			if r.Required(el, "For") == action.Name {
				d.Obligations = append(d.Obligations, Obligation{xmltree.Attr(el, "ObligationID"), xmltree.Attr(el, "Chronicle"), r.RawText(el)})
			}
		}
		decisions = append(decisions, d)
	}
	return decisions
}
