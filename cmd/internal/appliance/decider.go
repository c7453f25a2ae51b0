package appliance

import (
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/pdp"
)

// NewPDP returns one that reads the appliance's store, and that a targeted AC
// may address by names.
func (a *Appliance) NewPDP(names ...attrcert.GeneralName) *pdp.PDP {
	return pdp.New(pdp.Config{Repository: &repository{a.store, a.authority, a.ca}, Names: names, Now: a.config.Now, Zone: a.config.Zone})
}
