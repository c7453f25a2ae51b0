package authority

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
)

// A signer is the AA's current key, ready to sign ACs.
type signer struct {
	ca.KeyPair
	acrl attrcert.GeneralName // where its ACRL is published
}

func (tx *Tx) signer() (*signer, error) {
	pairs, err := tx.keyPairs()
	if err != nil {
		return nil, err
	}
	s := &signer{pairs[0], attrcert.DirectoryName(pairs[0].Certificate.RawSubject)}
	if url := tx.a.config.ACRLURL; url != nil {
		s.acrl = attrcert.URI(url(KeyID(s.Certificate)))
	}
	return s, nil
}

// number gives template the next serial and, unless it is noRevAvail, the
// pointer to its ACRL.
func (s *signer) number(tx *Tx, template *attrcert.Certificate) error {
	n, err := certificates.Next(tx.dir)
	template.SerialNumber = serial.New(n)
	if !template.NoRevAvail {
		template.CRLDistributionPoints = []attrcert.GeneralName{s.acrl}
	}
	return err
}

// sign signs a numbered template and notes the result in record. Unlike
// number, it may run on any goroutine.
func (s *signer) sign(template *attrcert.Certificate, record *issued) error {
	ac, err := attrcert.Create(template, s.Certificate, s.Key)
	if err == nil {
		*record = issued{ac.SerialNumber.Text(16), ac.NotBefore, ac.NotAfter, ac.Raw}
	}
	return err
}

// signDraft signs a numbered draft, unless a reset has kept an AC in its place.
func (s *signer) signDraft(d *draft) error {
	if d.record.DER != nil {
		return nil
	}
	return s.sign(d.template, &d.record.issued)
}

// start signs numbered drafts on every core, and returns for each a channel
// that gives its outcome. Stop leaves the rest unsigned, and must be called.
func (s *signer) start(drafts []*draft) (outcomes []chan error, stop func()) {
	outcomes = make([]chan error, len(drafts))
	for i := range outcomes {
		outcomes[i] = make(chan error, 1)
	}
	var next atomic.Int64
	var workers sync.WaitGroup
	end := int64(len(drafts))
	for range min(runtime.GOMAXPROCS(0), len(drafts)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < end; i = next.Add(1) - 1 {
				outcomes[i] <- s.signDraft(drafts[i])
			}
		})
	}
	return outcomes, func() {
		next.Store(end)
		workers.Wait()
	}
}

// sign signs drafts. Meanwhile it stores and publishes them in order, and
// tells progress how many it has.
func (tx *Tx) sign(action string, drafts []*draft, progress func(done int)) error {
	signer, err := tx.signer()
	if err != nil {
		return err
	}
	// A write costs as much as the whole entry, so each holder's is written
	// once, after their last draft.
	lastOf, unpublished := make(map[string]*draft), make(map[string][][]byte)
	for _, d := range drafts {
		if err := signer.number(tx, d.template); err != nil {
			return err
		}
		if err := tx.keepSeeded(signer, d); err != nil {
			return err
		}
		lastOf[d.record.Holder.Key()] = d
	}

	outcomes, stop := signer.start(drafts)
	defer stop()
	for i, d := range drafts {
		holder, key := d.record.Holder, d.record.Holder.Key()
		if err := <-outcomes[i]; err != nil {
			return access.Refuse(access.Invalid, "cannot make the AC of %s: %w", holder, err)
		}
		if err := tx.recordIssue(action, d); err != nil {
			return err
		}
		if unpublished[key] = append(unpublished[key], d.record.DER); d == lastOf[key] {
			if err := publish.AC.Add(tx.dir, holder, unpublished[key]...); err != nil {
				return fmt.Errorf("publishing the AC of %s: %w", holder, err)
			}
		}
		progress(i + 1)
	}
	return nil
}

func (tx *Tx) recordIssue(action string, d *draft) error {
	c := d.record
	if err := tx.save(c); err != nil {
		return err
	}
	if err := certificatesByHolder.Add(tx.dir, c.Holder, c.Serial); err != nil {
		return err
	}
	detail := fmt.Sprintf("%s; %s to %s", c.Privileges, stamp(c.NotBefore), stamp(c.NotAfter))
	if c.Parent != "" {
		detail += "; delegated from AC " + c.Parent
	}
	return tx.audit(audit.Event{Action: action, Subject: c.Holder.String(), Object: c.Serial, Detail: detail, Reason: d.reason})
}
