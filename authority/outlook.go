package authority

import (
	"slices"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
)

// The operations in this file tell a front what to offer, and what a change
// would take along, before anybody makes it.

// A Standing is how much a caller is trusted with. Each includes those before.
type Standing int

// The standings.
const (
	User Standing = iota + 1
	Registrar
	Administrator
)

// Standing returns the caller's.
func (tx *Tx) Standing() (Standing, error) {
	if tx.isAdmin() {
		return Administrator, nil
	}
	registrar, err := tx.isRegistrar()
	if registrar {
		return Registrar, err
	}
	return User, err
}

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

// A Stake counts what ends when entries are deleted or renamed.
type Stake struct {
	// ACs include those that the holders have delegated to others.
	ACs, PKCs, Requests int
}

// Stake returns what is tied to the given names.
func (tx *Tx) Stake(names []dn.DN) (stake Stake, err error) {
	if err := tx.requireAdmin("see what is tied to an entry"); err != nil {
		return Stake{}, err
	}
	acs, requests := make(map[string]bool), make(map[uint64]bool)
	for _, name := range names {
		held, err := tx.delegatedFrom(&Certificate{Children: certificatesByHolder.Of(tx.dir, name)})
		if err != nil {
			return Stake{}, err
		}
		for _, c := range slices.DeleteFunc(held, isRevoked) {
			acs[c.Serial] = true
		}
		for _, id := range requestsByParty.Of(tx.dir, name) {
			r, err := tx.loadRequest(id)
			if err != nil {
				return Stake{}, err
			}
			if r.State == Pending {
				requests[r.Number] = true
			}
		}
		pkcs, err := ca.Held(tx.dir, name)
		if err != nil {
			return Stake{}, err
		}
		stake.PKCs += len(pkcs)
	}
	stake.ACs, stake.Requests = len(acs), len(requests)
	return stake, nil
}
