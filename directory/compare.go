package directory

import (
	"context"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// Compare reports whether an entry holds a value.
func (s *Store) Compare(ctx context.Context, caller Caller, request CompareRequest) (equal bool, err error) {
	sv := s.currentSchema()
	view := sv.viewFor(caller.Name())
	a, err := sv.comparison(view, request)
	if err != nil {
		return false, err
	}
	if err := s.mayRead(caller.Name(), request.DN); err != nil {
		return false, err
	}
	err = sv.View(func(tx *Tx) error {
		if err := caller.Check(tx); err != nil {
			return err
		}
		r, err := view.check.lookUp(tx, request.DN, Supported{})
		if err != nil {
			return err
		}
		if err := view.checkComparison(tx, r, a.attribute, request.Assertion); err != nil {
			return view.check.conceal(tx, r, request.DN, err)
		}
		equal = a.test(tx, r) == yes
		return nil
	})
	if err == nil && a.attribute.Type.Name == userPassword && password.IsPlain(request.Value) {
		hashed, err := s.matchPassword(ctx, request.DN, request.Value)
		return hashed != nil, err
	}
	return equal, err
}

// checkComparison says why an attribute of r cannot be compared, if it cannot.
func (view schemaView) checkComparison(tx *Tx, r row, attribute operand, assertionFilter string) error {
	if err := view.assert(tx, r, assertionFilter); err != nil {
		return err
	}
	if !view.sees(attribute.Type) {
		return refuse(InsufficientAccessRights, "only the administrator can compare %s: to check a password, bind with it", attribute.Type.Name)
	}
	switch present := (&assertion{attribute: attribute}); present.test(tx, r) {
	case undefined:
		return view.check.denial(r, []byte(attribute.String()), access.Compare)
	case no:
		return refuse(NoSuchAttribute, "the entry has no %s", attribute)
	default:
		return nil
	}
}

func (sv *schemaVersion) comparison(view schemaView, request CompareRequest) (*assertion, error) {
	d, err := sv.describe(request.Attribute)
	if err != nil {
		return nil, err
	}
	if d.Type.Equality == nil {
		return nil, errNoEquality(d.Type)
	}
	a := &assertion{attribute: view.operand(d, access.Compare)}
	if !a.wantEqual(sv.schema, request.Value) {
		return nil, refuse(InvalidAttributeSyntax, "%.80q is not a value that %s can have", request.Value, d.Type.Name)
	}
	return a, nil
}

func errNoEquality(t *schema.AttributeType) error {
	return refuseField(t.Name, InappropriateMatching, "values of %s cannot be compared, so it can only be read, replaced or deleted whole", t.Name)
}
