package message

import (
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// A Code is a status code of SAML core section 3.2.2.2, without its prefix.
type Code string

const statusPrefix = "urn:oasis:names:tc:SAML:2.0:status:"

// The top-level codes.
const (
	success         Code = "Success"
	Requester       Code = "Requester"
	Responder       Code = "Responder"
	VersionMismatch Code = "VersionMismatch"
)

// The second-level codes.
const (
	AuthnFailed         Code = "AuthnFailed"
	InvalidNameIDPolicy Code = "InvalidNameIDPolicy"
	NoAuthnContext      Code = "NoAuthnContext"
	NoPassive           Code = "NoPassive"
	partialLogout       Code = "PartialLogout"
	RequestDenied       Code = "RequestDenied"
	RequestUnsupported  Code = "RequestUnsupported"
	UnknownPrincipal    Code = "UnknownPrincipal"
	UnsupportedBinding  Code = "UnsupportedBinding"
)

// A Status is a SAML failure, with its reason for a person.
type Status struct {
	Code, Detail Code
	Message      string
}

// Refuse returns a status. Detail may be empty.
func Refuse(code, detail Code, format string, args ...any) *Status {
	return &Status{code, detail, fmt.Sprintf(format, args...)}
}

// Denied is the status of a request that is well formed but not to be trusted.
func Denied(format string, args ...any) *Status {
	return Refuse(Requester, RequestDenied, format, args...)
}

// StatusOf returns the status in err, or else a Responder status with its message.
func StatusOf(err error) *Status {
	if status, ok := errors.AsType[*Status](err); ok {
		return status
	}
	return Refuse(Responder, "", "%v", err)
}

func (s *Status) Error() string {
	return fmt.Sprintf("%s (SAML status %s)", s.Message, strings.TrimSuffix(string(s.Code+"/"+s.Detail), "/"))
}

// addStatus writes s, or success if s is nil.
func addStatus(parent *etree.Element, s *Status) {
	if s == nil {
		s = &Status{Code: success}
	}
	el := samlp.Name("Status").Add(parent)
	code := samlp.Name("StatusCode").Add(el)
	code.CreateAttr("Value", statusPrefix+string(s.Code))
	if s.Detail != "" {
		samlp.Name("StatusCode").Add(code).CreateAttr("Value", statusPrefix+string(s.Detail))
	}
	if s.Message != "" {
		samlp.Name("StatusMessage").AddText(el, s.Message)
	}
}

// readStatus returns nil for success.
func readStatus(r *xmltree.Reader, parent *etree.Element) *Status {
	el := r.One(parent, samlp.Name("Status"))
	code := r.One(el, samlp.Name("StatusCode"))
	if r.Required(code, "Value") == statusPrefix+string(success) {
		return nil
	}
	short := func(el *etree.Element) Code { return Code(strings.TrimPrefix(xmltree.Attr(el, "Value"), statusPrefix)) }
	return &Status{short(code), short(r.Optional(code, samlp.Name("StatusCode"))), r.Text(r.Optional(el, samlp.Name("StatusMessage")))}
}
