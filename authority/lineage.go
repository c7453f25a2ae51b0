package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
)

// The operations in this file let a front show how ACs depend on each other, and
// what a change would affect before anybody makes it.

// Lineage returns, to whoever may see an AC, the delegation chain that ends in
// it and then all that were delegated from it. A parent comes before its children.
func (tx *Tx) Lineage(serial string) ([]*Certificate, error) {
	c, err := tx.Certificate(serial)
	if err != nil {
		return nil, err
	}
	chain, err := tx.chainOf(c)
	if err != nil {
		return nil, err
	}
	below, err := tx.delegatedFrom(c)
	return append(chain, below...), err
}

// Dependents returns, to whoever may revoke an AC, the unrevoked ones that
// would go with it.
func (tx *Tx) Dependents(serial string) ([]*Certificate, error) {
	c, err := tx.loadToChange(serial, "change", "", Valid, NotYetValid, Suspended, Expired)
	if err != nil {
		return nil, err
	}
	below, err := tx.delegatedFrom(c)
	return slices.DeleteFunc(below, isRevoked), err
}

func isRevoked(c *Certificate) bool { return c.State == Revoked }

func (tx *Tx) delegatedFrom(c *Certificate) ([]*Certificate, error) {
	below, err := tx.loadAll(c.Children)
	for i := 0; err == nil && i < len(below); i++ {
		var children []*Certificate
		children, err = tx.loadAll(below[i].Children)
		below = append(below, children...)
	}
	return below, err
}

// Holdings count the certificates that are revoked when entries are deleted or renamed.
type Holdings struct {
	// ACs include those that the holders have delegated to others.
	ACs, PKCs int
}

// Holdings counts the unrevoked certificates of the given names.
func (tx *Tx) Holdings(names []dn.DN) (holdings Holdings, err error) {
	if err := tx.requireAdmin("see what is tied to an entry"); err != nil {
		return Holdings{}, err
	}
	acs := make(map[string]bool)
	for _, name := range names {
		held, err := tx.delegatedFrom(&Certificate{Children: certificatesByHolder.Of(tx.dir, name)})
		if err != nil {
			return Holdings{}, err
		}
		for _, c := range slices.DeleteFunc(held, isRevoked) {
			acs[c.Serial] = true
		}
		pkcs, err := ca.Held(tx.dir, name)
		if err != nil {
			return Holdings{}, err
		}
		holdings.PKCs += len(pkcs)
	}
	holdings.ACs = len(acs)
	return holdings, nil
}
