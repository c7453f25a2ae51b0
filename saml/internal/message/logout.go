package message

import (
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// A LogoutRequest ends a subject's sessions (SAML core section 3.7.1).
type LogoutRequest struct {
	Request
	Subject NameID
	// SessionIndexes say which sessions. None means all.
	SessionIndexes []string
	NotOnOrAfter   time.Time // may be zero
}

// Element returns the request as XML.
func (q *LogoutRequest) Element() *etree.Element {
	el := q.element(KindLogout)
	xmltree.SetTime(el, "NotOnOrAfter", q.NotOnOrAfter)
	q.Subject.addTo(el)
	for _, index := range q.SessionIndexes {
		samlp.Name("SessionIndex").AddText(el, index)
	}
	return el
}

// ReadLogoutRequest reads the rest of el after [ReadRequest], and refuses a
// request that has expired by now.
func ReadLogoutRequest(request Request, el *etree.Element, now time.Time) (*LogoutRequest, error) {
	var r xmltree.Reader
	q := &LogoutRequest{request, readNameID(&r, el), r.Texts(el, samlp.Name("SessionIndex")), r.Time(el, "NotOnOrAfter")}
	if !q.NotOnOrAfter.IsZero() && !now.Before(q.NotOnOrAfter) {
		r.Failf("%w", Denied("the request expired at %s, and it is now %s", q.NotOnOrAfter.Format(time.RFC3339), now.UTC().Format(time.RFC3339)))
	}
	return q, malformed(&r)
}

// A LogoutResponse answers a [LogoutRequest] (SAML core section 3.7.2). It has
// no assertions.
type LogoutResponse struct {
	Response
	// Partial says that the logout succeeded, but did not reach every participant.
	Partial bool
}

const kindLogoutResponse = "LogoutResponse"

// IsLogoutResponse tells the two messages of logout apart.
func IsLogoutResponse(el *etree.Element) bool { return samlp.Name(kindLogoutResponse).Is(el) }

// Element returns the response as XML.
func (p *LogoutResponse) Element() *etree.Element {
	if p.Failure == nil && p.Partial {
		return p.statusResponse(kindLogoutResponse, &Status{Code: success, Detail: partialLogout})
	}
	return p.statusResponse(kindLogoutResponse, p.Failure)
}

// ReadLogoutResponse reads a LogoutResponse element.
func ReadLogoutResponse(el *etree.Element) (*LogoutResponse, error) {
	response, err := readResponse(el, kindLogoutResponse)
	if err != nil {
		return nil, err
	}
	var r xmltree.Reader
	code := r.One(r.One(el, samlp.Name("Status")), samlp.Name("StatusCode"))
	detail := xmltree.Attr(r.Optional(code, samlp.Name("StatusCode")), "Value")
	return &LogoutResponse{*response, detail == statusPrefix+string(partialLogout)}, r.Err()
}
