package directory

import (
	"bytes"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/password"
)

// An arrival is a new entry of an import, checked and encoded.
type arrival struct {
	place
	row
	plainPassword bool
}

// foreignBookkeeping is the operational attributes in other servers' dumps
// that mean nothing here, in lower case.
var foreignBookkeeping = []string{
	"entrycsn", "contextcsn", "pwdchangedtime", "pwdfailuretime", "pwdhistory", "pwdgraceusetime", "pwdlastsuccess",
	"authtimestamp", "nsuniqueid", "entryid", "parentid", "numsubordinates",
}

// receive checks an entry and adds it to the arrivals.
func (im *importer) receive(at place, name dn.DN, fields []ldif.Field) {
	s := im.tx.store
	faults := len(im.faults)
	im.fail(at, s.checkName(name))
	d := &draft{name, make([]attribute, 0, len(fields)+len(keptTypes))}
	a := &arrival{place: at}
	for _, f := range fields {
		im.fail(place{at.source, f.Line}, im.receiveField(a, d, f))
	}
	if len(im.faults) > faults {
		return
	}
	if err := im.complete(d); err != nil {
		im.fail(at, fmt.Errorf("%s: %w", name, err))
		return
	}
	a.row = s.rowOf(d)
	a.Record = slices.Clone(a.Record) // to its size, since all wait in memory
	switch earlier := im.arrivals[string(a.key)]; {
	case name.Equal(s.Suffix()):
	case earlier != nil:
		im.fail(at, fmt.Errorf("%s is also at %s: remove one, or make this a changetype: modify", name, im.where(earlier.place)))
	case im.tx.row(a.key).exists():
		im.fail(at, fmt.Errorf("%w: remove this one, or make it a changetype: modify", errExists(name)))
	}
	im.arrivals[string(a.key)] = a
}

func (im *importer) receiveField(entry *arrival, d *draft, f ldif.Field) error {
	a, err := im.tx.store.accept(Attribute{f.Name, [][]byte{f.Value}})
	switch {
	case err != nil && slices.Contains(foreignBookkeeping, strings.ToLower(f.Name)):
		return nil
	case err != nil:
		return err
	case isDerived(a.Type), a.Type.Name == structuralObjectClass: // worked out afresh
		return nil
	case a.Type.Name != userPassword:
	case password.IsPlain(f.Value):
		entry.plainPassword = true
	default:
		if err := password.Usable(f.Value); err != nil {
			im.warn(place{entry.source, f.Line}, "%v, so %s cannot bind with it: give the password in plain, or as {ARGON2} or {SSHA}", err, d.name)
		}
	}
	d.extend(a)
	return nil
}

// complete checks an entry as a whole, and gives it the operational attributes
// that its source did not.
func (im *importer) complete(d *draft) error {
	s := im.tx.store
	if err := d.checkSets(); err != nil {
		return err
	}
	if err := s.addNaming(d); err != nil {
		return err
	}
	if err := s.conform(d, membersOptional); err != nil {
		return err
	}
	var stamps draft
	im.tx.stamp(&stamps, creatorsName, createTimestamp)
	im.tx.stamp(&stamps, modifiersName, modifyTimestamp)
	for _, a := range stamps.attributes {
		if d.get(a.Description) == nil {
			d.set(a.Description, a.values...)
		}
	}
	return im.identify(d)
}

func uuidOf(name dn.DN) string { return uuid.NewSHA1(uuid.NameSpaceX500, []byte(name.Key())).String() }

// identify sees to it that d has an entryUUID of its own. Where the source
// has none it is made from the name, so that applications which know their
// users by it still do after the lab is seeded again.
func (im *importer) identify(d *draft) error {
	description := im.tx.store.own(entryUUID)
	id := uuidOf(d.name)
	given := d.get(description)
	if given != nil {
		id = strings.ToLower(string(given[0]))
	}
	holder := im.tx.withTerms(entryUUID, []byte(id)).seek([]byte{0})
	key := im.tx.store.key(d.name)
	// A second entry of one name is the suffix, or a fault that is reported.
	if taken := im.uuids[id] && im.arrivals[string(key)] == nil || holder != nil && !bytes.Equal(holder, key); taken {
		if given != nil {
			return fmt.Errorf("another entry has the entryUUID %s: remove the line to have one made", id)
		}
		id = uuid.NewString()
	}
	im.uuids[id] = true
	d.set(description, []byte(id))
	return nil
}

// suffixClasses gives the classes of a suffix entry by the type in its RDN.
var suffixClasses = map[string]string{
	"o": "organization", "ou": "organizationalUnit", "dc": "domain", "c": "country",
	"l": "locality", "st": "locality", "cn": "organizationalRole", "uid": "account",
}

func (im *importer) ensureSuffix() {
	suffix := im.tx.store.Suffix()
	key := im.tx.store.key(suffix)
	if im.arrivals[string(key)] != nil || im.tx.row(key).exists() {
		return
	}
	rdn := suffix.RDN()
	classes := []string{"top", suffixClasses[rdn[0].Type]}
	if classes[1] == "" || len(rdn) > 1 {
		classes = []string{"top", "namedObject", "extensibleObject"}
	}
	var fields []ldif.Field
	for _, class := range classes {
		fields = append(fields, ldif.Field{Name: objectClass, Value: []byte(class)})
	}
	im.receive(place{}, suffix, fields)
}

func (im *importer) storeArrivals() {
	im.ensureSuffix()
	arrivals := slices.SortedFunc(maps.Values(im.arrivals), func(a, b *arrival) int { return bytes.Compare(a.key, b.key) })
	im.arrivals, im.uuids = map[string]*arrival{}, map[string]bool{}
	if len(im.faults) == 0 { // or else nothing will be kept
		im.hashPasswords(arrivals)
	}
	packIfBulk(im.tx.entries, len(arrivals))
	var parent row
	for _, a := range arrivals {
		var before row
		if key := parentKey(a.key); key == nil {
			before = im.tx.row(a.key)
		} else if !bytes.Equal(key, parent.key) {
			parent = im.tx.row(key)
		}
		if parent.exists() {
			a.respell(parent)
		} else if parent.key != nil {
			im.orphans = append(im.orphans, a)
		}
		im.fail(a.place, im.tx.replace(before, a.row))
		if !before.exists() {
			im.report.Added++
		}
	}
}

// respell is [spelledUnder] for an entry that is encoded.
func (a *arrival) respell(parent row) {
	if !bytes.HasSuffix(a.Name(), parent.Name()) {
		a.Record = a.Renamed(spelledUnder(a.name(), parent).String())
	}
}

func (im *importer) hashPasswords(arrivals []*arrival) {
	s := im.tx.store
	arrivals = slices.DeleteFunc(slices.Clone(arrivals), func(a *arrival) bool { return !a.plainPassword })
	var workers errgroup.Group
	// Each worker takes megabytes, which a handful of passwords is not worth.
	workers.SetLimit(min(runtime.GOMAXPROCS(0), 1+len(arrivals)/16))
	for _, entry := range arrivals {
		workers.Go(func() error {
			d := s.draftOf(entry.row)
			for _, a := range d.attributes {
				for i, value := range a.values {
					if a.Type.Name == userPassword && password.IsPlain(value) {
						a.values[i] = []byte(password.Hash(value))
					}
				}
			}
			entry.row = s.rowOf(d)
			return nil
		})
	}
	_ = workers.Wait() // none fails
}
