package oidc

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/pmibox/pmibox/web/internal/front"
)

// The error codes of RFC 6749, RFC 6750 and OpenID Connect Core section 3.1.2.6.
const (
	invalidRequest          = "invalid_request"
	invalidClient           = "invalid_client"
	invalidGrant            = "invalid_grant"
	invalidScope            = "invalid_scope"
	invalidToken            = "invalid_token"
	insufficientScope       = "insufficient_scope"
	unauthorizedClient      = "unauthorized_client"
	unsupportedGrantType    = "unsupported_grant_type"
	unsupportedResponseType = "unsupported_response_type"
	loginRequired           = "login_required"
	requestNotSupported     = "request_not_supported"
	requestURINotSupported  = "request_uri_not_supported"
	serverError             = "server_error"
	temporarilyUnavailable  = "temporarily_unavailable"
)

// A protocolError is a refusal in the words of RFC 6749 section 5.2.
type protocolError struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
	status      int
}

func (e *protocolError) Error() string { return e.Description }

// refuse returns an error whose description has only the characters that RFC
// 6749 allows there, which also makes it safe in a header.
func refuse(code, format string, args ...any) *protocolError {
	description := strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r < ' ' || r > '~' || r == '\\':
			return '?'
		}
		return r
	}, fmt.Sprintf(format, args...))
	e := &protocolError{code, description, http.StatusBadRequest}
	switch code {
	case invalidClient, invalidToken:
		e.status = http.StatusUnauthorized
	case insufficientScope:
		e.status = http.StatusForbidden
	}
	return e
}

// report logs why r fails, and returns that in the protocol's words.
func (p *Provider) report(w http.ResponseWriter, r *http.Request, err error) *protocolError {
	e, ok := errors.AsType[*protocolError](err)
	if !ok {
		e = refuse(serverError, "%v", err)
		if e.status = front.Fail(w, r, p.config.Log, err); front.IsRefusal(err) {
			e.Code = temporarilyUnavailable
		}
	}
	p.config.Log.Info("OpenID Connect request refused", "path", r.URL.Path, "peer", r.RemoteAddr, "error", e.Code, "reason", e.Description)
	return e
}
