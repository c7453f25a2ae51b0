package nodes

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/saml/registry"
)

const bundleFormat = 1

// A Bundle is all that a node takes on trust. Nothing in it is secret.
type Bundle struct {
	Format    int       `json:"format"`
	Node      *Node     `json:"node"`
	Appliance Appliance `json:"appliance"`

	CA registry.Keys `json:"ca"`
	// AA are the keys of the appliance's AA, the current one first.
	AA registry.Keys `json:"aa"`
	// Authorities are the other AAs that are trusted.
	Authorities registry.Keys `json:"authorities,omitempty"`
	// PEPs are the registered entities that have a key to prove themselves with.
	PEPs     []*registry.Provider `json:"peps"`
	Siblings []*Node              `json:"siblings,omitempty"`
	// ACRLs are the lists that were current when the bundle was made. The node accepts
	// none older.
	ACRLs [][]byte `json:"acrls"`
}

// Appliance is what a node must know of the one that enrolled it.
type Appliance struct {
	EntityID string `json:"entityId"`
	// URLs and the entity ID are names by which a targeted AC may address its PDP.
	URLs   []string      `json:"urls"`
	SAML   registry.Keys `json:"samlCertificate"`
	BaseDN dn.DN         `json:"baseDn"`
	// Zone names the time zone of the times in a policy.
	Zone string `json:"zone"`
}

// ParseBundle reads a bundle in JSON.
func ParseBundle(content []byte) (*Bundle, error) {
	var b Bundle
	err := json.Unmarshal(content, &b)
	switch {
	case b.Format > bundleFormat:
		return nil, fmt.Errorf("it has the format %d, and this pmibox reads up to %d: use a newer pmibox", b.Format, bundleFormat)
	case err != nil:
		return nil, err
	case !b.isWhole():
		return nil, errors.New("a part of it is missing")
	}
	return &b, nil
}

func (b *Bundle) isWhole() bool {
	return b.Format > 0 && b.Node != nil && len(b.Node.SAML) == 1 && len(b.Node.TLS) == 1 && len(b.CA) == 1 && len(b.AA) > 0 &&
		!b.Appliance.BaseDN.IsRoot() && !slices.Contains(b.PEPs, nil) && !slices.Contains(b.Siblings, nil)
}
