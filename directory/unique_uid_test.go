package directory

import (
	"testing"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

func TestUniqueUID(t *testing.T) {
	t.Parallel()
	s, twin := exampleStore(t), named("cn=x,ou=people")
	add := func(uid string, unique bool) error {
		request := person(twin, attr("uid", uid))
		request.UniqueUID = unique
		return s.Add(ctx, as(admin), request)
	}
	change := func(m Modification) error {
		return s.Modify(ctx, as(admin), ModifyRequest{DN: bob, Modifications: []Modification{m}, UniqueUID: true})
	}
	for what, err := range map[string]error{
		"a new entry":              add("ANN", true),
		"the administrator's name": add("Admin", true),
		"a further uid":            change(mod(ModifyAdd, "uid", "ann")),
		"a new name":               s.Rename(ctx, as(admin), RenameRequest{DN: bob, NewRDN: dn.MustParse("uid=ann"), NewSuperior: &suffix, UniqueUID: true}),
	} {
		if codeOf(err) != ConstraintViolation || access.FieldOf(err) != "uid" {
			t.Errorf("%s gives %v", what, err)
		}
	}
	wantValues(t, read(t, s, bob), "uid", "bob")

	must(t, add("bob", false)) // as LDAP may
	must(t, change(mod(ModifyAdd, "uid", "robert")))
	must(t, change(mod(ModifyReplace, "description", "still editable")))
}
