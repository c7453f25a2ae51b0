package authority_test

import (
	"bytes"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

func (l *lab) dump() []byte {
	var out bytes.Buffer
	check(l.store.View(func(dir *directory.Tx) error { return dir.Dump(&out) }))
	return out.Bytes()
}

func (l *lab) replace(fill func(dir, before *directory.Tx) error) {
	check(l.store.Update(func(dir *directory.Tx) error {
		return l.store.View(func(before *directory.Tx) error { return fill(dir, before) })
	}))
}

func (l *lab) restore(dump []byte) {
	l.replace(func(dir, before *directory.Tx) error {
		check(dir.Load(bytes.NewReader(dump), authority.TablesKeptByRestore()...))
		check(ara.ContinueNumbers(dir, before))
		return errorOf(authority.CompleteRestore(l.Join(dir, admin), before, start))
	})
}

func (l *lab) reset(key crypto.Signer) {
	l.replace(func(dir, before *directory.Tx) error {
		check(dir.Empty(authority.TablesKeptByReset()...))
		must(bulk.Import(dir, bulk.ImportOptions{}))
		return authority.CompleteReset(l.Join(dir, admin), before, authority.FirstKey{Generate: func() (crypto.Signer, error) { return key, nil }})
	})
	for _, user := range []dn.DN{alice, bob, carol} {
		l.add(user)
	}
	l.ban("king")
}

// verifier returns whether an outsider would now take an AC: one of the AA's
// keys has signed it, and the ACRL does not have it.
func (l *lab) verifier() func(der []byte) bool {
	list, keys := l.acrl(), must(as(l, admin, (*authority.Tx).Keys))
	return func(der []byte) bool {
		ac := must(attrcert.Parse(der))
		_, listed := list.Lookup(ac.SerialNumber)
		return !listed && slices.ContainsFunc(keys, func(key *x509.Certificate) bool { return bytes.Equal(key.SubjectKeyId, ac.AuthorityKeyID) })
	}
}

func TestAKeyFromBeforeAResetBringsNoACBack(t *testing.T) {
	l := newLab(t)
	key := must(ca.Ed25519.Generate())
	rollOver := func(tx *authority.Tx) (*x509.Certificate, error) { return tx.RollOver(key) }
	must(as(l, admin, rollOver))
	c := must(l.issue(terms(alice, "clerk")))
	l.reset(must(ca.Ed25519.Generate()))
	must(as(l, admin, rollOver))
	if accepts := l.verifier(); accepts(c.DER) {
		t.Error("the AC stands again")
	}
}

// A history is a lab, and all that the world has seen of it.
type history struct {
	*lab
	acs      map[string][]byte // every AC ever, by serial
	pkcs     []string
	dead     map[string]bool // the ACs and PKCs that were once revoked for good
	onHold   map[string]bool // the ACs that were, when they last had a record
	backups  []snapshot
	number   *big.Int
	policies int
}

type snapshot struct {
	dump    []byte
	inForce map[string]bool
	policy  []byte
}

func (h *history) policy() []byte {
	return must(as(h.lab, admin, func(tx *authority.Tx) ([]byte, error) { return tx.PolicyDocument(0) }))
}

// attempt runs an operation that may be refused.
func attempt[T any](h *history, operation func(*authority.Tx) (T, error)) (T, bool) {
	result, err := as(h.lab, admin, operation)
	if _, refused := errors.AsType[*access.Refusal](err); !refused {
		check(err)
	}
	return result, err == nil
}

func (h *history) anyAC(t *rapid.T) string {
	listed := h.certificates(admin, authority.CertificateFilter{}, record.Paging{}).Items
	if len(listed) == 0 {
		t.Skip()
	}
	return listed[rapid.IntRange(0, len(listed)-1).Draw(t, "AC")].Serial
}

func (h *history) actions() map[string]func(*rapid.T) {
	anybody := rapid.SampledFrom([]dn.DN{alice, bob, carol})
	issuing := func(operation func(*rapid.T, *authority.Tx, string) (*authority.Certificate, error), fromAC bool) func(*rapid.T) {
		return func(t *rapid.T) {
			var from string
			if fromAC {
				from = h.anyAC(t)
			}
			attempt(h, func(tx *authority.Tx) (*authority.Certificate, error) { return operation(t, tx, from) })
		}
	}
	changing := func(operation func(*authority.Tx, string, string) (*authority.Certificate, error)) func(*rapid.T) {
		return issuing(func(_ *rapid.T, tx *authority.Tx, serial string) (*authority.Certificate, error) {
			return operation(tx, serial, "")
		}, true)
	}
	return map[string]func(*rapid.T){
		"issue": issuing(func(t *rapid.T, tx *authority.Tx, _ string) (*authority.Certificate, error) {
			asked := terms(anybody.Draw(t, "holder"), "clerk")
			asked.PKC = rapid.SampledFrom([]string{"", "", "latest"}).Draw(t, "PKC")
			return tx.Issue(asked)
		}, false),
		"delegate": issuing(func(t *rapid.T, tx *authority.Tx, from string) (*authority.Certificate, error) {
			return tx.Delegate(from, terms(anybody.Draw(t, "holder")))
		}, true),
		"revoke": changing((*authority.Tx).Revoke), "suspend": changing((*authority.Tx).Suspend), "reinstate": changing((*authority.Tx).Reinstate),
		"issue PKC": func(t *rapid.T) { h.pkcs = append(h.pkcs, h.issuePKC(anybody.Draw(t, "holder").String()).Serial) },
		"revoke PKC": func(t *rapid.T) {
			if len(h.pkcs) > 0 {
				serial := h.pkcs[rapid.IntRange(0, len(h.pkcs)-1).Draw(t, "PKC")]
				attempt(h, func(tx *authority.Tx) (*ca.PKC, error) { return tx.PKCs().Revoke(serial, "") })
			}
		},
		"replace an entry": func(t *rapid.T) {
			user := anybody.Draw(t, "user")
			check(h.store.Delete(context.Background(), login.Trusted(admin), directory.DeleteRequest{DN: user}))
			h.add(user)
		},
		"set a policy": func(*rapid.T) { h.policies++; h.ban(fmt.Sprint("king", h.policies)) },
		"roll over": func(*rapid.T) {
			must(as(h.lab, admin, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.RollOver(must(ca.Ed25519.Generate())) }))
		},
		"back up": func(*rapid.T) { h.backups = append(h.backups, snapshot{h.dump(), h.inForce(), h.policy()}) },
		"reset": func(t *rapid.T) {
			if h.reset(must(ca.Ed25519.Generate())); len(h.inForce()) > 0 {
				t.Fatalf("%v stand after a reset", h.inForce())
			}
		},
		"restore": h.restoreAny,
		"":        h.observe,
	}
}

func (h *history) inForce() map[string]bool {
	inForce, accepts := make(map[string]bool), h.verifier()
	for serial, der := range h.acs {
		if accepts(der) {
			inForce[serial] = true
		}
	}
	return inForce
}

// restoreAny wants to see what stood in the backup, less what was withdrawn
// since. Only by a link to such an AC or PKC may another be lost.
func (h *history) restoreAny(t *rapid.T) {
	if len(h.backups) == 0 {
		t.Skip()
	}
	backup := h.backups[rapid.IntRange(0, len(h.backups)-1).Draw(t, "backup")]
	h.restore(backup.dump)
	h.wantSound(t)
	inForce := h.inForce()
	for serial := range h.acs {
		want := backup.inForce[serial] && !h.dead[serial] && !h.onHold[serial]
		if want && !inForce[serial] {
			c := must(h.get(admin, serial))
			want = !h.dead[c.Privileges.PKC] && (c.Parent == "" || inForce[c.Parent])
		}
		if inForce[serial] != want {
			t.Fatalf("AC %s stands: %t, want %t", serial, inForce[serial], want)
		}
	}
	if got := h.policy(); !bytes.Equal(got, backup.policy) {
		t.Fatalf("the policy is %s, want %s", got, backup.policy)
	}
}

func (h *history) wantSound(t *rapid.T) {
	check(h.store.View(func(dir *directory.Tx) error {
		if faults := faultsIn(dir); faults != nil {
			t.Fatalf("the store has the faults %q", faults)
		}
		return nil
	}))
}

// observe checks what must hold after every step.
func (h *history) observe(t *rapid.T) {
	check(h.store.View(func(dir *directory.Tx) error {
		for _, number := range h.pkcs {
			_, revocation, err := ca.Lookup(dir, must(serial.Parse(number)))
			if err != nil || revocation == nil && h.dead[number] {
				t.Fatalf("PKC %s is no longer revoked: %v", number, err)
			}
			h.dead[number] = revocation != nil
		}
		return nil
	}))
	for _, c := range h.certificates(admin, authority.CertificateFilter{}, record.Paging{}).Items {
		h.acs[c.Serial], h.onHold[c.Serial] = c.DER, c.State == authority.Suspended
	}
	list := h.acrl()
	for _, entry := range list.Entries {
		if entry.Reason != attrcert.CertificateHold {
			h.dead[entry.Serial.Text(16)] = true
		}
	}
	for serial := range h.inForce() {
		if h.dead[serial] {
			t.Fatalf("AC %s was revoked, and stands again", serial)
		}
	}
	if list.Number.Cmp(h.number) < 0 {
		t.Fatalf("the CRL number has gone from %d to %d", h.number, list.Number)
	}
	h.number = list.Number
	policy := must(as(h.lab, admin, func(tx *authority.Tx) (record.Page[authority.PolicyVersion], error) {
		return tx.PolicyVersions(record.Paging{})
	})).Items[0]
	if h.dead[policy.Serial] {
		t.Fatalf("the policy in force, AC %s, is revoked", policy.Serial)
	}
}

func TestNoOrderOfResetsAndRestoresRevivesWhatWasRevoked(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		h := &history{lab: newLab(t), acs: map[string][]byte{}, dead: map[string]bool{}, onHold: map[string]bool{}, number: new(big.Int)}
		r.Repeat(h.actions())
		h.wantSound(r)
	})
}
