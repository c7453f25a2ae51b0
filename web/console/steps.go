package console

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/console/internal/figure"
	"github.com/pmibox/pmibox/web/console/internal/outline"
	"github.com/pmibox/pmibox/web/console/internal/trial"
)

// steps show a tried decision as a sequence diagram, with the messages that its arrows
// open.
type steps struct {
	Diagram  figure.Sequence
	Messages []stepMessage
}

type stepMessage struct {
	ID                   string
	Step                 int
	Title, About, Where  string
	Signature, Signalled string // the signature's state in words, and as a class
	xmlView
}

// An xmlView is a message, laid out and as it was sent.
type xmlView struct {
	Outline *outline.Element
	Raw     string
}

func viewXML(message []byte) xmlView { return xmlView{outline.Of(message), string(message)} }

// These are the positions of the parties in the diagram.
const (
	authenticationLane = iota
	userLane
	pepLane
	attributeLane
	authorizationLane
)

// A hop is one arrow of the sequence diagram.
type hop struct {
	step, from, to int
	label, detail  string
	about, url     string
	xml            []byte
	believed       bool // by whoever received it
}

func hopsOf(r trial.Record) []hop {
	login, attributes, authorization := r.Login, r.Attributes, r.Authorization
	roles, evidence := cmp.Or(strings.Join(r.Roles, ", "), "no permisRole"), "with both assertions"
	if !r.Accepted {
		evidence = "with that assertion"
	}
	return []hop{
		{1, userLane, authenticationLane, "AuthnRequest", "with a PKC", "The user and the service prove themselves to each other with their public-key certificates, in TLS.", login.URL, login.Sent, login.Verified},
		{1, authenticationLane, userLane, "Login assertion", "who the user is", "The service says who has logged in. Only the holder of the user's key can use this assertion.", login.URL, login.Received, login.Verified},
		{2, userLane, pepLane, "Access request", "with that assertion", "The assertion reaches the policy enforcement point (PEP) before the request reaches the resource. The console plays both here, so this step crosses no network.", "", r.Presented, r.Accepted},
		{3, pepLane, attributeLane, "AttributeQuery", "which roles?", "The PEP asks which roles the user holds, and passes on the login assertion if it has one.", attributes.URL, attributes.Sent, attributes.Verified},
		{4, attributeLane, pepLane, "Role assertion", roles, "The policy decision point (PDP) has verified each attribute certificate in the user's entry. These are the roles that count.", attributes.URL, attributes.Received, attributes.Verified},
		{5, pepLane, authorizationLane, "AuthzDecisionQuery", evidence, "The PEP asks whether the user may take the action on the resource. The assertions that it has are its evidence.", authorization.URL, authorization.Sent, authorization.Verified},
		{6, authorizationLane, pepLane, "Decision assertion", string(r.Decision.Effect), "The PDP has applied the policy to the roles. The PEP enforces this answer.", authorization.URL, authorization.Received, authorization.Verified},
	}
}

func stepsOf(r trial.Record, user string) (s steps) {
	var arrows []figure.Message
	for i, h := range hopsOf(r) {
		arrow := figure.Message{From: h.from, To: h.to, Number: h.step, Label: h.label, Detail: "not sent", Class: "skipped"}
		if len(h.xml) > 0 {
			m := stepMessage{ID: "message-" + strconv.Itoa(i+1), Step: h.step, Title: h.label, About: h.about, Where: h.url, xmlView: viewXML(h.xml)}
			m.Signature, m.Signalled = signatureState(m.Outline, h.believed)
			s.Messages = append(s.Messages, m)
			arrow.Detail, arrow.Class, arrow.Link = h.detail, m.ID, "#"+m.ID
		}
		if len(h.xml) > 0 && !h.believed {
			arrow.Detail, arrow.Class = "refused", arrow.Class+" Deny"
		}
		arrows = append(arrows, arrow)
	}
	enforced := figure.Message{From: pepLane, To: userLane, Label: "Access refused", Class: "Deny"}
	if r.Decision.Effect == pep.Permit {
		enforced.Label, enforced.Class = "Access granted", "Permit"
	}
	s.Diagram = figure.NewSequence([]figure.Party{
		authenticationLane: {Name: "Authentication", Role: "service"},
		userLane:           {Name: user, Role: "user"},
		pepLane:            {Name: "PEP", Role: "guards the resource"},
		attributeLane:      {Name: "Attribute", Role: "service, with the PDP"},
		authorizationLane:  {Name: "Authorization", Role: "service, with the PDP"},
	}, append(arrows, enforced))
	return s
}

// signatureState says how a message is authenticated. Its receiver refuses a message
// whose signature does not verify.
func signatureState(message *outline.Element, believed bool) (words, class string) {
	signed := message.Child("Signature") != nil || message.Child("Assertion").Child("Signature") != nil
	switch {
	case signed && believed:
		return "Signed, and verified by its receiver", "valid"
	case signed:
		return "Signed, but not accepted", "revoked"
	case believed:
		return "Not signed: TLS proves the sender", ""
	}
	return "Not signed", "revoked"
}
