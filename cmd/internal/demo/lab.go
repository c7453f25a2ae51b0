package demo

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api"
)

// A lab is the appliance as its clients see it, and the application.
type lab struct {
	appliance   *appliance.Appliance
	users       []datadir.User
	permissions []permission // every action on every target of the policy
	saml        pep.Config

	application string // its URL
	server      *http.Server
	enforcer    *pep.PEP

	mu        sync.Mutex
	exchanges []pep.Exchange
}

type permission struct{ resource, action string }

func openLab(ctx context.Context, a *appliance.Appliance) (l *lab, err error) {
	l = &lab{appliance: a, users: a.Users}
	l.saml = pep.Config{EntityID: data.LabPEP, RootCAs: x509.NewCertPool(), Trace: l.record}
	root, err := a.Files.Read(labfiles.CA)
	if err != nil {
		return nil, err
	}
	l.saml.RootCAs.AppendCertsFromPEM(root)
	if l.saml.Metadata, err = l.download(ctx, idp.MetadataPath); err != nil {
		return nil, err
	}
	document, err := l.download(ctx, api.Prefix+"/policy")
	if err != nil {
		return nil, err
	}
	inForce, err := policy.Parse(document)
	if err != nil {
		return nil, err
	}
	for _, resource := range inForce.Targets() {
		for _, action := range inForce.Actions() {
			l.permissions = append(l.permissions, permission{resource, action})
		}
	}
	return l, l.startApplication()
}

// startApplication serves an application that only tells its callers their roles.
func (l *lab) startApplication() (err error) {
	config := l.saml
	if config.Certificate, err = l.appliance.Files.KeyPair(labfiles.PEP); err != nil {
		return err
	}
	if l.enforcer, err = pep.New(config); err != nil {
		return err
	}
	tellRoles := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, strings.Join(pep.GrantOf(r).Roles, " ")) })
	l.server = &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: l.enforcer.Protect(tellRoles, pep.Protection{
		Ask: func(r *http.Request) pep.Query {
			return pep.Query{Resource: r.URL.Query().Get("resource"), Action: r.URL.Query().Get("action")}
		},
		Log: slog.New(slog.DiscardHandler),
	})}
	listener, err := tls.Listen("tcp", anyPort, l.appliance.TLSConfig())
	if err != nil {
		return err
	}
	l.application = "https://" + listener.Addr().String()
	go l.server.Serve(listener) //nolint:errcheck // a failure shows in the attempts
	return nil
}

func (l *lab) close() {
	_ = l.server.Close() // nothing is under way
	l.enforcer.Close()
}

func (l *lab) record(exchange pep.Exchange) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.exchanges = append(l.exchanges, exchange)
}

// recorded returns the exchanges since the last call.
func (l *lab) recorded() []pep.Exchange {
	l.mu.Lock()
	defer l.mu.Unlock()
	exchanges := l.exchanges
	l.exchanges = nil
	return exchanges
}

// get calls address on a connection of its own, and returns the status and the body.
func (l *lab) get(ctx context.Context, address string, certificates []tls.Certificate, prove func(*http.Request)) (int, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return 0, nil, err
	}
	prove(request)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: l.saml.RootCAs, Certificates: certificates}, DisableKeepAlives: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, body, err
}

// download gets path from the appliance, as its administrator.
func (l *lab) download(ctx context.Context, path string) ([]byte, error) {
	token, err := l.appliance.Files.Read(labfiles.AdminToken)
	if err != nil {
		return nil, err
	}
	status, body, err := l.get(ctx, l.appliance.URLs.HTTPS+path, nil, func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+string(token)) })
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("%s answered %d: %s", path, status, body)
	}
	return body, err
}
