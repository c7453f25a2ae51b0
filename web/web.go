// Package web serves every HTTP route of the appliance, the same on the HTTP
// and the HTTPS listener.
//
// The package is the appliance's own and makes no compatibility promise.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/console"
	"github.com/pmibox/pmibox/web/labapps"
	"github.com/pmibox/pmibox/web/oidc"
)

// The paths for monitoring.
const (
	readyPath   = "/readyz"
	healthPath  = "/healthz"
	metricsPath = "/metrics"
)

// Config is what a [Server] serves.
type Config struct {
	SAML    *idp.Server
	OIDC    *oidc.Provider
	Apps    *labapps.Applications
	API     api.Config
	Console console.Config
	TLS     *tls.Config
	Log     *slog.Logger
	// Metrics are served at /metrics, beside those of the process, HTTP and the PDP.
	// That route is open to all, so none may name a person or a resource.
	Metrics []prometheus.Collector
	// ForAddress, unless it is nil, returns the parts that answer a request whose Host
	// stands for the URL base. Those above then serve only the probes and the metrics.
	ForAddress func(base string) (Config, error)
	// LabSchema returns the JSON Schema of lab.yaml.
	LabSchema func() []byte
}

// A Server serves HTTP on any number of listeners.
type Server struct {
	http        http.Server
	tls         *tls.Config
	connections connections
	traffic     traffic
	router      atomic.Pointer[http.Handler]
}

// New returns a server that does not listen yet.
func New(config Config) *Server {
	s := newServer(config.TLS, config.Log)
	s.Reroute(config)
	return s
}

// newServer returns a server that has no router yet.
func newServer(config *tls.Config, log *slog.Logger) *Server {
	s := &Server{tls: config}
	route := func(w http.ResponseWriter, r *http.Request) { (*s.router.Load()).ServeHTTP(w, r) }
	s.http = http.Server{
		Handler:           s.connections.limit(http.HandlerFunc(route)),
		ConnContext:       s.connections.admit,
		ConnState:         s.connections.track,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      10 * time.Minute, // a large batch of ACs
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	s.http.RegisterOnShutdown(s.connections.closeSilent)
	return s
}

// Reroute has the parts in config answer every request from now on, on open
// connections too. The listeners keep their TLS configuration.
func (s *Server) Reroute(config Config) {
	var router http.Handler = s.routes(config)
	if config.ForAddress != nil {
		router = &hostRouter{fixed: router, build: func(base string) (http.Handler, error) {
			site, err := config.ForAddress(base)
			if err != nil {
				return nil, err
			}
			return s.routes(site), nil
		}}
	}
	s.router.Store(&router)
}

func (s *Server) routes(config Config) *mux.Router {
	router := mux.NewRouter()
	api.Mount(router, config.API) // first, since routes are tried in turn, and AuthZEN is the quickest to answer

	// The ports open only once the appliance is seeded, so to answer is to be ready.
	get(router, readyPath, ok)
	get(router, healthPath, ok)
	get(router, metricsPath, metrics(config.API.PDP, slices.Concat(s.httpMetrics(), samlMetrics(config.SAML.Counts), config.Metrics)).ServeHTTP)
	get(router, "/lab.schema.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/schema+json")
		_, _ = w.Write(config.LabSchema()) // the client has gone
	})

	get(router, idp.MetadataPath, config.SAML.ServeMetadata)
	post(router, idp.AuthenticationPath, config.SAML.ServeAuthentication)
	post(router, idp.AttributesPath, config.SAML.ServeAttributes)
	post(router, idp.AuthorizationPath, config.SAML.ServeAuthorization)
	post(router, idp.ArtifactPath, config.SAML.ServeArtifact)
	post(router, idp.SOAPLogoutPath, config.SAML.ServeSOAPLogout)
	router.HandleFunc(idp.SSOPath, config.SAML.ServeSSO).Methods(http.MethodGet, http.MethodPost)
	router.HandleFunc(idp.LogoutPath, config.SAML.ServeLogout).Methods(http.MethodGet, http.MethodPost)
	config.OIDC.Mount(router)
	router.PathPrefix(labapps.Prefix).Handler(config.Apps)

	console.Mount(router, config.Console)
	s.traffic.watch(router, config.Log)
	return router
}

func get(router *mux.Router, path string, handler http.HandlerFunc) {
	router.Handle(path, handler).Methods(http.MethodGet, http.MethodHead)
}

func post(router *mux.Router, path string, handler http.HandlerFunc) {
	router.Handle(path, handler).Methods(http.MethodPost)
}

func ok(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

// Serve serves HTTP on listener, and returns nil after [Server.Shutdown].
func (s *Server) Serve(listener net.Listener) error {
	if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// ServeTLS is [Server.Serve] for HTTPS. The listener is a plain one.
func (s *Server) ServeTLS(listener net.Listener) error {
	return s.Serve(tls.NewListener(listener, s.tls))
}

// Shutdown stops accepting requests and waits for those under way. If ctx
// ends first, it closes their connections.
func (s *Server) Shutdown(ctx context.Context) error {
	if err := s.http.Shutdown(ctx); err != nil {
		return errors.Join(err, s.http.Close())
	}
	return nil
}
