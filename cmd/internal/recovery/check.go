package recovery

import (
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// Check returns what is found in each part of store. If its pages are damaged,
// nothing above them can be believed, and that is the only finding. The other
// parts are checked in one snapshot, while writes go on.
func Check(store *directory.Store) ([]directory.Finding, error) {
	findings := []directory.Finding{store.CheckPages()}
	if findings[0].Faults > 0 {
		return findings, nil
	}
	err := store.View(func(tx *directory.Tx) error {
		findings = slices.Concat(findings, tx.Check())
		if !tx.IsNew() { // as a first start that was cut off leaves it
			findings = append(findings, authority.Check(tx, store.Suffix(), tx.Format() >= summariesFormat)...)
		}
		findings = append(findings, registry.Check(tx), clients.Check(tx), nodes.Check(tx))
		return nil
	})
	return findings, err
}
