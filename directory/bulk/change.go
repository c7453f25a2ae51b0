package bulk

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/password"
)

// change takes a record that modifies, deletes or renames an entry.
func (im *importer) change(at position, name dn.DN, r ldif.Record) {
	if r.Kind == ldif.Modify {
		m := modification{position: at, name: name}
		for _, part := range r.Modifications {
			m.modifications = append(m.modifications,
				directory.Modification{Op: directory.ModifyOp(part.Op), Attribute: directory.Attribute{Name: part.Attribute, Values: part.Values}})
		}
		im.modifications = append(im.modifications, m)
		return
	}
	im.flush()
	switch exists := im.tx.Exists(name); {
	case exists && r.Kind == ldif.Delete:
		im.fail(at, im.loader.Delete(directory.DeleteRequest{DN: name, Tree: r.Tree}))
	case exists:
		im.reportOrphans(name) // which would not be found under their new names
		im.fail(at, im.rename(at, name, r))
	case !im.refused[name.Key()]:
		im.fail(at, fmt.Errorf("there is no entry %.200q yet: correct the DN, or put this change after the entry, or in a later file", name))
	}
	im.report.Changed++
}

func (im *importer) rename(at position, name dn.DN, r ldif.Record) error {
	rdn, err := dn.Parse(r.NewRDN)
	if err != nil {
		return err
	}
	superior := name.Parent()
	if r.NewSuperior != nil {
		if superior, err = dn.Parse(*r.NewSuperior); err != nil {
			return err
		}
	}
	if err := im.loader.Rename(directory.RenameRequest{DN: name, NewRDN: rdn, DeleteOldRDN: r.DeleteOldRDN, NewSuperior: &superior}); err != nil {
		return err
	}
	for _, ava := range rdn.RDN() {
		if ava.Type == "uid" {
			im.checkUID(at, rdn.Under(superior), ava.Value)
		}
	}
	return nil
}

// flush stores the pending entries and makes the modifications. One whose entry
// is missing waits, since a later source may bring that.
func (im *importer) flush() {
	im.storePending()
	var ready []modification
	im.modifications = slices.DeleteFunc(im.modifications, func(m modification) bool {
		exists := im.tx.Exists(m.name)
		if exists {
			ready = append(ready, m)
		}
		return exists
	})
	im.hashReplacements(ready)
	for i, m := range ready {
		if !im.proceed("modifying entries", i+1, len(ready)) {
			return
		}
		im.fail(m.position, im.modify(m))
		im.report.Changed++
	}
}

func (im *importer) modify(m modification) error {
	if err := im.loader.Modify(m.name, m.modifications...); err != nil {
		return err
	}
	for _, part := range m.modifications {
		if part.Op != directory.ModifyDelete && im.changes(part, "uid") {
			for _, uid := range part.Attribute.Values {
				im.checkUID(m.position, m.name, string(uid))
			}
		}
	}
	return nil
}

// changes reports whether m is about an attribute, in any spelling.
func (im *importer) changes(m directory.Modification, attribute string) bool {
	d, err := im.tx.Schema().Describe(m.Attribute.Name)
	return err == nil && d.String() == attribute
}

// hashReplacements hashes ahead the passwords that replace all others. Any
// other may stand for a hash that its entry holds.
func (im *importer) hashReplacements(ready []modification) {
	var plain []*[]byte
	for _, m := range ready {
		for _, part := range m.modifications {
			values := part.Attribute.Values
			if part.Op == directory.ModifyReplace && im.changes(part, userPassword) && len(values) == 1 && password.IsPlain(values[0]) {
				plain = append(plain, &values[0])
			}
		}
	}
	im.inParallel(len(plain), func(i int) { *plain[i] = im.tx.StoredPassword(*plain[i]) })
}
