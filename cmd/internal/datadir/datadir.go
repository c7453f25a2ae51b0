// Package datadir manages the data folder of a lab: the store, the authorities
// whose keys it holds, and the files in DATA/lab that are derived from it. It
// seeds, resets, backs up and restores them, and knows nothing of the network.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// A Dir is an open data folder. Its methods are not safe for concurrent use.
type Dir struct {
	// These fields do not change after [Open].
	Store     *directory.Store
	CA        *ca.CA
	Authority *authority.Authority
	PEPKey    ca.KeyPair
	TokenKeys *oidc.Keys
	Clients   *clients.Registry
	Files     labfiles.Dir
	Panel     *controls.Panel  // nil without the lab controls
	Now       func() time.Time // the lab's clock, which the panel moves

	// These fields change with each reset and restore.
	SAMLKey   ca.KeyPair
	SeedKeys  *seedkeys.Keys // as the start or the last reset found them, whether or not the store has them
	Registry  *registry.Registry
	State     State
	Restarted time.Time // when earlier logins ended; zero after a first start

	config  spec.Config
	pending pendingFiles
}

// State is the record that a lab keeps about itself. A store without it is new.
type State struct {
	Users []User `json:"labUsers,omitempty"`
	// Unshown names the files of generated passwords until a start succeeds.
	Unshown []string `json:"unshown,omitempty"`
}

// states has one record, under stateKey.
const states record.Table[State] = "appliance"

const stateKey = "state"

// StorePath returns the path of the store in a data folder.
func StorePath(data string) string { return spec.StorePath(data) }

// openStore returns a Dir that has its clock and its store, but no authorities yet.
func openStore(config spec.Config) (*Dir, error) {
	d := &Dir{config: config, Files: labfiles.In(config.Data), Now: config.RealNow, SeedKeys: new(seedkeys.Keys)}
	for _, warning := range config.Warnings {
		config.Log.Warn(warning)
	}
	if config.LabControls {
		d.Panel = controls.NewPanel(config.RealNow, config.Log)
		d.Now = d.Panel.Now
		config.Log.Warn("the lab controls are on: the administrator can move the clock, and make ACs, assertions and LDAP operations fail")
	}
	err := os.MkdirAll(string(d.Files), 0o755)
	if err != nil {
		return nil, labfiles.Explain(err)
	}
	d.Store, err = directory.Open(StorePath(config.Data), directory.Config{
		Suffix: config.BaseDN, Admin: config.AdminDN, Now: d.Now, SizeLimit: config.SizeLimit, RefuseAnonymous: config.RefuseAnonymous,
		PasswordsAsGiven: config.PasswordsAsGiven, PasswordPolicy: config.PasswordPolicy,
		OpenSchema: config.OpenSchema, Migrations: recovery.Migrations, AfterHash: config.AfterHash,
	})
	if errors.Is(err, directory.ErrLocked) {
		return nil, fmt.Errorf("the data folder %s is in use by another pmibox: stop that one, or give --data another folder", config.Data)
	}
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, labfiles.Explain(err)
	}
	if err != nil {
		return nil, err
	}
	d.Clients = clients.New(clients.Config{Store: d.Store, Now: d.Now})
	return d, nil
}

// Close closes the store.
func (d *Dir) Close() error { return d.Store.Close() }
