package directory

import (
	"slices"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A PublicEntry is an entry as another directory may have it: without
// passwords, keys and operational attributes, and still true to the schema.
type PublicEntry struct {
	Entry
	UUID, StructuralClass string
}

// PublicEntry returns the entry of that name, or nil if there is none.
func (tx *Tx) PublicEntry(name dn.DN) *PublicEntry {
	return tx.public(tx.row(tx.store.key(name)))
}

// PublicEntries returns up to limit entries, parents first. They are those
// that follow the name last, or the first ones if that is the root.
func (tx *Tx) PublicEntries(last dn.DN, limit int) []*PublicEntry {
	var entries []*PublicEntry
	from := []byte{0}
	if !last.IsRoot() {
		from = after(tx.store.key(last))
	}
	cursor := tx.entries.Cursor()
	for key, value := cursor.Seek(from); key != nil && len(entries) < limit; key, value = cursor.Next() {
		entries = append(entries, tx.public(row{key, value}))
	}
	return entries
}

func (tx *Tx) public(r row) *PublicEntry {
	if !r.exists() {
		return nil
	}
	public := &PublicEntry{Entry: *tx.detach(r, tx.store.publicView().selectAttributes()), UUID: r.uuid()}
	classes := tx.store.classes(r.Get(objectClass).All())
	if structural, err := schema.StructuralClass(classes); err == nil {
		public.StructuralClass = structural.Name
	}
	var names [][]byte
	for _, class := range classes {
		if !class.IsAuxiliary() || !slices.ContainsFunc(class.Must, access.IsSecret) {
			names = append(names, []byte(class.Name))
		}
	}
	for i, a := range public.Attributes {
		if a.Name == objectClass {
			public.Attributes[i].Values = names
		}
	}
	// A group here outlives its last member. Elsewhere the empty DN fills the gap.
	for _, class := range classes {
		for _, t := range class.Must {
			if isMembership(t) && public.Values(t.Name) == nil {
				public.Attributes = append(public.Attributes, Attribute{t.Name, texts("")})
			}
		}
	}
	return public
}
