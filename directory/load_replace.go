package directory

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// This file has the rules for a loaded entry whose name is in the store already.

// inherit gives d what an import cannot change of the entry that it replaces:
// its name, its entryUUID, the record of its creation, and the values that are reserved.
func (l *Loader) inherit(d, stored *draft) {
	sv := l.tx.store
	d.name = stored.name
	for _, name := range []string{entryUUID, creatorsName, createTimestamp} {
		d.set(sv.description(name), stored.get(sv.description(name))...)
	}
	l.tx.stamp(d, modifiersName, modifyTimestamp)
	for _, a := range stored.attributes {
		a.values = slices.DeleteFunc(slices.Clone(a.values), func(value []byte) bool {
			return !l.isReserved(ImportValue{d.name, a.Type.Name, value, true})
		})
		if len(a.values) > 0 {
			d.extend(a)
			sv.borrowClass(d, stored, a.Type)
		}
	}
}

// borrowClass gives d an auxiliary class that allows t, unless one of its own
// does: that of stored, if it has one.
func (sv *schemaVersion) borrowClass(d, stored *draft, t *schema.AttributeType) {
	classes := sv.description(objectClass)
	allows := func(class []byte) bool { return sv.schema.ObjectClass(string(class)).Allows(t) }
	if slices.ContainsFunc(d.get(classes), allows) {
		return
	}
	for _, class := range stored.get(classes) {
		if allows(class) && sv.schema.ObjectClass(string(class)).IsAuxiliary() {
			d.extend(attribute{classes, [][]byte{class}})
			return
		}
	}
	if class := sv.auxiliaryFor(t); class != nil {
		d.extend(attribute{classes, texts(class.Name)})
	}
}

// keepHashes lets each plain password of d that stored has stand for its hash,
// since under another salt the two would differ.
func (sv *schemaVersion) keepHashes(d, stored *draft) {
	values := d.get(sv.description(userPassword))
	others := slices.DeleteFunc(slices.Clone(stored.get(sv.description(userPassword))), func(hashed []byte) bool {
		return slices.ContainsFunc(values, func(value []byte) bool { return bytes.Equal(value, hashed) })
	})
	for i, value := range values {
		if !password.IsPlain(value) {
			continue
		}
		if hashed := sv.passwords.MatchNow(others, value); hashed != nil {
			values[i] = hashed
		}
	}
}

func (l *Loader) isReserved(v ImportValue) bool {
	if l.options.AsClient && v.Attribute == userPassword && v.Entry.Equal(l.tx.store.Admin()) {
		return true // or else the file that holds it would be wrong
	}
	return l.options.Reserved != nil && l.options.Reserved(v)
}

// mayReplace says why d cannot take the place of an entry that differs from it.
func (l *Loader) mayReplace(d *draft) error {
	switch {
	case d.name.Equal(l.tx.store.Suffix()), l.options.AsClient && l.options.Replaces != nil && l.options.Replaces(d.name):
		return nil
	case l.options.AsClient:
		return fmt.Errorf("%w, which differs: give --replace to overwrite it, or make this a changetype: modify", errExists(d.name))
	}
	return fmt.Errorf("%w: remove this one, or make it a changetype: modify", errExists(d.name))
}

// sameAs reports whether two entries differ in no more than stamps and order.
func (d *draft) sameAs(other *draft) bool {
	sorted := func(values [][]byte) [][]byte { return slices.SortedFunc(slices.Values(values), bytes.Compare) }
	return !slices.ContainsFunc(slices.Concat(d.attributes, other.attributes), func(a attribute) bool {
		return !slices.Contains(keptTypes, a.Type.Name) && !slices.EqualFunc(sorted(d.get(a.Description)), sorted(other.get(a.Description)), bytes.Equal)
	})
}

// isStored reports whether the named entry holds the one value of a.
func (l *Loader) isStored(name dn.DN, a attribute) bool {
	stored := slices.Collect(l.tx.row(l.tx.store.key(name)).Get(a.String()).All())
	return slices.ContainsFunc(stored, func(value []byte) bool { return bytes.Equal(value, a.values[0]) })
}
