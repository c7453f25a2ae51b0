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

// passwordPolicy is the operational attributes by which OpenLDAP keeps a user
// from logging in. It has them built in, so no schema file defines them.
var passwordPolicy = []string{"pwdaccountlockedtime", "pwdaccounttmplockoutend", "pwdendtime", "pwdpolicysubentry", "pwdreset", "pwdstarttime"}

// receive checks an entry and adds it to the arrivals, if it is sound.
func (im *importer) receive(at place, name dn.DN, fields []ldif.Field) (sound bool) {
	ed := im.tx.store
	d := &draft{name, make([]attribute, 0, len(fields)+len(keptTypes))}
	a := &arrival{place: at}
	if !im.receiveFields(a, d, fields) {
		return false
	}
	key := ed.key(name)
	if earlier := im.arrivals[string(key)]; earlier != nil && !name.Equal(ed.Suffix()) {
		im.fail(at, fmt.Errorf("%s is also at %s: remove one, or make this a changetype: modify", name, im.where(earlier.place)))
		return false
	}
	var stored *draft
	if r := im.tx.row(key); r.exists() {
		stored = ed.draftOf(r)
	}
	if err := im.complete(at, d, stored); err != nil {
		im.fail(at, fmt.Errorf("%s: %w", name, err))
		return false
	}
	if stored != nil {
		if im.AsClient && a.plainPassword {
			im.tx.store.keepHashes(d, stored)
		}
		if im.AsClient && d.sameAs(stored) {
			im.report.Unchanged++
			return true
		}
		if err := im.mayReplace(d); err != nil {
			im.fail(at, err)
			return false
		}
	}
	a.row = ed.rowOf(d)
	a.Record = slices.Clone(a.Record) // to its size, since all wait in memory
	im.arrivals[string(a.key)] = a
	return true
}

func (im *importer) receiveFields(a *arrival, d *draft, fields []ldif.Field) (sound bool) {
	err := im.tx.store.checkName(d.name)
	im.fail(a.place, err)
	sound = err == nil
	for _, f := range fields {
		if err := im.receiveField(a, d, f); err != nil {
			if sound = false; !im.usesRefused(f) {
				im.fail(place{a.source, f.Line}, err)
			}
		}
	}
	return sound
}

func (im *importer) receiveField(entry *arrival, d *draft, f ldif.Field) error {
	at := place{entry.source, f.Line}
	a, err := im.tx.store.accept(Attribute{f.Name, [][]byte{f.Value}})
	switch {
	case err != nil && slices.Contains(foreignBookkeeping, strings.ToLower(f.Name)):
		return nil
	case err != nil && slices.Contains(passwordPolicy, strings.ToLower(f.Name)):
		im.warnOnce(at, f.Name+" is left out: pmibox has no password policy, so an account that it locked can log in")
		return nil
	case err != nil && im.lacksDefinition(f):
		return fmt.Errorf("%w, or add the schema file that defines it", err)
	case err != nil:
		return err
	case isDerived(a.Type), a.Type.Name == structuralObjectClass: // worked out afresh
		return nil
	case im.isReserved(ImportValue{Entry: d.name, Attribute: a.Type.Name, Value: a.values[0]}):
		if !im.isStored(d.name, a) {
			im.warnOnce(at, "values of "+a.Type.Name+" are left out where this appliance writes its own")
		}
		return nil
	case a.Type.Name != userPassword:
	case password.IsPlain(f.Value):
		entry.plainPassword = true
	default:
		if err := password.Usable(f.Value); err != nil {
			im.warn(at, "%v, so %s cannot bind with it: give the password in plain, or as {ARGON2} or {SSHA}", err, d.name)
		}
	}
	d.extend(a)
	return nil
}

// complete checks an entry as a whole, and gives it the operational attributes
// that its source did not. Stored is the entry of that name, if there is one.
func (im *importer) complete(at place, d, stored *draft) error {
	ed := im.tx.store
	replaces := stored != nil && im.AsClient
	if replaces {
		im.inherit(d, stored)
	}
	if err := d.checkSets(); err != nil {
		return err
	}
	if err := ed.addNaming(d); err != nil {
		return err
	}
	if err := ed.conform(d, membersOptional); err != nil || replaces {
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
	return im.identify(at, d)
}

func uuidOf(name dn.DN) string { return uuid.NewSHA1(uuid.NameSpaceX500, []byte(name.Key())).String() }

// identify sees to it that d has an entryUUID of its own. Where the source
// has none it is made from the name, so that applications which know their
// users by it still do after the lab is seeded again.
func (im *importer) identify(at place, d *draft) error {
	description := im.tx.store.own(entryUUID)
	id := uuidOf(d.name)
	given := d.get(description)
	if given != nil {
		id = strings.ToLower(string(given[0]))
	}
	switch {
	case im.isFree(id, d.name):
	case given == nil:
		id = uuid.NewString()
	case im.AsClient:
		im.warnOnce(at, "an entry whose entryUUID is another's, or was that of a deleted one, is given a new one")
		id = uuid.NewString()
	default:
		return fmt.Errorf("another entry has the entryUUID %s: remove the line to have one made", id)
	}
	im.uuids[id] = true
	d.set(description, []byte(id))
	return nil
}

func (im *importer) isFree(id string, name dn.DN) bool {
	key := im.tx.store.key(name)
	if im.uuids[id] {
		return im.arrivals[string(key)] != nil // the suffix, which may come twice
	}
	holder := im.tx.withTerms(entryUUID, []byte(id)).seek([]byte{0})
	return (holder == nil || bytes.Equal(holder, key)) && (!im.AsClient || im.tx.Table(retiredUUIDs).Get([]byte(id)) == nil)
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
	im.hashPasswords(arrivals)
	packIfBulk(im.tx.entries, len(arrivals))
	var parent row
	for i, a := range arrivals {
		if !im.goesOn("storing entries", i+1, len(arrivals)) {
			return
		}
		if key := parentKey(a.key); !bytes.Equal(key, parent.key) {
			parent = im.tx.row(key)
		}
		if parent.exists() {
			a.respell(parent)
		} else if parent.key != nil {
			im.orphans = append(im.orphans, a)
		}
		before := im.tx.row(a.key)
		if before.exists() {
			im.report.Replaced++
		} else {
			im.report.Added++
		}
		im.write(a.place, func(tx *Tx) error { return tx.replace(before, a.row) })
	}
}

// respell is [spelledUnder] for an entry that is encoded.
func (a *arrival) respell(parent row) {
	if !bytes.HasSuffix(a.Name(), parent.Name()) {
		a.Record = a.Renamed(spelledUnder(a.name(), parent).String())
	}
}

func (im *importer) hashPasswords(arrivals []*arrival) {
	ed := im.tx.store
	arrivals = slices.DeleteFunc(slices.Clone(arrivals), func(a *arrival) bool { return !a.plainPassword })
	im.onEveryCore(len(arrivals), func(i int) {
		d := ed.draftOf(arrivals[i].row)
		values := d.get(ed.own(userPassword))
		for i, value := range values {
			if password.IsPlain(value) {
				values[i] = ed.passwords.HashNow(value)
			}
		}
		arrivals[i].row = ed.rowOf(d)
	})
}

// onEveryCore calls hash with each number below count, unless nothing will be kept.
func (im *importer) onEveryCore(count int, hash func(i int)) {
	var workers errgroup.Group
	// Each worker takes megabytes, which a handful of passwords is not worth.
	workers.SetLimit(min(runtime.GOMAXPROCS(0), 1+count/16))
	for i := 0; i < count && !im.Trial && len(im.faults) == 0 && im.goesOn("hashing passwords", i, count); i++ {
		workers.Go(func() error {
			hash(i)
			return nil
		})
	}
	_ = workers.Wait() // none fails
}
