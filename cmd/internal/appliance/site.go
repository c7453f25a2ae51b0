package appliance

import (
	"cmp"
	"strings"

	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web"
)

// A site is the names under which the HTTP fronts answer. A lab has one, or with
// --public-url auto one for each Host.
type site struct {
	entityID                   string
	public, publicTLS, browser string   // the bases of the addresses that it gives out
	others                     []string // further bases under which a request may address it
	// providers has the site's own applications built in.
	providers *registry.Registry
}

// shared is what all sites have in common. Its names are those of the configuration,
// so that no Host reaches a node's bundle or decides whether a targeted AC counts.
type shared struct {
	decider  *pdp.PDP
	enrolled *nodes.Registry
	saml     *idp.Server // that of the first site, once it is built
}

// routes builds the parts that answer over HTTP. Each reset and restore has
// them built again, so none may watch the store or run a goroutine of its own.
func (a *Appliance) routes() (web.Config, error) {
	config, dir, at := a.config, a.dir, a.configuredSite()
	common := shared{decider: a.NewPDP(endpoint.TargetNames(at.entityID, at.public, at.publicTLS)...)}
	common.enrolled = nodes.New(nodes.Config{
		Store: dir.Store, CA: dir.CA, Now: dir.Now, Providers: dir.Registry, Repository: a.repository(),
		Appliance: nodes.Appliance{
			EntityID: at.entityID, URLs: []string{at.public, at.publicTLS}, SAML: registry.Keys{dir.SAMLKey.Certificate},
			BaseDN: config.BaseDN, Zone: config.Zone.String(),
		},
	})
	if !config.Endpoints.FromHost {
		return a.fronts(at, common)
	}
	at.providers = dir.Registry.Clone()
	routes, err := a.fronts(at, common)
	common.saml = routes.SAML
	routes.ForAddress = func(base string) (web.Config, error) {
		a.maintenance.mu.Lock() // a reset changes the fields of a.dir
		defer a.maintenance.mu.Unlock()
		return a.fronts(a.siteAt(base), common)
	}
	return routes, err
}

// configuredSite returns the site that the settings and the listeners describe.
func (a *Appliance) configuredSite() site {
	endpoints := a.config.Endpoints
	at := site{providers: a.dir.Registry}
	at.public, at.publicTLS = endpoints.PublicURLs(a.listeners.Addresses())
	at.entityID, at.browser = cmp.Or(a.config.EntityID, at.public+idp.MetadataPath), cmp.Or(endpoints.BrowserURL, at.public)
	if a.config.RequireTLS {
		at.browser = cmp.Or(endpoints.BrowserURL, at.publicTLS, at.public)
	}
	at.others = []string{endpoints.BrowserURL, a.URLs.HTTPS, a.URLs.HTTP}
	return at
}

// siteAt returns the site of a client that reaches one listener at base. Where that
// client would reach the other listener is unknown, so the site does not name it.
func (a *Appliance) siteAt(base string) site {
	at := site{entityID: cmp.Or(a.config.EntityID, base+idp.MetadataPath), public: base, browser: base, providers: a.dir.Registry.Clone()}
	if strings.HasPrefix(base, "https:") {
		at.publicTLS = base
	}
	return at
}
