// Package pdp is the policy decision point. It takes the policy, the attribute
// certificates (ACs) and their revocation lists (ACRLs) from a [Repository],
// verifies each, decides, and says why.
//
// It believes nothing unsigned: the repository can withhold a role, but never
// confer one.
//
// The package is the appliance's own and makes no compatibility promise.
package pdp

import (
	"cmp"
	"crypto/x509"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
)

// A Repository is the directory as the PDP reads it.
type Repository interface {
	// Version must change whenever the result of another method may have changed:
	// until it does, decisions use what is cached. Every decision calls it.
	Version() uint64
	// Authorities returns whom to trust, and what they have published.
	Authorities() (Authorities, error)
	// Entry returns the named entry, or nil if there is none.
	Entry(name dn.DN) (*Entry, error)
	// ObjectClasses returns the object classes of the named entry, with their superclasses.
	ObjectClasses(name dn.DN) ([]string, error)
	// Subjects lists the users and the other holders of ACs, in a stable order.
	Subjects() ([]dn.DN, error)
	// Subtree lists the entries at and below base, in a stable order.
	Subtree(base dn.DN) ([]dn.DN, error)
}

// SubjectFilter is the LDAP filter for [Repository.Subjects]. It also matches the
// AA's entry, which holds the policy as an AC and must be left out.
const SubjectFilter = "(|(objectClass=person)(objectClass=account)(objectClass=pmiUser))"

// Authorities are the PDP's trust anchors and their current statements.
type Authorities struct {
	// Own are the keys of the appliance's AA, the only ones trusted for policies.
	Own []*x509.Certificate
	// Others are further AAs, whose ACs count as far as the policy says.
	Others []*x509.Certificate
	// CA certifies the keys with which users sign delegations of their own.
	CA *x509.Certificate
	// OwnACs are the ACs in the AA's entry, the policy among them.
	OwnACs [][]byte
	// ACRLs are the revocation lists of all issuers.
	ACRLs [][]byte
	// Withheld are genuine ACRLs that the directory has ceased to show. What
	// they revoke stays revoked, and they vouch for nothing.
	Withheld [][]byte
}

// An Entry is the certificates of one name.
type Entry struct {
	ACs  [][]byte
	PKCs []*x509.Certificate // without any that are known to be revoked
	// Unconfirmed is set if the repository cannot vouch for PKCs, which may thus be
	// forged or revoked. A PKC from the CA is then accepted only for ACs from the
	// appliance's AA, which revokes an AC along with its holder's PKC.
	Unconfirmed bool
}

// Config is what a [PDP] works with.
type Config struct {
	Repository Repository
	Now        func() time.Time
	// Names are the names by which a targeted AC may address this PDP.
	Names []attrcert.GeneralName
	// Zone is the time zone of the times in a policy.
	Zone *time.Location
	// MaxSubjects is the most subjects whose verified roles are cached. A subject with
	// many ACs counts as several.
	MaxSubjects int
}

// A PDP is safe for concurrent use.
type PDP struct {
	config   Config
	snapshot atomic.Pointer[snapshot]
	loading  sync.Mutex // held while the snapshot is replaced

	log         log
	validations atomic.Uint64
}

// New returns a PDP. It reads nothing until it is asked something.
func New(config Config) *PDP {
	config.MaxSubjects = cmp.Or(config.MaxSubjects, DefaultMaxSubjects)
	return &PDP{config: config}
}
