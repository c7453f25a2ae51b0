package directory

import (
	"context"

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
		r, err := tx.lookUpAny(request.DN, Supported{})
		if err != nil {
			return err
		}
		if err := view.assert(tx, r, request.Assertion); err != nil {
			return err
		}
		if !view.sees(a.attribute.Type) {
			return refuse(InsufficientAccessRights, "only the administrator can compare %s: to check a password, bind with it", a.attribute.Type.Name)
		}
		if present := (&assertion{attribute: a.attribute}); present.test(tx, r) != yes {
			return refuse(NoSuchAttribute, "the entry has no %s", a.attribute)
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

func (sv *schemaVersion) comparison(view schemaView, request CompareRequest) (*assertion, error) {
	d, err := sv.describe(request.Attribute)
	if err != nil {
		return nil, err
	}
	if d.Type.Equality == nil {
		return nil, errNoEquality(d.Type)
	}
	a := &assertion{attribute: view.operand(d)}
	if !a.wantEqual(sv.schema, request.Value) {
		return nil, refuse(InvalidAttributeSyntax, "%.80q is not a value that %s can have", request.Value, d.Type.Name)
	}
	return a, nil
}

func errNoEquality(t *schema.AttributeType) error {
	return refuseField(t.Name, InappropriateMatching, "values of %s cannot be compared, so it can only be read, replaced or deleted whole", t.Name)
}
