package directory

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// LoadOptions say on whose behalf a [Loader] writes.
type LoadOptions struct {
	// AsClient makes each change the administrator's write, which the watchers
	// see. Such a load may bring entries that exist. One that is the same is
	// passed over. One that differs is refused unless Replaces says otherwise,
	// and then keeps its entryUUID.
	AsClient bool
	Replaces func(name dn.DN) bool
	// Reserved reports whether a value is for the appliance alone to write. A
	// loaded entry does not bring such a value, and loses none that it had.
	Reserved func(ImportValue) bool
}

// An ImportValue is a value of an entry that is being loaded.
type ImportValue struct {
	Entry     dn.DN
	Attribute string // the name of its type
	Value     []byte
	Stored    bool // it is not in the source, but in the entry that is replaced
}

// A Loader is the store's side of an import, for package bulk. Unlike [Tx.Add],
// it keeps the operational attributes that an entry brings, and leaves it to the
// caller to see that every entry has a parent in the end.
//
// An entry goes through [Loader.Begin], [Loader.AddValue], [Loader.Encode],
// [Loader.HashPasswords] if it has plain ones, and [Loader.Put].
type Loader struct {
	options LoadOptions
	tx      *Tx
	uuids   map[string]bool // of the entries that are encoded and not stored yet; true for the suffix
	parent  row             // of the entry that was stored last
}

// A PendingEntry is an entry on its way through a [Loader].
type PendingEntry struct {
	draft *draft // until it is encoded
	row   row    // from then on

	// PlainPassword says that it has a password which is yet to be hashed.
	PlainPassword bool
	// NewUUID says that the entryUUID which it brought was taken, and is replaced.
	NewUUID bool
}

// Name returns the name of an encoded entry.
func (e *PendingEntry) Name() dn.DN { return e.row.name() }

// Compare orders encoded entries as the store does, parents first.
func (e *PendingEntry) Compare(other *PendingEntry) int {
	return bytes.Compare(e.row.key, other.row.key)
}

// NewLoader returns a loader that writes in tx.
func (tx *Tx) NewLoader(options LoadOptions) *Loader {
	return &Loader{options: options, tx: tx, uuids: map[string]bool{}}
}

// Begin returns an entry with room for so many values. If the name is refused,
// the entry still serves to check values.
func (l *Loader) Begin(name dn.DN, values int) (PendingEntry, error) {
	return PendingEntry{draft: &draft{name, make([]attribute, 0, values+len(keptTypes))}}, l.tx.store.checkName(name)
}

// AddValue checks a value and returns its type. It leaves out a value that the
// directory derives, and one that is reserved. It reports the second as dropped,
// unless the stored entry has it anyway.
func (l *Loader) AddValue(e *PendingEntry, description string, value []byte) (t *schema.AttributeType, dropped bool, err error) {
	a, err := l.tx.store.validate(Attribute{description, [][]byte{value}})
	switch {
	case err != nil:
		return nil, false, err
	case isDerived(a.Type), a.Type.Name == structuralObjectClass:
	case l.isReserved(ImportValue{Entry: e.draft.name, Attribute: a.Type.Name, Value: a.values[0]}):
		dropped = !l.isStored(e.draft.name, a)
	default:
		e.PlainPassword = e.PlainPassword || a.Type.Name == userPassword && password.IsPlain(value)
		e.draft.extend(a)
	}
	return a.Type, dropped, nil
}

// Encode checks e as a whole and packs it. It reports false, and e is not to be
// stored, if the store has the same entry already.
func (l *Loader) Encode(e *PendingEntry) (differs bool, err error) {
	sv, d := l.tx.store, e.draft
	var stored *draft
	if r := l.tx.row(sv.key(d.name)); r.exists() {
		stored = sv.draftOf(r)
	}
	if err := l.complete(e, stored); err != nil {
		return false, fmt.Errorf("%s: %w", d.name, err)
	}
	if stored != nil {
		if l.options.AsClient && e.PlainPassword {
			sv.keepHashes(d, stored)
		}
		if l.options.AsClient && d.sameAs(stored) {
			return false, nil
		}
		if err := l.mayReplace(d); err != nil {
			return false, err
		}
	}
	e.draft, e.row = nil, sv.rowOf(d)
	e.row.Record = slices.Clone(e.row.Record) // without spare room, since all entries wait in memory
	return true, nil
}

// complete checks an entry as a whole, and gives it the operational attributes
// that its source did not. Stored is the entry of that name, if there is one.
func (l *Loader) complete(e *PendingEntry, stored *draft) error {
	sv, d := l.tx.store, e.draft
	replaces := stored != nil && l.options.AsClient
	if replaces {
		l.inherit(d, stored)
	}
	if err := d.checkSets(); err != nil {
		return err
	}
	if err := sv.addNaming(d); err != nil {
		return err
	}
	if err := sv.checkClasses(d, membersOptional); err != nil || replaces {
		return err
	}
	var stamps draft
	l.tx.stamp(&stamps, creatorsName, createTimestamp)
	l.tx.stamp(&stamps, modifiersName, modifyTimestamp)
	for _, a := range stamps.attributes {
		if d.get(a.Description) == nil {
			d.set(a.Description, a.values...)
		}
	}
	return l.assignUUID(e)
}

func uuidOf(name dn.DN) string { return uuid.NewSHA1(uuid.NameSpaceX500, []byte(name.Key())).String() }

// assignUUID gives e an entryUUID that no other entry has. Where the source
// has none it is made from the name, so that applications which know their
// users by it still do after the lab is seeded again.
func (l *Loader) assignUUID(e *PendingEntry) error {
	d, description := e.draft, l.tx.store.description(entryUUID)
	id := uuidOf(d.name)
	given := d.get(description)
	if given != nil {
		id = strings.ToLower(string(given[0]))
	}
	if !l.isFree(id, d.name) {
		if given != nil && !l.options.AsClient {
			return fmt.Errorf("another entry has the entryUUID %s: remove the line to have one made", id)
		}
		id, e.NewUUID = uuid.NewString(), given != nil
	}
	l.uuids[id] = d.name.Equal(l.tx.store.Suffix())
	d.set(description, []byte(id))
	return nil
}

func (l *Loader) isFree(id string, name dn.DN) bool {
	if ofSuffix, taken := l.uuids[id]; taken {
		return ofSuffix && name.Equal(l.tx.store.Suffix()) // the one entry that may come twice
	}
	holder := l.tx.withTerms(entryUUID, []byte(id)).seek([]byte{0})
	retired := l.options.AsClient && l.tx.Table(retiredUUIDs).Get([]byte(id)) != nil
	return !retired && (holder == nil || bytes.Equal(holder, l.tx.store.key(name)))
}

// HashPasswords hashes the plain passwords of an encoded entry. It may be called
// for several entries at once.
func (l *Loader) HashPasswords(e *PendingEntry) {
	sv := l.tx.store
	d := sv.draftOf(e.row)
	values := d.get(sv.description(userPassword))
	for i, value := range values {
		if password.IsPlain(value) {
			values[i] = sv.storedPassword(value)
		}
	}
	e.row = sv.rowOf(d)
}

// BeginPuts announces that all the entries encoded so far, which are count in
// number, will now be stored in order.
func (l *Loader) BeginPuts(count int) {
	l.uuids, l.parent = map[string]bool{}, row{}
	packIfBulk(l.tx.entries, count)
}

// Put stores an encoded entry. It reports whether that took the place of
// another, and whether its parent is missing.
func (l *Loader) Put(e *PendingEntry) (replaced, orphan bool, err error) {
	if key := parentKey(e.row.key); !bytes.Equal(key, l.parent.key) {
		l.parent = l.tx.row(key)
	}
	if l.parent.exists() && !bytes.HasSuffix(e.row.Name(), l.parent.Name()) {
		e.row.Record = e.row.Renamed(spelledUnder(e.Name(), l.parent).String())
	}
	before := l.tx.row(e.row.key)
	err = l.write(func(tx *Tx) error { return tx.replace(before, e.row) })
	return before.exists(), l.parent.key != nil && !l.parent.exists(), err
}

// GroupsOf returns the values of memberOf that the named entry has by now.
func (l *Loader) GroupsOf(name dn.DN) (groups []dn.DN) {
	if r := l.tx.row(l.tx.store.key(name)); r.exists() {
		for _, group := range l.tx.referrers([]row{r}, member, uniqueMember) {
			groups = append(groups, group.name())
		}
	}
	return groups
}

// SchemaNames yields each attribute type and object class that the stored entries
// have, once, with the name of the first entry that has it. It reads them all.
func (tx *Tx) SchemaNames() iter.Seq2[string, string] {
	return func(yield func(name, entry string) bool) {
		seen := map[string]bool{}
		for r := range tx.Records() {
			names := slices.Collect(r.Get(objectClass).All())
			for description := range r.Attributes() {
				name, _, _ := bytes.Cut(description, []byte(";"))
				names = append(names, name)
			}
			for _, name := range names {
				if seen[string(name)] {
					continue
				}
				if seen[string(name)] = true; !yield(string(name), string(r.Name())) {
					return
				}
			}
		}
	}
}

// Modify is [Tx.Modify] on the loader's behalf.
func (l *Loader) Modify(name dn.DN, modifications ...Modification) error {
	return l.write(func(tx *Tx) error { return tx.Modify(name, modifications...) })
}

// Delete is [Store.Delete] on the loader's behalf.
func (l *Loader) Delete(request DeleteRequest) error {
	return l.write(func(tx *Tx) error { return tx.delete(request) })
}

// Rename is [Store.Rename] on the loader's behalf.
func (l *Loader) Rename(request RenameRequest) error {
	return l.write(func(tx *Tx) error { return tx.rename(request) })
}

func (l *Loader) write(apply func(*Tx) error) error {
	if l.options.AsClient {
		return l.tx.applyWatched(&clientWrite{caller: checkedCaller{l.tx.store.Admin()}, apply: apply})
	}
	return apply(l.tx)
}
