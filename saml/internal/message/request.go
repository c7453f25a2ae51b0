package message

import (
	"encoding/base64"
	"errors"
	"maps"
	"regexp"
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// A Request is what all requests have (SAML core section 3.2.1).
type Request struct {
	Header
	Destination string
}

func (q Request) element(local string) *etree.Element {
	el := q.Header.element(samlp.Name(local))
	xmltree.Set(el, "Destination", q.Destination)
	return el
}

// The names of the requests.
const (
	KindAuthn     = "AuthnRequest"
	KindAttribute = "AttributeQuery"
	KindAuthz     = "AuthzDecisionQuery"
	KindLogout    = "LogoutRequest"
	KindArtifact  = "ArtifactResolve"
)

// IsProtocol reports whether el is a SAML protocol message at all.
func IsProtocol(el *etree.Element) bool { return el.NamespaceURI() == samlp.URI }

// ncName is what XML allows as an ID, and so as InResponseTo.
var ncName = regexp.MustCompile(`^[\pL_][\pL\pN._-]*$`)

const maxID = 256

// ClaimedID returns the ID of a request that may be malformed, for the answer
// to refer to. It is empty if there is none that an answer could hold.
func ClaimedID(el *etree.Element) string {
	if id := xmltree.Attr(el, "ID"); len(id) <= maxID && ncName.MatchString(id) {
		return id
	}
	return ""
}

// ReadRequest reads the common part of a request of the given kind. With an error
// it returns as much as an answer can use.
func ReadRequest(el *etree.Element, kind string) (Request, error) {
	if el.Tag != kind {
		return Request{}, Refuse(Requester, RequestUnsupported, "this service takes <%s>, not <%.40s>", kind, el.Tag)
	}
	if err := samlp.Name(kind).Expect(el); err != nil {
		return Request{}, Refuse(Requester, RequestUnsupported, "%v", err)
	}
	var r xmltree.Reader
	q := Request{readHeader(&r, el), xmltree.Attr(el, "Destination")}
	if q.ID != ClaimedID(el) {
		r.Failf("the ID %.60q is no XML name of at most %d bytes: begin it with a letter or _", q.ID, maxID)
		q.ID = ""
	}
	if q.Issuer == "" {
		r.Failf("<%s> lacks <Issuer>: name the registered entity that it is from", kind)
	}
	return q, malformed(&r)
}

// malformed returns r's error, if it has one, as a Requester status.
func malformed(r *xmltree.Reader) error {
	if _, isStatus := errors.AsType[*Status](r.Err()); isStatus || r.Err() == nil {
		return r.Err()
	}
	return Refuse(Requester, "", "%v", r.Err())
}

// An AuthnRequest asks for an authentication assertion (SAML core section 3.4.1).
type AuthnRequest struct {
	Request
	Subject    *NameID // whom the presenter must turn out to be
	NameFormat string
	// NameScope is the SPNameQualifier: the provider or group whose name for the user is wanted.
	NameScope string
	// Contexts are the classes of authentication that will do, as Comparison
	// qualifies them. None means any.
	Contexts   []string
	Comparison string

	ForceAuthn, IsPassive bool
	// The response is wanted at ConsumerURL by ConsumerBinding, or at the
	// endpoint that has ConsumerIndex in the issuer's metadata.
	ConsumerURL, ConsumerBinding, ConsumerIndex string
	// AttributeIndex is that of an AttributeConsumingService in the same metadata.
	AttributeIndex string
}

// Element returns the request as XML.
func (q *AuthnRequest) Element() *etree.Element {
	el := q.element(KindAuthn)
	xmltree.SetFlag(el, "ForceAuthn", q.ForceAuthn)
	xmltree.SetFlag(el, "IsPassive", q.IsPassive)
	xmltree.Set(el, "AssertionConsumerServiceURL", q.ConsumerURL)
	xmltree.Set(el, "ProtocolBinding", q.ConsumerBinding)
	xmltree.Set(el, "AssertionConsumerServiceIndex", q.ConsumerIndex)
	xmltree.Set(el, "AttributeConsumingServiceIndex", q.AttributeIndex)
	if q.Subject != nil {
		q.Subject.addTo(saml.Name("Subject").Add(el))
	}
	if q.NameFormat != "" || q.NameScope != "" {
		policy := samlp.Name("NameIDPolicy").Add(el)
		xmltree.Set(policy, "Format", q.NameFormat)
		xmltree.Set(policy, "SPNameQualifier", q.NameScope)
	}
	if len(q.Contexts) > 0 {
		requested := samlp.Name("RequestedAuthnContext").Add(el)
		xmltree.Set(requested, "Comparison", q.Comparison)
		for _, class := range q.Contexts {
			saml.Name("AuthnContextClassRef").AddText(requested, class)
		}
	}
	return el
}

// ReadAuthnRequest reads the rest of el after [ReadRequest].
func ReadAuthnRequest(request Request, el *etree.Element) (*AuthnRequest, error) {
	var r xmltree.Reader
	policy, requested := r.Optional(el, samlp.Name("NameIDPolicy")), r.Optional(el, samlp.Name("RequestedAuthnContext"))
	q := &AuthnRequest{
		Request:    request,
		NameFormat: xmltree.Attr(policy, "Format"),
		NameScope:  xmltree.Attr(policy, "SPNameQualifier"),
		Contexts:   r.Texts(requested, saml.Name("AuthnContextClassRef")),
		Comparison: xmltree.Attr(requested, "Comparison"),

		ForceAuthn:      r.Flag(el, "ForceAuthn"),
		IsPassive:       r.Flag(el, "IsPassive"),
		ConsumerURL:     xmltree.Attr(el, "AssertionConsumerServiceURL"),
		ConsumerBinding: xmltree.Attr(el, "ProtocolBinding"),
		ConsumerIndex:   xmltree.Index(el, "AssertionConsumerServiceIndex"),
		AttributeIndex:  xmltree.Index(el, "AttributeConsumingServiceIndex"),
	}
	// A declaration matches none of our classes, so a request for one is never met.
	q.Contexts = append(q.Contexts, r.Texts(requested, saml.Name("AuthnContextDeclRef"))...)
	if !slices.Contains([]string{"", "exact", "minimum", "maximum", "better"}, q.Comparison) {
		r.Failf("the Comparison is %.40q: expected exact, minimum, maximum or better", q.Comparison)
	}
	// A Subject may hold only confirmations. One that names somebody in another way is refused.
	if subject := r.Optional(el, saml.Name("Subject")); subject != nil &&
		len(subject.ChildElements()) > len(xmltree.Children(subject, saml.Name("SubjectConfirmation"))) {
		q.Subject = new(readNameID(&r, subject))
	}
	return q, malformed(&r)
}

// An AttributeQuery asks for a subject's attributes (SAML core section 3.3.2.3).
type AttributeQuery struct {
	Request
	Subject NameID
	// Attributes, if there are any, narrow the answer.
	Attributes []Attribute
	// Authentication is the subject's authentication assertion, or nil. SAML
	// allows none of its own elements directly in Extensions, so it stands
	// there inside pmi:Authentication. Reading the query does not verify it.
	Authentication *etree.Element
	// SessionIndex, in Extensions too, asks for an answer only while that login
	// of the subject lasts, which is longer than its assertion does.
	SessionIndex string
}

// Element returns the query as XML.
func (q *AttributeQuery) Element() *etree.Element {
	el := q.element(KindAttribute)
	if q.Authentication != nil || q.SessionIndex != "" {
		extensions := samlp.Name("Extensions").Add(el)
		if q.Authentication != nil {
			pmi.Name("Authentication").Add(extensions).AddChild(xmltree.Detach(q.Authentication))
		}
		if q.SessionIndex != "" {
			pmi.Name("SessionIndex").AddText(extensions, q.SessionIndex)
		}
	}
	q.Subject.addTo(saml.Name("Subject").Add(el))
	for _, attribute := range q.Attributes {
		attribute.addTo(el)
	}
	return el
}

// ReadAttributeQuery reads the rest of el after [ReadRequest].
func ReadAttributeQuery(request Request, el *etree.Element) (*AttributeQuery, error) {
	var r xmltree.Reader
	extensions := r.Optional(el, samlp.Name("Extensions"))
	checkChildren(&r, el, []xmltree.Name{saml.Name("Attribute")}, []xmltree.Name{pmi.Name("Authentication"), pmi.Name("SessionIndex")})
	return &AttributeQuery{
		Request:        request,
		Subject:        readNameID(&r, r.One(el, saml.Name("Subject"))),
		Attributes:     readAttributes(&r, el),
		Authentication: r.One(r.Optional(extensions, pmi.Name("Authentication")), saml.Name("Assertion")),
		SessionIndex:   r.Text(r.Optional(extensions, pmi.Name("SessionIndex"))),
	}, malformed(&r)
}

// An AuthzQuery is an AuthzDecisionQuery (SAML core section 3.3.2.4).
type AuthzQuery struct {
	Request
	Subject  NameID
	Resource string
	Actions  []Action
	// Evidence is assertions. Reading the query does not verify them.
	Evidence []*etree.Element

	// What a policy may ask about and SAML has no place for travels in Extensions.
	Arguments, Environment map[string]string
	Certificates           [][]byte // attribute certificates, in DER
}

// Element returns the query as XML.
func (q *AuthzQuery) Element() *etree.Element {
	el := q.element(KindAuthz)
	el.CreateAttr("Resource", q.Resource)
	if len(q.Arguments)+len(q.Environment)+len(q.Certificates) > 0 {
		extensions := samlp.Name("Extensions").Add(el)
		addValues(extensions, pmi.Name("Argument"), q.Arguments)
		addValues(extensions, pmi.Name("Environment"), q.Environment)
		for _, der := range q.Certificates {
			pmi.Name("AttributeCertificate").AddText(extensions, base64.StdEncoding.EncodeToString(der))
		}
	}
	q.Subject.addTo(saml.Name("Subject").Add(el))
	for _, action := range q.Actions {
		action.addTo(el)
	}
	if len(q.Evidence) > 0 {
		evidence := saml.Name("Evidence").Add(el)
		for _, assertion := range q.Evidence {
			evidence.AddChild(xmltree.Detach(assertion))
		}
	}
	return el
}

// ReadAuthzQuery reads the rest of el after [ReadRequest].
func ReadAuthzQuery(request Request, el *etree.Element) (*AuthzQuery, error) {
	var r xmltree.Reader
	extensions, evidence := r.Optional(el, samlp.Name("Extensions")), r.Optional(el, saml.Name("Evidence"))
	checkChildren(&r, el, []xmltree.Name{saml.Name("Action"), saml.Name("Evidence")},
		[]xmltree.Name{pmi.Name("Argument"), pmi.Name("Environment"), pmi.Name("AttributeCertificate")})
	q := &AuthzQuery{
		Request:     request,
		Subject:     readNameID(&r, r.One(el, saml.Name("Subject"))),
		Resource:    r.Required(el, "Resource"),
		Actions:     readActions(&r, el),
		Evidence:    xmltree.Children(evidence, saml.Name("Assertion")),
		Arguments:   readValues(&r, extensions, pmi.Name("Argument")),
		Environment: readValues(&r, extensions, pmi.Name("Environment")),
	}
	for _, certificate := range xmltree.Children(extensions, pmi.Name("AttributeCertificate")) {
		q.Certificates = append(q.Certificates, r.Base64(certificate))
	}
	// Evidence narrows a decision, so none of it may be passed over.
	if evidence != nil && len(evidence.ChildElements()) != len(q.Evidence) {
		r.Failf("%w", Refuse(Requester, RequestUnsupported, "<Evidence> may hold only whole assertions, not references or encrypted ones"))
	}
	return q, malformed(&r)
}

func addValues(parent *etree.Element, name xmltree.Name, values map[string]string) {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		name.AddText(parent, values[key]).CreateAttr("Name", key)
	}
}

func readValues(r *xmltree.Reader, parent *etree.Element, name xmltree.Name) map[string]string {
	var values map[string]string
	for _, el := range xmltree.Children(parent, name) {
		key := r.Required(el, "Name")
		if _, twice := values[key]; twice {
			r.Failf("<%s> %.40q is given twice", name.Local, key)
		}
		if values == nil {
			values = make(map[string]string)
		}
		values[key] = r.RawText(el)
	}
	return values
}
