package authority

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// A Flaw is the one thing that is wrong with an AC on purpose, so that a
// verifier can be seen to refuse it. No setting of the clock cures one, and so
// a flawed AC needs no record by which to revoke it.
type Flaw string

// The flaws.
const (
	PastPeriod        Flaw = "expired"
	BadSignature      Flaw = "bad-signature"
	UnknownIssuer     Flaw = "unknown-issuer"
	CriticalExtension Flaw = "critical-extension"
)

// Flaws returns every flaw.
func Flaws() []Flaw { return []Flaw{PastPeriod, BadSignature, UnknownIssuer, CriticalExtension} }

// unknownExtension is under the enterprise number for examples (RFC 5612).
const unknownExtension = "1.3.6.1.4.1.32473.1"

// flawedACs holds the flawed ACs that are published in their holders' entries.
const flawedACs record.Table[FlawedAC] = "flawed-acs" // by serial

// FlawedTerms ask for an AC that would be honoured but for its flaw.
type FlawedTerms struct {
	Terms
	Flaw Flaw `json:"flaw"`
	// Publish also puts it into its holder's entry.
	Publish bool `json:"publish,omitempty"`
}

// A FlawedAC is an AC with a [Flaw].
type FlawedAC struct {
	issued
	Flaw      Flaw  `json:"flaw"`
	Holder    dn.DN `json:"holder"`
	Published bool  `json:"published"`
	// Issuer is the certificate of the key that it names as its signer.
	Issuer []byte `json:"issuer"`
}

// FlawedACs has the operations on ACs that are wrong on purpose.
type FlawedACs struct{ tx *Tx }

// FlawedACs returns those operations as a part of tx.
func (tx *Tx) FlawedACs() FlawedACs { return FlawedACs{tx} }

// Issue signs an AC with a flaw.
func (f FlawedACs) Issue(terms FlawedTerms) (*FlawedAC, error) {
	if err := cmp.Or(f.tx.requireAdmin("issue a flawed AC"), terms.checkFlaw()); err != nil {
		return nil, err
	}
	d, err := f.tx.draft(terms.Terms, nil)
	if err != nil {
		return nil, err
	}
	signer, err := f.tx.signer()
	if err != nil {
		return nil, err
	}
	if err := signer.number(f.tx, d.template); err != nil {
		return nil, err
	}
	if err := f.applyFlaw(signer, d.template, terms.Flaw); err != nil {
		return nil, err
	}
	ac := &FlawedAC{Flaw: terms.Flaw, Holder: d.record.Holder, Published: terms.Publish, Issuer: signer.Certificate.Raw}
	if err := signer.sign(d.template, &ac.issued); err != nil {
		return nil, access.Refuse(access.Invalid, "cannot make the AC of %s: %w", ac.Holder, err)
	}
	detail := fmt.Sprintf("%s; %s", ac.Flaw, d.record.Privileges)
	if ac.Published {
		detail += "; published"
		if err := flawedACs.Put(f.tx.dir, serial.Key(ac.Serial), ac); err != nil {
			return nil, err
		}
		if err := publish.AC.Add(f.tx.dir, ac.Holder, ac.DER); err != nil {
			return nil, err
		}
	}
	return ac, f.tx.audit(audit.Event{Action: "lab.ac", Subject: ac.Holder.String(), Object: ac.Serial, Detail: detail, Reason: terms.Reason})
}

func (t FlawedTerms) checkFlaw() error {
	switch {
	case t.Flaw == "":
		return access.RefuseField("flaw", "no flaw is named: choose from %q", Flaws())
	case t.Flaw == PastPeriod && (!t.NotBefore.IsZero() || !t.NotAfter.IsZero()):
		field := "notAfter"
		if t.NotAfter.IsZero() {
			field = "notBefore"
		}
		return access.RefuseField(field, "the AA chooses the period of an expired AC: leave out its start and end, or issue a sound AC and move the clock")
	}
	return input.CheckChoice("flaw", "flaw", t.Flaw, Flaws()...)
}

// applyFlaw changes a numbered template, or its signer, so that the AC has the flaw.
func (f FlawedACs) applyFlaw(s *signer, template *attrcert.Certificate, flaw Flaw) (err error) {
	switch flaw {
	case PastPeriod:
		// It ends before its signer begins, or putting the clock back would revive it.
		template.NotAfter = earlier(f.tx.now, s.Certificate.NotBefore).Add(-time.Second)
		template.NotBefore = template.NotAfter.Add(-maxUnrevocable)
	case BadSignature:
		s.Key = ca.BadSigner{Signer: s.Key}
	case UnknownIssuer:
		// Its issuer has no ACRL, the want of which would be a second flaw.
		template.NoRevAvail, template.CRLDistributionPoints = true, nil
		s.KeyPair, err = newUnknownAA(f.tx.a.name.Parent().Child("cn", "Unknown AA"), s.Certificate)
	case CriticalExtension:
		extension := attrcert.Extension{Critical: true, Value: asn1.NullBytes}
		extension.ID, err = x509.ParseOID(unknownExtension)
		template.ExtraExtensions, template.AllowCritical = []attrcert.Extension{extension}, true
	}
	return err
}

// newUnknownAA returns an AA that is like model, but that nobody has certified.
func newUnknownAA(name dn.DN, model *x509.Certificate) (pair ca.KeyPair, err error) {
	template := &x509.Certificate{NotBefore: model.NotBefore, NotAfter: model.NotAfter, KeyUsage: model.KeyUsage, BasicConstraintsValid: true}
	if template.RawSubject, err = name.DER(); err != nil {
		return pair, err
	}
	if pair.Key, err = ca.ECDSA.Generate(); err != nil {
		return pair, err
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, pair.Key.Public(), pair.Key)
	if err != nil {
		return pair, err
	}
	pair.Certificate, err = x509.ParseCertificate(der)
	return pair, err
}

// Flawed returns the flawed ACs that are published, the oldest first.
func Flawed(dir *directory.Tx) ([]*FlawedAC, error) { return flawedACs.All(dir, "") }

// Withdraw takes the flawed AC with the given serial out of its holder's
// entry, or all of them if the serial is empty.
func (f FlawedACs) Withdraw(text string) error {
	if err := f.tx.requireAdmin("withdraw a flawed AC"); err != nil {
		return err
	}
	acs, err := Flawed(f.tx.dir)
	if err != nil {
		return err
	}
	if text != "" {
		if acs = slices.DeleteFunc(acs, func(ac *FlawedAC) bool { return ac.Serial != serial.Normal(text) }); len(acs) == 0 {
			return access.Refuse(access.NotFound, "no flawed AC with the serial %.60q is published: `pmibox lab status` lists those that are", text)
		}
	}
	for _, ac := range acs {
		if err := f.remove(ac, ac.Holder); err != nil {
			return err
		}
	}
	return nil
}

func (f FlawedACs) withdrawAllOf(old removedName) error {
	acs, err := Flawed(f.tx.dir)
	for _, ac := range acs {
		if err == nil && ac.Holder.Equal(old.name) {
			err = f.remove(ac, old.newName())
		}
	}
	return err
}

// remove deletes the record of ac, and takes ac out of the entry if that exists.
func (f FlawedACs) remove(ac *FlawedAC, entry dn.DN) error {
	if err := publish.AC.Remove(f.tx.dir, entry, ac.DER); err != nil {
		return err
	}
	if err := flawedACs.Delete(f.tx.dir, serial.Key(ac.Serial)); err != nil {
		return err
	}
	return f.tx.audit(audit.Event{Action: "lab.withdraw", Subject: ac.Holder.String(), Object: ac.Serial, Detail: string(ac.Flaw)})
}
