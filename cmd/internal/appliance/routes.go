package appliance

import (
	"cmp"
	"path"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/console"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/labapps"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/signin"
)

// fronts builds the HTTP fronts of one site. State that does not belong to the
// site's address must come from common, from a or from the store.
func (a *Appliance) fronts(at site, common shared) (web.Config, error) {
	config, dir := a.config, a.dir
	signIn, err := signin.New(signin.Config{
		Authenticator: a.authenticator, EntityID: at.entityID, BrowserURL: at.browser,
		SSOPaths:   []string{path.Dir(idp.SSOPath), oidc.Prefix, console.LoginPath, console.LogoutPath},
		RequireTLS: config.RequireTLS, Now: dir.Now, RealNow: config.RealNow, Log: config.Log,
	})
	if err != nil {
		return web.Config{}, err
	}
	services, err := idp.New(idp.Config{
		Entity: idp.Entity{
			EntityID:     at.entityID,
			PublicURL:    at.public,
			PublicTLSURL: at.publicTLS,
			OtherURLs:    at.others,
			Certificate:  dir.SAMLKey.Certificate,
			Key:          dir.SAMLKey.Key,
			PDP:          common.decider,
			Now:          dir.Now,
			RealNow:      config.RealNow,
			NextFlaw:     dir.Panel.NextFlaw,
			Restarted:    dir.Restarted,
			Log:          config.Log,
		},
		Store:         dir.Store,
		Registry:      at.providers,
		Nodes:         common.enrolled,
		Authenticator: a.authenticator,
		SignIn:        signIn,
		BrowserURL:    at.browser,
		Sibling:       common.saml,
	})
	if err != nil {
		return web.Config{}, err
	}
	signIn.TellByBrowser(services.LogoutRound)
	provider, err := a.openIDProvider(at, signIn, common.decider)
	if err != nil {
		return web.Config{}, err
	}
	apps, err := labapps.New(labapps.Config{Store: dir.Store, Registry: at.providers, SAML: services, Now: dir.Now, Log: config.Log})
	if err != nil {
		return web.Config{}, err
	}
	return web.Config{
		LabSchema: spec.LabSchema,
		Apps:      apps,
		SAML:      services,
		OIDC:      provider,
		Console:   a.console(at, signIn, common.decider),
		API: api.Config{
			Store:         dir.Store,
			Authenticator: a.authenticator,
			SignIn:        signIn,
			Authority:     dir.Authority,
			Registry:      at.providers,
			Nodes:         common.enrolled,
			Clients:       dir.Clients,
			TokenKeys:     dir.TokenKeys,
			Controls:      a.controls(at),
			CA:            dir.CA.Certificate(),
			PDP:           common.decider,
			PublicURL:     cmp.Or(at.publicTLS, at.public),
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

func (a *Appliance) controls(at site) *controls.Controls {
	return controls.New(controls.Config{Panel: a.dir.Panel, Store: a.dir.Store, Authority: a.dir.Authority, Registry: at.providers})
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
