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
		if equal, err = view.compare(tx, r, a, request.Assertion); err != nil {
			return view.check.conceal(tx, r, request.DN, err)
		}
		return nil
	})
	if err == nil && a.attribute.Type.Name == userPassword && password.IsPlain(request.Value) {
		hashed, err := s.matchPassword(ctx, request.DN, request.Value)
		return hashed != nil, err
	}
	return equal, err
}

// compare tests a on r, if r matches the filter of the assertion control.
func (view schemaView) compare(tx *Tx, r row, a *assertion, control string) (equal bool, err error) {
	if err := view.assert(tx, r, control); err != nil {
		return false, err
	}
	if !view.sees(a.attribute.Type) {
		return false, refuse(InsufficientAccessRights, "only the administrator can compare %s: to check a password, bind with it", a.attribute.Type.Name)
	}
	result := a.test(tx, r)
	if result == undefined {
		return false, view.check.denial(r, []byte(a.attribute.String()), access.Compare)
	}
	if present := (&assertion{attribute: a.attribute}); present.test(tx, r) != yes {
		return false, refuse(NoSuchAttribute, "the entry has no %s", a.attribute)
	}
	return result == yes, nil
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
