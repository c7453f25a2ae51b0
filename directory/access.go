package directory

import (
	"iter"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A Caller is the principal that an operation acts for. Package login makes
// principals; this is as much of one as the store needs to know.
type Caller interface {
	// Name returns the caller's DN, or the root for an anonymous caller.
	Name() dn.DN
	// Check refuses a caller whose login is no longer good in tx. Every
	// operation calls it in the transaction that acts.
	Check(tx *Tx) error
}

// checkedCaller is the caller of a transaction that has checked the login already.
type checkedCaller struct{ name dn.DN }

func (c checkedCaller) Name() dn.DN   { return c.name }
func (checkedCaller) Check(*Tx) error { return nil }

// Rules returns the store's access rules.
func (s *Store) Rules() access.Rules { return s.rules }

// RequireAdmin refuses all but an administrator whose login is still good.
// Action completes the sentence "only the administrator may".
func (tx *Tx) RequireAdmin(caller Caller, action string) error {
	if err := caller.Check(tx); err != nil {
		return err
	}
	return tx.store.rules.RequireAdmin(caller.Name(), action)
}

// RequireAdmin is [Tx.RequireAdmin] for an operation that has no transaction,
// or that has slow work to do before it begins one.
func (s *Store) RequireAdmin(caller Caller, action string) error {
	return s.View(func(tx *Tx) error { return tx.RequireAdmin(caller, action) })
}

// A schemaView is the schema as one caller may see it. Every filter, comparison,
// sort key and list of attributes is read through one.
type schemaView struct {
	schema  *schema.Schema
	secrets bool
	check   *accessCheck // which, unless it is nil, decides entry by entry
}

// viewFor returns the view of a client.
func (sv *schemaVersion) viewFor(who dn.DN) schemaView {
	check := sv.accessCheckFor(who)
	return schemaView{sv.schema, check != nil || sv.rules.SeesSecrets(who), check}
}

// fullView and publicView are the appliance's own views, with and without secrets.
// No directive narrows or widens them.
func (sv *schemaVersion) fullView() schemaView   { return schemaView{schema: sv.schema, secrets: true} }
func (sv *schemaVersion) publicView() schemaView { return schemaView{schema: sv.schema} }

func (view schemaView) sees(t *schema.AttributeType) bool { return view.secrets || !access.IsSecret(t) }

// An operand is the attribute that a filter, a comparison or a sort key looks
// at. It stands for its subtypes too (RFC 4512 section 2.5.1), except for those
// that are secret from whoever asks.
type operand struct {
	schema.Description
	derived bool
	needs   access.Privileges // from check, on each attribute
	hidden  []schema.Description
	check   *accessCheck
}

func (view schemaView) operand(d schema.Description, needs access.Privileges) operand {
	o := operand{Description: d, derived: isDerived(d.Type), needs: needs, check: view.check}
	for _, t := range d.Type.Family {
		if !view.sees(t) {
			o.hidden = append(o.hidden, schema.Description{Type: t})
		}
	}
	return o
}

// values yields the values of each attribute of r that o stands for.
func (o *operand) values(tx *Tx, r row) iter.Seq[packed.Values] {
	return func(yield func(packed.Values) bool) {
		source := r.Record
		if o.derived {
			source = tx.derive(r, o.Type.Name)
		}
		for description, values := range source.Attributes() {
			if o.Covers(description) && !o.hides(description) && o.check.allows(tx, r, description, o.needs) && !yield(values) {
				return
			}
		}
	}
}

// isAllowed reports whether the directives let the caller use o itself on r.
func (o *operand) isAllowed(tx *Tx, r row) bool {
	return o.check == nil || o.check.allows(tx, r, []byte(o.String()), o.needs)
}

// hasDeniedSubtype reports whether r has an attribute that o stands for, but that
// the directives keep from the caller.
func (o *operand) hasDeniedSubtype(tx *Tx, r row) bool {
	if o.check == nil {
		return false
	}
	for description := range r.Attributes() {
		if o.Covers(description) && !o.check.allows(tx, r, description, o.needs) {
			return true
		}
	}
	return false
}

func (o *operand) hides(description []byte) bool {
	return slices.ContainsFunc(o.hidden, func(d schema.Description) bool { return d.Covers(description) })
}

// IsSecret reports whether an attribute description, in any spelling, names a
// password or a private key.
func (s *Store) IsSecret(description string) bool {
	name, _, _ := strings.Cut(description, ";")
	t := s.currentSchema().schema.AttributeType(name)
	return t != nil && access.IsSecret(t)
}

// mayRead lets everybody read the root DSE and the schema.
func (s *Store) mayRead(who, name dn.DN) error {
	if err := s.rules.CheckRead(who); err != nil && !isAboutServer(name) {
		return err
	}
	return nil
}
