package appliance

import (
	"crypto"

	"github.com/pmibox/pmibox/authority/ca"
)

// spareKeys is how many keys wait for the next resets, once there has been one.
const spareKeys = 3

// A keyPool generates the AA's next keys in the background. Generating an RSA
// key takes longer than all the rest of a reset, and varies tenfold.
type keyPool []ca.KeySource

// fill starts generating keys until there are n.
func (p *keyPool) fill(n int) {
	for len(*p) < n {
		*p = append(*p, ca.RSA.Start())
	}
}

// first returns the oldest key, which stays in the pool until [keyPool.replaceFirst].
func (p *keyPool) first() (crypto.Signer, error) {
	p.fill(1)
	return (*p)[0]()
}

func (p *keyPool) replaceFirst() {
	*p = (*p)[1:]
	p.fill(spareKeys)
}

// wait blocks until no key is being generated, since that cannot be interrupted.
func (p *keyPool) wait() {
	for _, key := range *p {
		_, _ = key()
	}
}
