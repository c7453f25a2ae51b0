package appliance

import (
	"cmp"
	"net/url"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/session"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/labapps"
)

// wire builds the servers, once the ports are known.
func (a *Appliance) wire() error {
	config := &a.config
	a.PublicURL, _ = config.publicURLs(a.listeners.addresses())
	a.gate = session.NewGate(session.Config{Store: a.store, Identify: a.identify, Now: config.Now, RealNow: a.realNow})
	a.ldap = ldapserver.New(ldapserver.Config{
		Store: a.store, TLS: a.TLSConfig(), Identify: a.identify, RequireTLS: config.RequireTLS, Faults: a.panel.LDAPFaults(), Log: config.Log,
	})
	routes, err := a.routes()
	if err == nil {
		a.web = web.New(routes)
	}
	return err
}

// rewire makes all that is behind the HTTP routes anew, while the servers run.
func (a *Appliance) rewire() error {
	if err := a.openRegistry(); err != nil {
		return err
	}
	routes, err := a.routes()
	if err == nil {
		a.web.Reroute(routes)
	}
	return err
}

// routes builds the parts that answer over HTTP. Each reset and restore has
// them built again, so none may watch the store or run a goroutine of its own.
func (a *Appliance) routes() (web.Config, error) {
	config := &a.config
	public, publicTLS := config.publicURLs(a.listeners.addresses())
	entityID := cmp.Or(config.EntityID, public+idp.MetadataPath)

	stored := &repository{a.store, a.authority, a.ca}
	decider := a.NewPDP(targetNames(entityID, public, publicTLS)...)
	enrolled := nodes.New(nodes.Config{
		Store: a.store, Authority: a.authority, CA: a.ca, Now: config.Now, Providers: a.registry, Repository: stored,
		Appliance: nodes.Appliance{
			EntityID: entityID, URLs: []string{public, publicTLS}, SAML: registry.Keys{a.keys.saml.Certificate},
			BaseDN: config.BaseDN, Zone: config.Zone.String(),
		},
	})
	services, err := idp.New(idp.Config{
		Entity: idp.Entity{
			EntityID:     entityID,
			PublicURL:    public,
			PublicTLSURL: publicTLS,
			OtherURLs:    []string{a.URLs.HTTPS, a.URLs.HTTP},
			Certificate:  a.keys.saml.Certificate,
			Key:          a.keys.saml.Key,
			PDP:          decider,
			Now:          config.Now,
			RealNow:      a.realNow,
			NextFlaw:     a.panel.NextFlaw,
			Restarted:    a.restarted,
			Log:          config.Log,
		},
		Store:      a.store,
		Registry:   a.registry,
		Nodes:      enrolled,
		Gate:       a.gate,
		RequireTLS: config.RequireTLS,
		Identify:   a.identify,
	})
	if err != nil {
		return web.Config{}, err
	}
	apps, err := labapps.New(labapps.Config{Store: a.store, Registry: a.registry, SAML: services, Now: config.Now, Log: config.Log})
	if err != nil {
		return web.Config{}, err
	}
	a.Applications = apps.Links
	return web.Config{
		Apps:    apps,
		SAML:    services,
		Console: a.console(decider, entityID, public, publicTLS),
		API: api.Config{
			Store:       a.store,
			Gate:        a.gate,
			Authority:   a.authority,
			Registry:    a.registry,
			Nodes:       enrolled,
			Controls:    a.controls(),
			CA:          a.ca.Certificate(),
			PDP:         decider,
			AdminToken:  a.state.AdminToken,
			PEPToken:    a.state.PEPToken,
			RequireTLS:  config.RequireTLS,
			PublicURL:   cmp.Or(publicTLS, public),
			Publisher:   a.publisher,
			Keeper:      &a.keeper,
			KeysChanged: a.keeper.keysChanged,
			Log:         config.Log,
		},
		TLS:     a.TLSConfig(),
		Metrics: a.metrics(),
		Log:     config.Log,
	}, nil
}

// targetNames returns the names by which a targeted AC may address the PDP.
func targetNames(entityID string, urls ...string) []attrcert.GeneralName {
	names := []attrcert.GeneralName{attrcert.URI(entityID)}
	for _, text := range urls {
		if u, err := url.Parse(text); err == nil && text != "" {
			names = append(names, attrcert.URI(text), attrcert.DNSName(u.Hostname()))
		}
	}
	return names
}
