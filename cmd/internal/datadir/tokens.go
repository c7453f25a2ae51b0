package datadir

import (
	"cmp"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
)

// applyTokens stores the tokens that the configuration gives, and generates any
// other that the store lacks.
func (d *Dir) applyTokens(tx *directory.Tx) error {
	for _, name := range login.TokenNames() {
		if err := name.Set(tx, cmp.Or(d.config.Tokens[name], name.Get(tx), rand.Text())); err != nil {
			return err
		}
	}
	if login.AdminToken.Get(tx) == login.PEPToken.Get(tx) {
		return errors.New("--admin-token and --pep-token are the same, or one is the other's stored value, which would make every PEP the administrator: change one")
	}
	return nil
}

// ReplaceToken gives a token a new value, and returns that. The caller must then
// call [Dir.WriteFiles].
func (d *Dir) ReplaceToken(caller *login.Principal, name login.TokenName) (string, error) {
	value := rand.Text()
	err := d.Store.Update(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, "replace a token"); err != nil {
			return err
		}
		if !slices.Contains(login.TokenNames(), name) {
			return access.Refuse(access.NotFound, "there is no token %.40q: choose from %q", name, login.TokenNames())
		}
		if d.config.Tokens[name] != "" {
			return access.Refuse(access.Conflict, "this token is given by --%s-token: restart with another value", name)
		}
		if err := name.Set(tx, value); err != nil {
			return err
		}
		return audit.Append(tx, caller.Name(), d.Now(), audit.Event{Action: "token.replace", Object: string(name)})
	})
	return value, err
}

func (d *Dir) writeToken(name login.TokenName, file string) error {
	return d.Store.View(func(tx *directory.Tx) error { return d.Files.WriteSecret(file, []byte(name.Get(tx))) })
}
