package authority

import (
	"bytes"
	"crypto/x509"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
)

// watch runs inside each write that a client makes to the directory. It
// refuses those that only the AA may make, and draws the consequences of the
// others.
func (a *Authority) watch(dir *directory.Tx, change directory.Change) error {
	tx := a.Join(dir, change.By.Name())
	before, after := change.Before, change.After
	if err := tx.audit(describe(change)); err != nil {
		return err
	}
	if before != nil && (after == nil || !after.DN.Equal(before.DN)) {
		if before.DN.Equal(a.name) {
			return access.Refuse(access.Forbidden, "%s is the attribute authority, which cannot be deleted or renamed", a.name)
		}
		return tx.revokeAllOf(removedName{before.DN, after})
	}
	if after.DN.Equal(a.name) && !slices.EqualFunc(publish.ACRL.Values(before), publish.ACRL.Values(after), bytes.Equal) {
		return access.Refuse(access.Forbidden, "only the AA writes its own ACRL: revoke an AC with `pmibox ac revoke`")
	}
	if after.DN.Equal(a.name) { // with a password there, anybody could log in under the AA's name
		if err := a.config.Store.Rules().RequireAdmin(change.By.Name(), "change the attribute authority's entry"); err != nil {
			return err
		}
	}
	for _, der := range changedACs(change) {
		if own, err := tx.isOwn(der); err != nil {
			return err
		} else if own {
			return access.Refuse(access.Forbidden, "only the AA adds and removes its own ACs: use `pmibox ac issue` and `pmibox ac revoke`")
		}
	}
	return nil
}

// changedACs returns the ACs that a change added or removed.
func changedACs(change directory.Change) [][]byte {
	all := slices.Concat(publish.AC.Values(change.Before), publish.AC.Values(change.After))
	seen := make(map[string]int, len(all))
	for _, der := range all {
		seen[string(der)]++
	}
	return slices.DeleteFunc(all, func(der []byte) bool { return seen[string(der)] == 2 })
}

// isOwn reports whether der is an AC that this AA signed. One that only
// carries its name, such as a forgery made for a test, is not.
func (tx *Tx) isOwn(der []byte) (bool, error) {
	ac, err := attrcert.Parse(der)
	if err != nil {
		return false, nil //nolint:nilerr // what is no AC is not ours
	}
	keys, err := tx.Keys()
	return slices.ContainsFunc(keys, func(key *x509.Certificate) bool { return ac.CheckSignatureFrom(key) == nil }), err
}

// describe makes an audit event of a client's write. It names attributes but
// never their values, which may be secret.
func describe(change directory.Change) audit.Event {
	before, after := change.Before, change.After
	switch {
	case before == nil:
		return audit.Event{Action: "entry.add", Subject: after.DN.String()}
	case after == nil:
		return audit.Event{Action: "entry.delete", Subject: before.DN.String()}
	case after.DN != before.DN:
		return audit.Event{Action: "entry.rename", Subject: before.DN.String(), Detail: "to " + after.DN.String()}
	}
	var names []string
	for _, attribute := range slices.Concat(before.Attributes, after.Attributes) {
		name := attribute.Name
		stamp := name == "modifyTimestamp" || name == "modifiersName"
		if !stamp && !slices.Contains(names, name) && !slices.EqualFunc(before.Values(name), after.Values(name), bytes.Equal) {
			names = append(names, name)
		}
	}
	return audit.Event{Action: "entry.modify", Subject: after.DN.String(), Detail: strings.Join(names, ", ")}
}
