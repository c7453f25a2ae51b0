package directory

import (
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

func TestARefusalNamesItsField(t *testing.T) {
	t.Parallel()
	s, cy := exampleStore(t), named("uid=cy,ou=people")
	add := func(name dn.DN, more ...Attribute) error { return s.Add(ctx, as(admin), person(name, more...)) }
	change := func(op ModifyOp, name string, values ...string) error {
		return modify(s, admin, ann, mod(op, name, values...))
	}
	rename := func(rdn string, superior dn.DN) error {
		return s.Rename(ctx, as(admin), RenameRequest{DN: ann, NewRDN: dn.MustParse(rdn), DeleteOldRDN: true, NewSuperior: &superior})
	}
	for field, refusals := range map[string][]error{
		"dn": {
			add(ann), add(named("colour=red")), add(dn.MustParse("cn=x,o=elsewhere")), add(named("userPassword=x")),
			add(named("cn=" + strings.Repeat("x", maxKeyLength))),
			rename("uid=bob", people), rename("uid=a,ou=b", people), rename("uid=ann", ann), rename("uid=ann", dn.MustParse("o=elsewhere")),
		},
		"objectClass": {
			change(ModifyAdd, "objectclass", "nonesuch"), change(ModifyAdd, "objectClass", "device"),
			change(ModifyReplace, "objectClass", "account", "extensibleObject"),
		},
		"sn": {
			change(ModifyDelete, "surname"), change(ModifyAdd, "SN", "smith"), change(ModifyDelete, "sn", "Jones"), change(ModifyAdd, "sn"),
			change(ModifyReplace, "sn", "a", "A"), change(ModifyAdd, "surname;x", "a"), change(ModifyAdd, "sn;lang-en-", "a"), change(ModifyIncrement, "sn", "1"),
		},
		"uid":          {change(ModifyReplace, "userid", "anne"), rename("cn=Ann Smith", people)},
		"uidNumber":    {change(ModifyReplace, "uidnumber", "x"), change(ModifyAdd, "uidNumber", "1"), add(cy, attr("uidNumber", "1"))},
		"displayName":  {add(named("displayName=a"), attr("displayName", "b"))},
		"colour":       {add(cy, attr("colour", "red"))},
		"title":        {change(ModifyDelete, "title")},
		"entryUUID":    {change(ModifyDelete, "entryuuid")},
		"userPassword": {change(ModifyAdd, "userPassword", "{MD4}x"), change(ModifyAdd, "userPassword;lang-en", "x")},
	} {
		if i := slices.IndexFunc(refusals, func(err error) bool { return access.FieldOf(err) != field }); i >= 0 {
			t.Errorf("refusal %d of %s names the field %q: %v", i, field, access.FieldOf(refusals[i]), refusals[i])
		}
	}
}
