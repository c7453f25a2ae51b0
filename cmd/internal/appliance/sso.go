package appliance

import (
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/registry"
)

// openRegistry opens the service providers, among which the lab's PEP always is.
func (a *Appliance) openRegistry() error {
	a.registry = registry.New(registry.Config{Store: a.store, Authority: a.authority, Now: a.config.Now})
	return a.registry.BuildIn(registry.ForQueries(data.LabPEP, a.keys.pep.Certificate))
}
