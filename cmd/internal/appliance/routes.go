package appliance

import (
	"cmp"
	"path"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/labapps"
	"github.com/pmibox/pmibox/web/signin"
)

// routes builds the parts that answer over HTTP. Each reset and restore has
// them built again, so none may watch the store or run a goroutine of its own.
func (a *Appliance) routes() (web.Config, error) {
	config, dir := a.config, a.dir
	public, publicTLS := config.Endpoints.PublicURLs(a.listeners.Addresses())
	entityID := cmp.Or(config.EntityID, public+idp.MetadataPath)

	decider := a.NewPDP(endpoint.TargetNames(entityID, public, publicTLS)...)
	enrolled := nodes.New(nodes.Config{
		Store: dir.Store, CA: dir.CA, Now: dir.Now, Providers: dir.Registry, Repository: a.repository(),
		Appliance: nodes.Appliance{
			EntityID: entityID, URLs: []string{public, publicTLS}, SAML: registry.Keys{dir.SAMLKey.Certificate},
			BaseDN: config.BaseDN, Zone: config.Zone.String(),
		},
	})
	browserURL := public
	if config.RequireTLS {
		browserURL = cmp.Or(publicTLS, public)
	}
	signIn, err := signin.New(signin.Config{
		Authenticator: a.authenticator, EntityID: entityID, SSOURL: browserURL + path.Dir(idp.SSOPath), RequireTLS: config.RequireTLS,
		Now: dir.Now, RealNow: config.RealNow, Log: config.Log,
	})
	if err != nil {
		return web.Config{}, err
	}
	services, err := idp.New(idp.Config{
		Entity: idp.Entity{
			EntityID:     entityID,
			PublicURL:    public,
			PublicTLSURL: publicTLS,
			OtherURLs:    []string{a.URLs.HTTPS, a.URLs.HTTP},
			Certificate:  dir.SAMLKey.Certificate,
			Key:          dir.SAMLKey.Key,
			PDP:          decider,
			Now:          dir.Now,
			RealNow:      config.RealNow,
			NextFlaw:     dir.Panel.NextFlaw,
			Restarted:    dir.Restarted,
			Log:          config.Log,
		},
		Store:         dir.Store,
		Registry:      dir.Registry,
		Nodes:         enrolled,
		Authenticator: a.authenticator,
		SignIn:        signIn,
		BrowserURL:    browserURL,
	})
	if err != nil {
		return web.Config{}, err
	}
	apps, err := labapps.New(labapps.Config{Store: dir.Store, Registry: dir.Registry, SAML: services, Now: dir.Now, Log: config.Log})
	if err != nil {
		return web.Config{}, err
	}
	return web.Config{
		LabSchema: spec.LabSchema,
		Apps:      apps,
		SAML:      services,
		Console:   a.console(signIn, decider, entityID, public, publicTLS),
		API: api.Config{
			Store:         dir.Store,
			Authenticator: a.authenticator,
			SignIn:        signIn,
			Authority:     dir.Authority,
			Registry:      dir.Registry,
			Nodes:         enrolled,
			Controls:      a.controls(),
			CA:            dir.CA.Certificate(),
			PDP:           decider,
			PublicURL:     cmp.Or(publicTLS, public),
			Publisher:     a.publisher,
			Maintenance:   a.maintenance,
			KeysChanged:   a.maintenance.keysChanged,
			Log:           config.Log,
		},
		TLS:     a.TLSConfig(),
		Metrics: a.metrics(),
		Log:     config.Log,
	}, nil
}

func (a *Appliance) controls() *controls.Controls {
	return controls.New(controls.Config{Panel: a.dir.Panel, Store: a.dir.Store, Authority: a.dir.Authority, Registry: a.dir.Registry})
}

// metrics returns the metrics of the parts that the web server does not know.
func (a *Appliance) metrics() []prometheus.Collector {
	return slices.Concat(
		web.LDAPMetrics(a.ldap),
		web.StoreMetrics(datadir.StorePath(a.config.Data), a.dir.Authority),
		web.PublisherMetrics(a.publisher),
		[]prometheus.Collector{web.TLSMetric(a.certificate.notAfter), buildinfo.Read().Metric()},
	)
}
