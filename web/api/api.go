// Package api is the JSON API under /api/v1 and the AuthZEN API under
// /access/v1. It finds out who is calling and translates; the rules are in
// packages authority and pdp. Its exported types are the bodies on the wire.
//
// The package is the appliance's own and makes no compatibility promise.
package api

import (
	"crypto/x509"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
	"github.com/pmibox/pmibox/web/signin"
)

// Prefix begins the paths of the JSON API.
const Prefix = "/api/v1"

// Paths that other parts of the appliance point to.
const (
	ACRLPath    = Prefix + "/acrl"
	OpenAPIPath = Prefix + "/openapi.json"
)

// Config is what the API works with.
type Config struct {
	Store         *directory.Store
	Authenticator *login.Authenticator
	SignIn        *signin.Service // which checks passwords
	Authority     *authority.Authority
	Registry      *registry.Registry
	Nodes         *nodes.Registry
	Clients       *clients.Registry
	TokenKeys     *oidc.Keys
	Controls      *controls.Controls
	Maintenance   Maintenance
	CA            *x509.Certificate
	PDP           *pdp.PDP
	Publisher     *publisher.Publisher // may be nil

	// PublicURL is the base of the addresses in AuthZEN's metadata.
	PublicURL string
	// KeysChanged is called once the AA has a new key.
	KeysChanged func() error
	Log         *slog.Logger
}

type server struct {
	Config
	accounts accounts
}

func (s *server) routes() []route {
	routes := slices.Concat(
		s.authzenRoutes(), s.requestRoutes(), s.certificateRoutes(), s.authorityRoutes(), s.pkcRoutes(), s.auditRoutes(),
		s.policyRoutes(), s.decisionRoutes(), s.providerRoutes(), s.publishingRoutes(), s.controlRoutes(),
		s.transferRoutes(), s.storeRoutes(), s.nodeRoutes(), s.clientRoutes(), s.accountRoutes(),
	)
	return withOpenAPI(routes)
}

// Mount adds the API to router, and answers for the paths and methods that
// router does not have.
func Mount(router *mux.Router, config Config) {
	s := &server{config, storedAccounts{&config}}
	s.mount(router, s.routes(), OpenAPIPath+" lists the API")
}

func (s *server) mount(router *mux.Router, routes []route, ifNotFound string) {
	for _, rt := range routes {
		methods := []string{rt.method}
		if rt.method == http.MethodGet {
			methods = append(methods, http.MethodHead)
		}
		router.Handle(rt.path, s.handler(rt)).Methods(methods...)
	}
	router.NotFoundHandler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		newProblem(http.StatusNotFound, fmt.Sprintf("nothing is at %.200q: %s", r.URL.Path, ifNotFound)).write(w)
	})
	router.MethodNotAllowedHandler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		allowed := allowedMethods(router, r)
		w.Header().Set("Allow", allowed)
		newProblem(http.StatusMethodNotAllowed, fmt.Sprintf("%.200s takes %s, not %.20s", r.URL.Path, allowed, r.Method)).write(w)
	})
}

func allowedMethods(router *mux.Router, r *http.Request) string {
	methods := []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodDelete}
	return strings.Join(slices.DeleteFunc(methods, func(method string) bool {
		var match mux.RouteMatch
		return !router.Match(&http.Request{Method: method, URL: r.URL}, &match) || match.MatchErr != nil
	}), ", ")
}

// These header values are shared by all answers.
var noStore, noSniff = []string{"no-store"}, []string{"nosniff"}

func (s *server) handler(rt route) http.Handler {
	// This check is needed because a browser adds a remembered Basic login to another
	// site's requests too.
	sameOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header["Cache-Control"], header["X-Content-Type-Options"] = noStore, noSniff
		if id := r.Header.Get("X-Request-Id"); id != "" {
			header.Set("X-Request-Id", id)
		}
		req := &httpRequest{server: s, w: w, r: r, caller: login.Anonymous}
		err := sameOrigin.Check(r)
		if err != nil {
			err = access.Refuse(access.Forbidden, "the request comes from another site's page: %v", err)
		} else if err = req.admit(rt.audience); err == nil {
			err = rt.serve(req)
		}
		if err == nil {
			return
		}
		if problem := req.problemOf(err); rt.plainErrors {
			problem.writePlain(w)
		} else {
			problem.write(w)
		}
	})
}
