package authority

import (
	"bytes"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// Check checks that the records of the authority under suffix, what it has
// published and the audit trail agree. It asks no clock, and checks no rights.
// Summarized says whether the store's format includes [SummarizeACs].
func Check(dir *directory.Tx, suffix dn.DN, summarized bool) []directory.Finding {
	c := &checker{
		Tx:         &Tx{a: &Authority{name: Name(suffix)}, dir: dir},
		summarized: summarized,
		acs:        make(map[string]severity), listed: make(map[string]bool),
	}
	return []directory.Finding{
		directory.Examine("ACs", c.checkACs),
		directory.Examine("policies", c.checkPolicies),
		directory.Examine("ACRL", c.checkACRL),
		ca.Check(dir),
		directory.Examine("audit trail", c.checkTrail),
	}
}

// A checker remembers from one part what a later one must agree with.
type checker struct {
	*Tx
	summarized bool
	acs        map[string]severity // the revocation of each AC with a record, by serial
	listed     map[string]bool     // the serials that a record puts on the ACRL
}

func (c *checker) checkACs(f *directory.Finding) {
	keys, err := c.Keys()
	f.Sound(err)
	var holder *directory.Entry // the last one read: a batch gives one holder many ACs
	for record, err := range certificates.Scan(c.dir, "") {
		if f.Checked++; !f.Sound(err) {
			continue
		}
		c.acs[record.Serial] = record.Revocation.severity()
		c.checkSignature(f, &record.issued, keys)
		c.checkListing(f, &record.issued, record.Revocation)
		c.checkParent(f, record)
		if c.summarized && !bytes.Equal(c.dir.Table(summaries).Get([]byte(serial.Key(record.Serial))), record.summary().encode()) {
			f.Faultf("AC %s has no summary that agrees with its record", record.Serial)
		}
		if record.Revocation.severity() == permanent {
			continue // its holder may be gone
		}
		if holder == nil || !holder.DN.Equal(record.Holder) {
			holder, _ = c.dir.Entry(record.Holder) // one that is missing holds nothing
		}
		if !publish.AC.Holds(holder, record.DER) {
			f.Faultf("AC %s is not in the entry %s", record.Serial, record.Holder)
		}
		if !certificatesByHolder.Has(c.dir, record.Holder, record.Serial) {
			f.Faultf("AC %s is not listed under its holder %s", record.Serial, record.Holder)
		}
	}
	for key := range c.dir.Table(summaries).Scan(nil) {
		if c.dir.Table(string(certificates)).Get(key) == nil {
			f.Faultf("AC %s has a summary, but no record", serial.Normal(string(key)))
		}
	}
}

func (c *checker) checkSignature(f *directory.Finding, record *issued, keys []*x509.Certificate) {
	ac, err := attrcert.Parse(record.DER)
	switch {
	case err != nil:
		f.Faultf("AC %s cannot be read: %v", record.Serial, err)
	case ac.SerialNumber.Text(16) != record.Serial || !ac.NotAfter.Equal(record.NotAfter):
		f.Faultf("AC %s is not the one that its record describes", record.Serial)
	case !slices.ContainsFunc(keys, func(key *x509.Certificate) bool {
		return KeyID(key) == hex.EncodeToString(ac.AuthorityKeyID) && ac.CheckSignatureFrom(key) == nil
	}):
		f.Faultf("AC %s is signed by no key of the AA", record.Serial)
	}
}

func (c *checker) checkListing(f *directory.Finding, ac *issued, revocation *Revocation) {
	listing, err := c.listing(ac)
	switch {
	case !f.Sound(err) || revocation == nil:
		return
	case listing == nil || listing.Reason != revocation.Reason:
		f.Faultf("AC %s is not listed for the ACRL with the reason %s", ac.Serial, revocation.Reason)
	}
	c.listed[ac.Serial] = true
}

func (c *checker) checkParent(f *directory.Finding, child *Certificate) {
	if child.Parent == "" {
		return
	}
	if parent, err := c.load(child.Parent); err != nil {
		f.Faultf("AC %s was delegated from AC %s: %v", child.Serial, child.Parent, err)
	} else if _, changes := inherit(child.Revocation, parent.Revocation); changes && parent.Revocation != nil {
		f.Faultf("AC %s has not followed AC %s, from which it was delegated, onto the ACRL", child.Serial, child.Parent)
	}
}

// checkPolicies checks that the last version is published, and the others superseded.
func (c *checker) checkPolicies(f *directory.Finding) {
	keys, _ := c.Keys()               // checkACs reports a failure
	entry, _ := c.dir.Entry(c.a.name) // and checkACRL this one
	for version, err := range policyVersions.Backward(c.dir, "") {
		if f.Checked++; !f.Sound(err) {
			continue
		}
		version.DER = c.policyAC(version)
		c.checkSignature(f, &version.issued, keys)
		if f.Checked > 1 {
			c.checkListing(f, &version.issued, &Revocation{Reason: attrcert.Superseded})
		} else if !publish.AC.Holds(entry, version.DER) {
			f.Faultf("the policy in force, version %d, is not in the entry %s", version.Number, c.a.name)
		}
	}
}

// checkACRL checks that each listing has a record, and that each key has signed the
// latest list, with the listings and no more. Those of expired ACs may be left out.
func (c *checker) checkACRL(f *directory.Finding) {
	keys, _ := c.Keys() // checkACs reports a failure
	for _, key := range keys {
		for ac, err := range unrecorded.Scan(c.dir, KeyID(key)+"/") {
			if f.Sound(err) {
				c.checkListing(f, ac.issued(), ac.Revocation)
			}
		}
	}
	all, err := c.listedFrom(time.Time{})
	f.Sound(err)
	f.Checked = len(all)
	for _, listing := range all {
		if !c.listed[listing.Serial.Text(16)] {
			f.Faultf("AC %x is listed for the ACRL, but no record revokes it", listing.Serial)
		}
	}
	if len(keys) == 0 {
		f.Faultf("the AA has no key to sign an ACRL with")
	}
	for _, key := range keys {
		if err := c.checkPublished(key); err != nil {
			f.Faultf("the ACRL of the key %s: %v", KeyID(key), err)
		}
	}
}

func (c *checker) checkPublished(key *x509.Certificate) error {
	der, err := c.ACRL(KeyID(key))
	if err != nil {
		return err
	}
	list, err := attrcert.ParseRevocationList(der)
	if err != nil {
		return err
	}
	if err := list.Verify(key, list.ThisUpdate); err != nil {
		return err
	}
	if latest := c.dir.Table(string(acrlUpdates)).Sequence(); list.Number.Uint64() != latest {
		return fmt.Errorf("it has the number %d, and the latest is %d", list.Number, latest)
	}
	due, err := c.listedFrom(list.ThisUpdate)
	for _, listing := range due {
		if entry, ok := list.Lookup(listing.Serial); !ok || entry.Reason != listing.Reason {
			return fmt.Errorf("it does not have AC %x with the reason %s", listing.Serial, listing.Reason)
		}
	}
	for _, entry := range list.Entries {
		if !c.listed[entry.Serial.Text(16)] {
			return fmt.Errorf("it has AC %x, which is not revoked", entry.Serial)
		}
	}
	return err
}

// severityOf is the most severe revocation that each action accounts for.
var severityOf = map[string]severity{
	"ac.issue": unrevoked, "ac.delegate": unrevoked, "ac.renew": unrevoked, "ac.suspend": ownHold, "ac.revoke": permanent,
}

// checkTrail checks that the hash chain is whole, and that its events account for each AC.
func (c *checker) checkTrail(f *directory.Finding) {
	verdict := audit.Verify(audit.All(c.dir))
	f.Checked = int(verdict.Events)
	if count := audit.Count(c.dir); !verdict.Intact {
		f.Faultf("%s", verdict.Fault)
	} else if verdict.Events != count {
		f.Faultf("it ends at event %d, but %d were written", verdict.Events, count)
	}
	audited := make(map[string]severity)
	for event, err := range audit.All(c.dir) {
		if err != nil {
			continue // the verdict has it
		}
		if w, ok := severityOf[event.Action]; ok {
			audited[event.Object] = max(audited[event.Object], w)
		}
	}
	for _, number := range slices.Sorted(maps.Keys(c.acs)) {
		inTrail, ok := audited[number]
		switch recorded := c.acs[number]; {
		case !ok:
			f.Faultf("no event tells of AC %s", number)
		case inTrail < recorded:
			f.Faultf("no event tells why AC %s is on the ACRL", number)
		case inTrail == permanent && recorded != permanent:
			f.Faultf("an event revokes AC %s, but its record does not", number)
		}
		delete(audited, number)
	}
	for _, number := range slices.Sorted(maps.Keys(audited)) {
		f.Faultf("an event tells of AC %s, which has no record", number)
	}
}
