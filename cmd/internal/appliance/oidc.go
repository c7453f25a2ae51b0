package appliance

import (
	"cmp"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/signin"
)

// openIDProvider builds that of one site, whose public URL is its issuer.
func (a *Appliance) openIDProvider(at site, signIn *signin.Service, decider *pdp.PDP) (*oidc.Provider, error) {
	base := at.public
	if a.config.RequireTLS { // which refuses secrets and passwords in the clear
		base = cmp.Or(at.publicTLS, at.public)
	}
	return oidc.New(oidc.Config{
		Issuer: at.public, BaseURL: base, BrowserURL: at.browser, TLSURL: at.publicTLS,
		Store: a.dir.Store, Clients: a.dir.Clients, Keys: a.dir.TokenKeys, PDP: decider, SignIn: signIn,
		NextFlaw: a.dir.Panel.NextTokenFlaw, Now: a.dir.Now, RealNow: a.config.RealNow, Log: a.config.Log,
	})
}
