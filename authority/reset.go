package authority

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"fmt"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// SparedByRestore names the tables that a backup must not replace in a store
// that has an authority.
func SparedByRestore() []string {
	return []string{ca.KeysTable, string(acrlEditions), string(strays)}
}

// SparedByReset names the tables that a reset must not empty.
func SparedByReset() []string { return append(SparedByRestore(), ca.PKCsTable, ca.RevocationsTable) }

// Refound sets the AA up anew, with key as its only one, in a store that was
// emptied and has the entries of a seed. Before is the store as it was. The CA
// stays, so the users' PKCs are revoked as the transaction ends, but for those
// that [Tx.KeepPKC] has kept.
func (tx *Tx) Refound(before *directory.Tx, key crypto.Signer) error {
	if err := tx.requireAdmin("reset the lab"); err != nil {
		return err
	}
	detail := fmt.Sprintf("the trail before had %d events", audit.Count(before))
	if err := tx.audit(audit.Event{Action: "store.reset", Detail: detail}); err != nil {
		return err
	}
	if err := tx.noteStrays(tx.a.Join(before, tx.caller)); err != nil {
		return err
	}
	held, err := ca.AllHeld(before)
	if err != nil {
		return err
	}
	tx.dir.Defer("revoke the PKCs from before a reset", func() error { return tx.revokeUnheld(held, "the lab was reset") })
	if err := tx.createEntries(); err != nil {
		return err
	}
	_, err = tx.adoptKey(key)
	return err
}

// noteStrays notes every AC that before has a record of.
func (tx *Tx) noteStrays(before *Tx) error {
	for c, err := range certificates.Scan(before.dir, "") {
		if err != nil {
			return err
		}
		if err := tx.noteStray(c.DER, c.Revocation); err != nil {
			return err
		}
	}
	return tx.noteStrayPolicies(before)
}

// revokeUnheld revokes those of pkcs that no entry holds.
func (tx *Tx) revokeUnheld(pkcs []*ca.PKC, reason string) error {
	for _, pkc := range pkcs {
		if ca.IsHeld(tx.dir, pkc) {
			continue
		}
		if err := tx.revokePKC(pkc, attrcert.CessationOfOperation, reason); err != nil {
			return err
		}
	}
	return nil
}

// KeepPKC lets holder keep a PKC over [Tx.Refound], if the CA issued it to that
// name and has not revoked it, and reports whether that is so.
func (tx *Tx) KeepPKC(holder dn.DN, certificate *x509.Certificate) (bool, error) {
	if err := tx.requireAdmin("keep a PKC"); err != nil {
		return false, err
	}
	pkc, revocation, err := ca.Lookup(tx.dir, certificate.SerialNumber)
	if err != nil || pkc == nil || revocation != nil || !pkc.Holder.Equal(holder) || !bytes.Equal(pkc.Pair.Certificate, certificate.Raw) {
		return false, err
	}
	if err := ca.Hand(tx.dir, pkc); err != nil {
		return false, err
	}
	return true, tx.audit(audit.Event{Action: "pkc.keep", Subject: holder.String(), Object: pkc.Serial})
}
