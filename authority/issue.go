package authority

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// Issue signs an AC on the administrator's word and publishes it.
func (tx *Tx) Issue(terms Terms) (*Certificate, error) {
	if err := tx.requireAdmin("issue an AC without a request"); err != nil {
		return nil, err
	}
	return tx.issue("ac.issue", terms, nil)
}

// IssueApproved is [Tx.Issue] for the ARA, which has seen to it that this
// registrar may approve these terms.
func (tx *Tx) IssueApproved(terms Terms) (*Certificate, error) {
	if err := tx.RequireRegistrar("approve a request"); err != nil {
		return nil, err
	}
	return tx.issue("ac.issue", terms, nil)
}

// CheckTerms refuses terms that the AA would not sign now. It returns their holder
// and their privileges as the AC's record would have them, and changes nothing.
func (tx *Tx) CheckTerms(terms Terms) (dn.DN, Privileges, error) {
	d, err := tx.draft(terms, nil)
	if err != nil {
		return dn.DN{}, Privileges{}, err
	}
	return d.record.Holder, d.record.Privileges, nil
}

// issue drafts, signs and publishes one AC, delegated from parent unless that is nil.
func (tx *Tx) issue(action string, terms Terms, parent *Certificate) (*Certificate, error) {
	d, err := tx.draft(terms, parent)
	if err != nil {
		return nil, err
	}
	if err := tx.sign(action, []*draft{d}, func(int) {}); err != nil {
		return nil, err
	}
	if parent == nil {
		return d.record, nil
	}
	if err := certificatesByDelegator.Add(tx.dir, parent.Holder, d.record.Serial); err != nil {
		return nil, err
	}
	parent.Children = append(parent.Children, d.record.Serial)
	return d.record, tx.save(parent)
}

// A draft is an AC that has passed every check and lacks only its serial and
// its signature. Making one changes nothing.
type draft struct {
	record   *Certificate
	template *attrcert.Certificate
	reason   string
}

func (tx *Tx) draft(terms Terms, parent *Certificate) (*draft, error) {
	if err := errors.Join(terms.check(), input.CheckReason(terms.Reason)); err != nil {
		return nil, err
	}
	holder, err := tx.resolve("holder", terms.Holder)
	if err != nil {
		return nil, err
	}
	notBefore, notAfter, err := terms.period(tx.now)
	if err != nil {
		return nil, err
	}
	d := &draft{
		record: &Certificate{issued: issued{NotBefore: notBefore, NotAfter: notAfter}, Holder: holder, Privileges: terms.Privileges},
		template: &attrcert.Certificate{
			NotBefore: notBefore, NotAfter: notAfter,
			NoRevAvail: terms.NoRevAvail, Delegable: terms.Delegable, PathLength: attrcert.Unlimited, // the policy limits the depth
		},
		reason: terms.Reason,
	}
	policy, err := tx.assignments()
	if err != nil {
		return nil, err
	}
	if err := errors.Join(tx.draftHolder(d), d.addAttributes(policy), d.addTargets()); err != nil {
		return nil, err
	}
	chain, err := tx.draftLink(d, parent)
	if err != nil {
		return nil, err
	}
	if err := policy.CheckAssignment(tx.a.name, append(chain, d.template), tx.now); err != nil {
		return nil, access.RefuseField(access.FieldOf(err), "the policy would not honour this AC: %w", err)
	}
	return d, nil
}

func (tx *Tx) draftHolder(d *draft) error {
	if d.record.Privileges.PKC == "" {
		name, err := nameOf(d.record.Holder)
		d.template.Holder = attrcert.HolderNamed(name)
		return err
	}
	pkc, err := tx.PKCs().toBind(d.record.Holder, d.record.Privileges.PKC, later(tx.now, d.record.NotBefore))
	if err != nil {
		return err
	}
	d.record.Privileges.PKC = pkc.SerialNumber.Text(16)
	d.template.Holder = attrcert.HolderOf(pkc)
	return nil
}

func nameOf(name dn.DN) (attrcert.Name, error) {
	der, err := name.DER()
	if err != nil {
		return nil, access.RefuseField("holder", "%w", err)
	}
	return der, nil
}

func (d *draft) addAttributes(policy Assignments) (err error) {
	privileges := &d.record.Privileges
	if len(privileges.Roles) > 0 {
		privileges.Roles = plainRoles(policy, privileges.Roles)
		d.template.Attributes, err = policy.RoleAttributes(privileges.Roles, privileges.RoleAttribute == StandardRole)
		if err != nil {
			return access.RefuseField("roles", "%w", err)
		}
	}
	for _, attribute := range d.template.Attributes {
		if err := attribute.Check(); err != nil {
			return access.RefuseField("roles", "the roles cannot be written: %w", err)
		}
	}
	if len(privileges.Groups) > 0 {
		// A policy may write a type of role as groups, and an AC has one list of those.
		groups := distinct(append(d.template.Strings(attrcert.OIDGroup), privileges.Groups...))
		d.template.Attributes = slices.DeleteFunc(d.template.Attributes, func(a attrcert.Attribute) bool { return a.Type.Equal(attrcert.OIDGroup) })
		d.template.Attributes = append(d.template.Attributes, attrcert.Groups(groups...))
	}
	return nil
}

// plainRoles returns roles in their [plainRole] spelling, each once.
func plainRoles(policy Assignments, roles []string) []string {
	plain := make([]string, len(roles))
	for i, role := range roles {
		plain[i] = plainRole(policy, role)
	}
	return distinct(plain)
}

// plainRole drops the type from TYPE=VALUE if the value alone means the same.
// Records have this one spelling, so that a search by role misses no AC.
func plainRole(policy Assignments, role string) string {
	_, value, typed := strings.Cut(role, "=")
	if !typed {
		return role
	}
	long, longErr := policy.RoleAttributes([]string{role}, true)
	short, shortErr := policy.RoleAttributes([]string{value}, true)
	if longErr != nil || shortErr != nil || !reflect.DeepEqual(long, short) {
		return role
	}
	return value
}

func distinct(values []string) (once []string) {
	for _, value := range values {
		if !slices.Contains(once, value) {
			once = append(once, value)
		}
	}
	return once
}

func (d *draft) addTargets() error {
	var targets attrcert.Targets
	for _, text := range d.record.Privileges.Targets {
		name, err := attrcert.ParseGeneralName(text)
		if err != nil {
			return access.RefuseField("targets", "a target: %w", err)
		}
		targets.Names = append(targets.Names, name)
		d.template.Targets = &targets
	}
	return nil
}
