package authority

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

const (
	certificates            record.Table[Certificate] = "acs" // by serial
	certificatesByHolder    serial.Index              = "acs-by-holder"
	certificatesByDelegator serial.Index              = "acs-by-delegator"
)

// issued is what the AA remembers of any AC that it signed.
type issued struct {
	Serial    string    `json:"serial"`
	NotBefore time.Time `json:"notBefore"`
	NotAfter  time.Time `json:"notAfter"`
	DER       []byte    `json:"der"`
}

// A Certificate is the AA's record of an AC that it issued to a holder.
type Certificate struct {
	issued
	Holder     dn.DN       `json:"holder"`
	Privileges Privileges  `json:"privileges"`
	Revocation *Revocation `json:"revocation,omitempty"`

	// Parent is the serial of the AC that Delegator passed on as this one.
	Parent    string `json:"parent,omitempty"`
	Delegator dn.DN  `json:"delegator,omitzero"`
	// Children are the serials of the ACs that were delegated from this one.
	Children []string `json:"children,omitempty"`

	// State is worked out when the record is read.
	State State `json:"-"`
}

// A Revocation says why an AC is on the ACRL.
type Revocation struct {
	Time   time.Time       `json:"time"`
	Reason attrcert.Reason `json:"reason"`
	By     dn.DN           `json:"by"`
	// Inherited is set if the cause lies higher up the delegation chain.
	Inherited bool `json:"inherited,omitempty"`
}

func (r *Revocation) isHold() bool { return r.Reason == attrcert.CertificateHold }

// A severity orders revocations by how hard they are to undo. The values are stored
// in [summaries].
type severity int

const (
	unrevoked severity = iota
	inheritedHold
	ownHold
	permanent
)

func (r *Revocation) severity() severity {
	switch {
	case r == nil:
		return unrevoked
	case !r.isHold():
		return permanent
	case r.Inherited:
		return inheritedHold
	}
	return ownHold
}

// A State says whether an AC is in force, as far as the AA is concerned. What
// it is worth is for the policy to say.
type State string

// The states of an AC.
const (
	Valid       State = "valid"
	NotYetValid State = "not-yet-valid"
	Expired     State = "expired"
	Suspended   State = "suspended"
	Revoked     State = "revoked"
)

// inForce reports whether the AC is valid, or will be.
func (s State) inForce() bool { return s == Valid || s == NotYetValid }

func (c *Certificate) stateAt(now time.Time) State { return c.summary().stateAt(now) }

// load returns the record of an AC. It checks no rights.
func (tx *Tx) load(text string) (*Certificate, error) {
	number, err := serial.Parse(text)
	if err != nil {
		return nil, access.Refuse(access.NotFound, "%w", err)
	}
	c, err := certificates.Get(tx.dir, serial.Key(number.Text(16)))
	if err != nil {
		return nil, err
	}
	if c == nil {
		return nil, access.Refuse(access.NotFound, "the AA has issued no AC with the serial %x", number)
	}
	c.State = c.stateAt(tx.now)
	return c, nil
}

func (tx *Tx) loadAll(serials []string) (all []*Certificate, err error) {
	all = make([]*Certificate, len(serials))
	for i, number := range serials {
		if all[i], err = tx.load(number); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (tx *Tx) save(c *Certificate) error {
	c.State = c.stateAt(tx.now)
	if err := putSummary(tx.dir, c); err != nil {
		return err
	}
	return certificates.Put(tx.dir, serial.Key(c.Serial), c)
}

// Certificate returns the AC with the given serial to its holder, its
// delegator or a registrar.
func (tx *Tx) Certificate(text string) (*Certificate, error) {
	if number := serial.Normal(text); !tx.owns(certificatesByHolder, number) && !tx.owns(certificatesByDelegator, number) {
		if err := tx.RequireRegistrar("see other people's certificates"); err != nil {
			return nil, err
		}
	}
	return tx.load(text)
}

// A CertificateFilter matches ACs. An empty field matches all.
type CertificateFilter struct {
	Holder string // a DN or a uid
	Role   string
	State  State
	EndsBy time.Time
}

// matches reports whether an AC meets the filter at the time now, its holder aside.
func (f CertificateFilter) matches(s summary, now time.Time) bool {
	return (f.State == "" || s.stateAt(now) == f.State) &&
		(f.Role == "" || slices.Contains(strings.Split(s.roles, "\n"), f.Role)) &&
		(f.EndsBy.IsZero() || !s.notAfter.After(f.EndsBy))
}

// Certificates lists ACs, the newest first. Callers who are no registrars see
// only their own.
func (tx *Tx) Certificates(filter CertificateFilter, paging record.Paging) (record.Page[Certificate], error) {
	holder, err := tx.VisibleParty("holder", filter.Holder, "list other people's certificates")
	if err := cmp.Or(err, input.CheckChoice("state", "state", filter.State, Valid, NotYetValid, Expired, Suspended, Revoked)); err != nil {
		return record.Page[Certificate]{}, err
	}
	before, err := serial.PageKey(paging)
	if err != nil {
		return record.Page[Certificate]{}, err
	}
	policy, err := tx.assignments()
	if err != nil {
		return record.Page[Certificate]{}, err
	}
	filter.Role = plainRole(policy, filter.Role)
	candidates := tx.matching(filter, before)
	if !holder.IsRoot() {
		candidates = serial.Before(certificatesByHolder.Of(tx.dir, holder), paging, tx.load)
	}
	return record.CollectPage(paging, candidates, func(c *Certificate) (string, bool) {
		return c.Serial, filter.matches(c.summary(), tx.now)
	})
}
