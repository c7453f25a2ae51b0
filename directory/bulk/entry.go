package bulk

import (
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/password"
)

const userPassword = "userPassword"

// A pendingEntry is a new entry that has been checked, and its position.
type pendingEntry struct {
	position
	directory.PendingEntry
}

// foreignBookkeeping is the operational attributes in other servers' dumps
// that mean nothing here, in lower case.
var foreignBookkeeping = []string{
	"entrycsn", "contextcsn", "authtimestamp", "nsuniqueid", "entryid", "parentid", "numsubordinates",
	"entryusn", "entryparentid", "nbchildren", "nbsubordinates", "ds-sync-hist", "ds-entry-unique-id",
}

// addEntry checks an entry and, if it is sound, holds it back to be stored.
func (im *importer) addEntry(at position, name dn.DN, fields []ldif.Field) (sound bool) {
	entry, err := im.loader.Begin(name, len(fields))
	im.fail(at, err)
	sound = err == nil
	for _, f := range fields {
		if err := im.addField(position{at.source, f.Line}, name, &entry, f); err != nil {
			if sound = false; !im.usesRefused(f) {
				im.fail(position{at.source, f.Line}, err)
			}
		}
	}
	if !sound {
		return false
	}
	if earlier := im.pending[name.Key()]; earlier != nil && !name.Equal(im.tx.Suffix()) {
		im.fail(at, fmt.Errorf("%s is also at %s: remove one, or make this a changetype: modify", name, im.where(earlier.position)))
		return false
	}
	switch differs, err := im.loader.Encode(&entry); {
	case errors.Is(err, &directory.Error{Code: directory.ObjectClassViolation}):
		im.fail(at, fmt.Errorf("%w, or start with --schema open", err))
		return false
	case err != nil:
		im.fail(at, err)
		return false
	case differs:
		im.pending[name.Key()] = &pendingEntry{at, entry}
	default:
		im.report.Unchanged++
	}
	if entry.NewUUID {
		im.warnOnce(at, "an entry whose entryUUID is another's, or was that of a deleted one, is given a new one")
	}
	return true
}

func (im *importer) addField(at position, name dn.DN, entry *directory.PendingEntry, f ldif.Field) error {
	switch t, dropped, err := im.loader.AddValue(entry, f.Name, f.Value); {
	case err != nil && slices.Contains(foreignBookkeeping, strings.ToLower(f.Name)):
	case err != nil && im.lacksDefinition(f):
		return fmt.Errorf("%w, or add the schema file that defines it", err)
	case err != nil:
		return err
	case dropped:
		im.warnOnce(at, "values of "+t.Name+" are left out where this appliance writes its own")
	case t.Name == "memberOf":
		im.memberships = append(im.memberships, membership{at, name, string(f.Value)})
	case t.Name == "memberURL":
		im.warnOnce(at, "memberURL is stored, but not expanded: a dynamic group has no members here")
	case t.Name == "aci":
		im.warnOnce(at, "aci is stored, but not enforced: it neither grants nor denies anything here")
	case t.Name == userPassword && !password.IsPlain(f.Value):
		if err := password.Usable(f.Value); err != nil {
			im.warn(at, "%v, so %s cannot bind with it: give the password in plain, or as {ARGON2} or {SSHA}", err, name)
		}
	}
	return nil
}

// suffixClasses gives the classes of a suffix entry by the type in its RDN.
var suffixClasses = map[string]string{
	"o": "organization", "ou": "organizationalUnit", "dc": "domain", "c": "country",
	"l": "locality", "st": "locality", "cn": "organizationalRole", "uid": "account",
}

func (im *importer) ensureSuffix() {
	suffix := im.tx.Suffix()
	if im.pending[suffix.Key()] != nil || im.tx.Exists(suffix) {
		return
	}
	rdn := suffix.RDN()
	classes := []string{"top", suffixClasses[rdn[0].Type]}
	if classes[1] == "" || len(rdn) > 1 {
		classes = []string{"top", "namedObject", "extensibleObject"}
	}
	var fields []ldif.Field
	for _, class := range classes {
		fields = append(fields, ldif.Field{Name: "objectClass", Value: []byte(class)})
	}
	im.madeSuffix = im.addEntry(position{}, suffix, fields)
}

func (im *importer) storePending() {
	im.ensureSuffix()
	entries := slices.SortedFunc(maps.Values(im.pending), func(e, b *pendingEntry) int { return e.Compare(&b.PendingEntry) })
	im.pending = map[string]*pendingEntry{}
	plain := slices.DeleteFunc(slices.Clone(entries), func(e *pendingEntry) bool { return !e.PlainPassword })
	im.inParallel(len(plain), func(i int) { im.loader.HashPasswords(&plain[i].PendingEntry) })
	im.loader.BeginPuts(len(entries))
	for i, e := range entries {
		if !im.proceed("storing entries", i+1, len(entries)) {
			return
		}
		replaced, orphan, err := im.loader.Put(&e.PendingEntry)
		im.fail(e.position, err)
		if orphan {
			im.orphans = append(im.orphans, e)
		}
		if replaced {
			im.report.Replaced++
		} else {
			im.report.Added++
		}
	}
	if im.madeSuffix {
		im.fail(position{}, im.loader.MarkSuffixAsMade())
		im.madeSuffix = false
	}
	for _, e := range entries {
		for _, uid := range im.loader.UIDsToCheck(&e.PendingEntry) {
			im.checkUID(e.position, e.Name(), uid)
		}
	}
}

// checkUID warns of a uid of the named entry that is no use as a login name.
func (im *importer) checkUID(at position, name dn.DN, uid string) {
	other, err := im.tx.UIDConflict(name, uid)
	im.fail(at, err)
	pair := [2]string{min(name.Key(), other.Key()), max(name.Key(), other.Key())}
	if other.IsRoot() || im.sharing[pair] {
		return
	}
	im.sharing[pair] = true
	if directory.IsAdminLogin(uid) {
		im.warn(at, "%s has the uid %q, which always means the administrator, so it can log in only by DN: give it another uid", name, uid)
	} else {
		im.warn(at, "%s and %s share the uid %.200q, so they can log in only by DN: give one of them another uid", name, other, uid)
	}
}

// inParallel calls hash with each number below count, unless nothing will be kept.
func (im *importer) inParallel(count int, hash func(i int)) {
	var workers errgroup.Group
	// Each worker takes megabytes, which a handful of passwords is not worth.
	workers.SetLimit(min(runtime.GOMAXPROCS(0), 1+count/16))
	for i := 0; i < count && !im.Trial && len(im.faults) == 0 && im.proceed("hashing passwords", i, count); i++ {
		workers.Go(func() error {
			hash(i)
			return nil
		})
	}
	_ = workers.Wait() // none fails
}
