package authority

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// A Policy is what the authority needs to know of a parsed policy.
type Policy interface {
	// OID returns the name that the policy gives itself.
	OID() string
	// Document returns the policy's XML in UTF-8.
	Document() []byte
	Assignments
}

// Assignments is the part of a policy that says which ACs may be issued.
type Assignments interface {
	// RoleAttributes writes roles as the attributes of an AC: the standard
	// role attribute, or else that of each role's type.
	RoleAttributes(roles []string, standard bool) ([]attrcert.Attribute, error)
	// CheckAssignment returns nil if the policy would honour every role of
	// the last AC of a chain that soa began. That AC is not signed yet. If one
	// of its terms is at fault, the error is an [access.Refusal] that names it.
	CheckAssignment(soa dn.DN, chain []*attrcert.Certificate, now time.Time) error
}

const (
	policyVersions record.Table[PolicyVersion] = "policy-versions" // by number
	// policyACs is apart from policyVersions, by the same keys, because every
	// issuance looks up the latest version and a policy can be large.
	policyACs = "policy-acs"
)

// A PolicyVersion is a policy that is or was in force. The last one is.
type PolicyVersion struct {
	issued
	Number uint64    `json:"number"`
	OID    string    `json:"oid"`
	Set    time.Time `json:"set"`
	By     dn.DN     `json:"by"`
	Reason string    `json:"reason,omitempty"`
}

// SetPolicy checks a policy and puts it in force: it signs it into an AC of
// the AA's own, and revokes the AC of the policy before.
func (tx *Tx) SetPolicy(document []byte, reason string) (*PolicyVersion, error) {
	if err := cmp.Or(tx.requireAdmin("change the policy"), input.CheckReason(reason)); err != nil {
		return nil, err
	}
	policy, err := tx.a.config.ParsePolicy(document)
	if err != nil {
		return nil, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	if err := tx.retirePolicy(); err != nil {
		return nil, err
	}
	version := &PolicyVersion{OID: policy.OID(), Set: tx.now, By: tx.caller, Reason: reason}
	if err := tx.signPolicy(policy, &version.issued); err != nil {
		return nil, fmt.Errorf("signing the policy: %w", err)
	}
	if version.Number, err = policyVersions.Next(tx.dir); err != nil {
		return nil, err
	}
	tx.a.policy.Store(&parsedPolicy{version.Serial, policy})

	key, der := record.NumberKey(version.Number), version.DER
	version.DER = nil
	if err := policyVersions.Put(tx.dir, key, version); err != nil {
		return nil, err
	}
	if err := tx.dir.Table(policyACs).Put([]byte(key), der); err != nil {
		return nil, err
	}
	if err := publish.AC.Add(tx.dir, tx.a.name, der); err != nil {
		return nil, err
	}
	return version, tx.audit(audit.Event{Action: "policy.set", Object: version.Serial, Detail: fmt.Sprintf("version %d, %s", version.Number, version.OID), Reason: reason})
}

func (tx *Tx) signPolicy(policy Policy, result *issued) error {
	signer, err := tx.signer()
	if err != nil {
		return err
	}
	template := &attrcert.Certificate{
		Holder:     attrcert.HolderNamed(signer.Certificate.RawSubject),
		NotBefore:  signer.Certificate.NotBefore,
		NotAfter:   signer.Certificate.NotAfter,
		Attributes: []attrcert.Attribute{attrcert.Text(attrcert.OIDPermisPolicy, string(policy.Document()))},
	}
	if err := signer.number(tx, template); err != nil {
		return err
	}
	d := &draft{record: new(Certificate), template: template}
	if err := tx.keepSeeded(signer, d); err != nil {
		return err
	}
	err = signer.signDraft(d)
	*result = d.record.issued
	return err
}

func (tx *Tx) retirePolicy() error {
	current, err := policyVersions.Last(tx.dir)
	if err != nil || current == nil {
		return err
	}
	if err := tx.list(&current.issued, &Revocation{Time: tx.now, Reason: attrcert.Superseded}); err != nil {
		return err
	}
	return publish.AC.Remove(tx.dir, tx.a.name, tx.policyAC(current))
}

func (tx *Tx) policyAC(version *PolicyVersion) []byte {
	return tx.dir.Table(policyACs).Get([]byte(record.NumberKey(version.Number)))
}

// PolicyVersions lists the policies that are or were in force, the newest first.
func (tx *Tx) PolicyVersions(paging record.Paging) (record.Page[PolicyVersion], error) {
	after, err := paging.AfterNumber()
	if err := cmp.Or(tx.requireAdmin("list the policy's versions"), err); err != nil {
		return record.Page[PolicyVersion]{}, err
	}
	return record.CollectPage(paging, policyVersions.BeforeNumber(tx.dir, after), func(version *PolicyVersion) (string, bool) {
		return strconv.FormatUint(version.Number, 10), true
	})
}

// PolicyDocument returns the XML of a version of the policy, or of the one in
// force if number is 0.
func (tx *Tx) PolicyDocument(number uint64) (document []byte, err error) {
	if err := tx.requireAdmin("read the policy's versions"); err != nil {
		return nil, err
	}
	var version *PolicyVersion
	if number == 0 {
		version, err = policyVersions.Last(tx.dir)
	} else {
		version, err = policyVersions.Get(tx.dir, record.NumberKey(number))
	}
	switch {
	case err != nil:
		return nil, err
	case version == nil && number == 0:
		return nil, access.Refuse(access.NotFound, "no policy is in force: set one with `pmibox policy set FILE`")
	case version == nil:
		return nil, access.Refuse(access.NotFound, "the policy has no version %d", number)
	}
	return tx.document(version)
}

// RestorePolicy puts an earlier version in force again, as a new version.
func (tx *Tx) RestorePolicy(number uint64) (*PolicyVersion, error) {
	document, err := tx.PolicyDocument(number)
	if err != nil {
		return nil, err
	}
	return tx.SetPolicy(document, fmt.Sprintf("restores version %d", number))
}

func (tx *Tx) document(version *PolicyVersion) ([]byte, error) {
	ac, err := attrcert.Parse(tx.policyAC(version))
	if err != nil {
		return nil, fmt.Errorf("version %d of the policy is damaged: %w", version.Number, err)
	}
	return []byte(strings.Join(ac.Strings(attrcert.OIDPermisPolicy), "")), nil
}

type parsedPolicy struct {
	serial string
	Assignments
}

// assignments returns the rules of the policy in force.
func (tx *Tx) assignments() (Assignments, error) {
	version, err := policyVersions.Last(tx.dir)
	if err != nil || version == nil {
		return noPolicy{}, err
	}
	if parsed := tx.a.policy.Load(); parsed != nil && parsed.serial == version.Serial {
		return parsed, nil
	}
	document, err := tx.document(version)
	if err != nil {
		return nil, err
	}
	policy, err := tx.a.config.ParsePolicy(document)
	if err != nil {
		return nil, fmt.Errorf("the policy in force: %w", err)
	}
	tx.a.policy.Store(&parsedPolicy{version.Serial, policy})
	return policy, nil
}

// noPolicy lets a lab without a policy issue any role, for verifiers of its
// own. Nothing says who may pass on what, so it allows no delegation.
type noPolicy struct{}

func (noPolicy) RoleAttributes(roles []string, standard bool) ([]attrcert.Attribute, error) {
	if standard {
		return []attrcert.Attribute{attrcert.Roles(roles...)}, nil
	}
	return []attrcert.Attribute{attrcert.PermisRoles(roles...)}, nil
}

func (noPolicy) CheckAssignment(_ dn.DN, chain []*attrcert.Certificate, _ time.Time) error {
	if len(chain) > 1 {
		return errors.New("delegation needs a policy, and none is in force")
	}
	return nil
}
