package authority_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
)

// faultsIn returns every fault that the check finds, each after the name of its part.
func faultsIn(dir *directory.Tx) (faults []string) {
	for _, f := range slices.Concat(dir.Check(), authority.Check(dir, suffix, true)) {
		for _, detail := range f.Details {
			faults = append(faults, f.Part+": "+detail)
		}
	}
	return faults
}

func TestCheckFindsEachKindOfDamage(t *testing.T) {
	l := newLab(t)
	valid := must(l.issue(terms(alice, "clerk")))
	child := must(l.delegate(valid, terms(carol)))
	revoked, held := must(l.issue(terms(bob, "clerk"))), must(l.issue(terms(bob, "cook")))
	oldACRL := l.acrl().Raw
	must(change(l, admin, (*authority.Tx).Revoke, revoked.Serial))
	must(change(l, admin, (*authority.Tx).Suspend, held.Serial))
	l.ban("queen")
	pkc, revokedPKC := l.issuePKC("alice"), l.issuePKC("bob")
	must(change(l, admin, revokePKC, revokedPKC.Serial))

	const acs record.Table[authority.Certificate] = "acs"
	type damage = func(*directory.Tx) error
	edit := func(c *authority.Certificate, change func(*authority.Certificate)) damage {
		return func(dir *directory.Tx) error {
			stored := must(acs.Get(dir, serial.Key(c.Serial)))
			change(stored)
			return acs.Put(dir, serial.Key(c.Serial), stored)
		}
	}
	// replace changes text in every value of a table, and drop removes every key that has it.
	replace := func(table, text, with string) damage {
		return func(dir *directory.Tx) error {
			for key, value := range dir.Table(table).Scan(nil) {
				check(dir.Table(table).Put(key, bytes.ReplaceAll(value, []byte(text), []byte(with))))
			}
			return nil
		}
	}
	drop := func(table, text string) damage {
		return func(dir *directory.Tx) error {
			for key, value := range dir.Table(table).Scan(nil) {
				if bytes.Contains(value, []byte(text)) {
					check(dir.Table(table).Delete(key))
				}
			}
			return nil
		}
	}
	publishACRL := func(der []byte) damage {
		return func(dir *directory.Tx) error { return publish.ACRL.Replace(dir, l.Name(), der) }
	}
	// signACRL has the AA's key sign the present list with other entries.
	signACRL := func(change func([]attrcert.Revocation) []attrcert.Revocation) damage {
		list := l.acrl()
		template := &attrcert.RevocationList{Number: list.Number, ThisUpdate: list.ThisUpdate, NextUpdate: list.NextUpdate, Entries: change(list.Entries)}
		return func(dir *directory.Tx) error {
			pair := must(must(record.Table[ca.StoredPair]("aa-keys").Last(dir)).Parse())
			return publishACRL(must(attrcert.CreateRevocationList(template, pair.Certificate, pair.Key)).Raw)(dir)
		}
	}
	corrupt := func(der []byte) []byte { return append(bytes.Clone(der[:len(der)-1]), der[len(der)-1]^1) }
	tell := func(action, serial string) damage {
		return func(dir *directory.Tx) error {
			return audit.Append(dir, admin, start, audit.Event{Action: action, Object: serial})
		}
	}
	forGood := &authority.Revocation{Reason: attrcert.KeyCompromise}
	currentACRL := l.acrl().Raw

	for _, c := range []struct {
		part, want string
		damage     damage
	}{
		{"ACs", "a record of acs is damaged", replace("acs", "{", "[")},
		{"ACs", "a key of the AA is damaged", replace("aa-keys", `"key":"`, `"key":"AAAA`)},
		{"ACs", valid.Serial + " cannot be read", edit(valid, func(c *authority.Certificate) { c.DER = c.DER[1:] })},
		{"ACs", valid.Serial + " is not the one that its record describes", edit(valid, func(c *authority.Certificate) { c.DER = held.DER })},
		{"ACs", valid.Serial + " is signed by no key", edit(valid, func(c *authority.Certificate) { c.DER = corrupt(c.DER) })},
		{"ACs", valid.Serial + " is not in the entry", func(dir *directory.Tx) error { return publish.AC.Remove(dir, alice, valid.DER) }},
		{"ACs", valid.Serial + " is not listed under its holder", drop("acs-by-holder", valid.Serial)},
		{"ACs", valid.Serial + " has no summary that agrees", drop("ac-summaries", "")},
		{"ACs", held.Serial + " has no summary that agrees", replace("ac-summaries", "cook", "king")},
		{"ACs", valid.Serial + " has a summary, but no record", drop("acs", `"serial":"`+valid.Serial)},
		{"ACs", revoked.Serial + " is not listed for the ACRL", drop("acrl-listings", "")},
		{"ACs", held.Serial + " is not listed for the ACRL with the reason keyCompromise", edit(held, func(c *authority.Certificate) { c.Revocation = forGood })},
		{"ACs", child.Serial + " has not followed", edit(valid, func(c *authority.Certificate) { c.Revocation = forGood })},
		{"ACs", child.Serial + " was delegated from AC " + valid.Serial + ": the AA has issued no", drop("acs", `"serial":"`+valid.Serial)},

		{"policies", "cannot be read", drop("policy-acs", "")},
		{"policies", "with the reason superseded", drop("acrl-listings", "")},
		{"policies", "version 2, is not in the entry", func(dir *directory.Tx) error { return publish.AC.Replace(dir, l.Name(), valid.DER) }},

		{"ACRL", revoked.Serial + " is listed for the ACRL, but no record", edit(revoked, func(c *authority.Certificate) { c.Revocation = nil })},
		{"ACRL", "the AA has no key", drop("aa-keys", "")},
		{"ACRL", "holds no ACRL", func(dir *directory.Tx) error { return publish.ACRL.Remove(dir, l.Name(), currentACRL) }},
		{"ACRL", "signature", publishACRL(corrupt(currentACRL))},
		{"ACRL", "and the latest is", publishACRL(oldACRL)},
		{"ACRL", "it does not have AC", signACRL(func(entries []attrcert.Revocation) []attrcert.Revocation { return entries[1:] })},
		{"ACRL", "it has AC " + valid.Serial + ", which is not revoked", signACRL(func(entries []attrcert.Revocation) []attrcert.Revocation {
			return append(entries, attrcert.Revocation{Serial: must(serial.Parse(valid.Serial)), Time: start})
		})},

		{"PKCs", pkc.Serial + " of " + alice.String() + " is not revoked, but no entry holds it", drop("pkcs-by-holder", pkc.Serial)},
		{"PKCs", revokedPKC.Serial + " is revoked, but", func(dir *directory.Tx) error { return ca.Assign(dir, revokedPKC) }},

		{"audit trail", "does not match its hash", replace("audit", "ac.suspend", "ac.reinstate")},
		{"audit trail", "were written", drop("audit", "pkc.revoke")},
		{"audit trail", "no event tells of AC " + child.Serial, drop("audit", "ac.delegate")},
		{"audit trail", "no event tells why AC " + revoked.Serial, drop("audit", "ac.revoke")},
		{"audit trail", "an event revokes AC " + valid.Serial, tell("ac.revoke", valid.Serial)},
		{"audit trail", "an event tells of AC abc, which has no record", tell("ac.issue", "abc")},
	} {
		undo := errors.New("undo")
		err := l.store.Update(func(dir *directory.Tx) error {
			if faults := faultsIn(dir); faults != nil {
				t.Fatalf("the lab has the faults %q", faults)
			}
			check(c.damage(dir))
			isWanted := func(fault string) bool {
				return strings.HasPrefix(fault, c.part+": ") && strings.Contains(fault, c.want)
			}
			if faults := faultsIn(dir); !slices.ContainsFunc(faults, isWanted) {
				t.Errorf("the faults are %q, want %q in %s", faults, c.want, c.part)
			}
			return undo
		})
		if !errors.Is(err, undo) {
			t.Fatal(err)
		}
	}
}
