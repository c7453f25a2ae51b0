// Package console is the web console: server-rendered pages over the same
// operations as the API. It finds out who is calling, chooses which pages to
// offer them, and translates; the rules are in the packages that it calls.
//
// The package is the appliance's own and makes no compatibility promise.
package console

import (
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/gorilla/mux"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/console/internal/trial"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
	"github.com/pmibox/pmibox/web/signin"
)

// Config is what the console works with.
type Config struct {
	Store       *directory.Store
	SignIn      *signin.Service
	Authority   *authority.Authority
	CA          *x509.Certificate
	PDP         *pdp.PDP
	Registry    *registry.Registry
	Clients     *clients.Registry
	TokenKeys   *oidc.Keys
	Publisher   *publisher.Publisher // may be nil
	Controls    *controls.Controls
	Maintenance api.Maintenance

	// LocalURL is where the appliance reaches its own SAML services. The console
	// asks them for decisions as the entity PEPEntityID, whose key is PEPKey.
	LocalURL    string
	Roots       []*x509.Certificate // that verify LocalURL
	PEPEntityID string
	PEPKey      tls.Certificate
	// Issuer names the OpenID provider.
	Issuer string
	// TourUser is whom the guided tour is about. Without one there is no tour.
	TourUser dn.DN
	// Endpoints and Commands are for the overview. They must hold no secret.
	Endpoints, Commands []Snippet

	Now func() time.Time
	Log *slog.Logger
}

// A Snippet is a line for people to copy.
type Snippet struct{ Label, Text string }

type console struct {
	Config
	lab        trial.Lab
	sameOrigin *http.CrossOriginProtection
}

// Mount adds the console to router, and has it answer the browsers that ask
// for a path which router does not have.
func Mount(router *mux.Router, config Config) {
	c := &console{
		Config:     config,
		lab:        trial.Lab{URL: config.LocalURL, Roots: config.Roots, EntityID: config.PEPEntityID, PEP: config.PEPKey, Now: config.Now},
		sameOrigin: http.NewCrossOriginProtection(),
	}
	for _, rt := range routes() {
		router.Handle(rt.path, c.handler(rt)).Methods(rt.methods...)
	}
	forPrograms := router.NotFoundHandler
	forBrowsers := c.handler(route{audience: anybody, serve: func(*httpRequest) error {
		return access.Refuse(access.NotFound, "there is no page at this address")
	}})
	router.NotFoundHandler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if forPrograms == nil || strings.HasPrefix(r.Header.Get("Accept"), "text/html") {
			forBrowsers.ServeHTTP(w, r)
		} else {
			forPrograms.ServeHTTP(w, r)
		}
	})
}

const contentSecurityPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (c *console) handler(rt route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")

		req := &httpRequest{console: c, w: w, r: r, status: http.StatusOK, caller: login.Anonymous}
		err := req.admit(rt.audience)
		if err == nil {
			err = rt.serve(req)
		}
		if err != nil {
			req.fail(err)
		}
	})
}
