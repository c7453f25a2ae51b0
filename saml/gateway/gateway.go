// Package gateway puts a PEP in front of an application in any language: as its
// reverse proxy, or as the server that nginx asks with auth_request.
//
// The package is the appliance's own and makes no compatibility promise.
package gateway

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/pep"
)

// The headers that tell the application of a grant.
const (
	headerPrefix      = "X-Pmi-"
	subjectHeader     = headerPrefix + "Subject"
	rolesHeader       = headerPrefix + "Roles"
	obligationsHeader = headerPrefix + "Obligations"
)

// An obligation is a [pep.Obligation] in JSON.
type obligation struct {
	ID        string `json:"id"`
	Chronicle string `json:"chronicle,omitempty"`
	Content   string `json:"content,omitempty"`
}

func setGrantHeaders(header http.Header, grant *pep.Grant) {
	roles := make([]string, len(grant.Roles))
	for i, role := range grant.Roles {
		roles[i] = url.PathEscape(role) // a comma too
	}
	obligations := make([]obligation, len(grant.Obligations))
	for i, o := range grant.Obligations {
		obligations[i] = obligation(o)
	}
	encoded, _ := json.Marshal(obligations) // strings do not fail
	header.Set(subjectHeader, grant.Subject)
	header.Set(rolesHeader, strings.Join(roles, ","))
	header.Set(obligationsHeader, string(encoded))
}

// checkPath, below the application's address, is where nginx asks.
const checkPath = "/saml/check"

// AuthRequestHandler returns a handler that answers nginx's auth_request. Nginx must also pass
// it every request that is refused, so that it can start a login or explain the
// refusal.
func AuthRequestHandler(enforcer *pep.PEP, protection pep.Protection, public *url.URL) http.Handler {
	explain := enforcer.Protect(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		page.Notice{Title: "Permitted", Text: "The request is permitted, but this PEP has no upstream to pass it to."}.Write(w, http.StatusBadGateway)
	}), protection)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != public.Path+checkPath {
			explain.ServeHTTP(w, r)
			return
		}
		original, err := originalOf(r)
		if err != nil {
			protection.Log.Warn("auth_request refused", "reason", err)
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		switch grant, refusal := enforcer.Enforce(original, protection); {
		case refusal == nil:
			setGrantHeaders(w.Header(), grant)
			w.WriteHeader(http.StatusNoContent)
		case refusal.Status == http.StatusBadRequest: // nginx would take that for a fault of ours
			w.WriteHeader(http.StatusForbidden)
		default:
			w.WriteHeader(refusal.Status)
		}
	})
}

// originalOf returns the request that nginx asks about.
func originalOf(r *http.Request) (*http.Request, error) {
	method, target := r.Header.Get("X-Original-Method"), r.Header.Get("X-Original-URI")
	u, err := url.ParseRequestURI(target)
	if err != nil || method == "" || u.IsAbs() || strings.Contains(target, "#") {
		return nil, fmt.Errorf("X-Original-Method is %.20q and X-Original-URI %.200q: have nginx set them to $request_method and $request_uri", method, target)
	}
	original := r.Clone(r.Context())
	original.Method, original.URL = method, u
	return original, nil
}
