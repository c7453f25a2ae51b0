package directory

import (
	"testing"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestASecretCannotBeProbedThroughItsSupertype(t *testing.T) {
	t.Parallel()
	s, app := exampleStore(t), named("cn=app")
	err := load(s, `
attributetype ( 1.3.6.1.4.1.32473.1.9 NAME 'appPassword' SUP description )
attributetype ( 1.3.6.1.4.1.32473.1.10 NAME 'mailSecret' SUP mail )
attributetype ( 1.3.6.1.4.1.32473.1.11 NAME 'loginSecret' SUP uid )
attributetype ( 1.3.6.1.4.1.32473.1.12 NAME 'rankSecret' SUP dnQualifier )`, `
dn: cn=app,dc=example,dc=org
objectClass: device
objectClass: extensibleObject
appPassword: hunter2
appPassword;lang-en: hunter2
mailSecret: hunter2
loginSecret: hunter2
rankSecret: hunter2

dn: cn=other,dc=example,dc=org
objectClass: device
description: zebra
`)
	must(t, err)
	for who, secrets := range map[*dn.DN]bool{&anonymous: false, &ann: false, &admin: true} {
		for _, filter := range []string{
			"(description=hunter2)", "(description=hun*)", "(description~=hunter2)", "(description;lang-en=*)", "(mail=hun*)", "(uid=hunter2)",
			"(dnQualifier>=h)", "(dnQualifier<=i)", "(description:caseExactMatch:=hunter2)", "(description:dn:=hunter2)", "(:caseExactMatch:=hunter2)",
			"(&(cn=app)(description=*))",
		} {
			found, _, err := find(s, *who, everywhere(filter))
			if must(t, err); (found == "app") != secrets {
				t.Errorf("%q finds %q by %s", who, found, filter)
			}
			if _, _, err = find(s, *who, SearchRequest{Base: app, Assertion: filter}); (err == nil) != secrets {
				t.Errorf("%q asserts %s with %v", who, filter, err)
			}
		}
		equal, err := s.Compare(ctx, as(*who), CompareRequest{DN: app, Attribute: "description", Value: []byte("hunter2")})
		if equal != secrets || (codeOf(err) == NoSuchAttribute) == secrets {
			t.Errorf("%q compares with %t, %v", who, equal, err)
		}
		sorted := everywhere("(objectClass=device)")
		sorted.Sort = []SortKey{{Attribute: "description"}}
		if found, _, err := find(s, *who, sorted); err != nil || (found == "app other") != secrets {
			t.Errorf("%q sorts %q, %v", who, found, err)
		}
		_, err = s.Search(ctx, as(*who), SearchRequest{Base: app, Attributes: []string{"description"}}, func(e *Entry) error {
			if (len(e.Attributes) > 0) != secrets {
				t.Errorf("%q reads %q", who, e.Attributes)
			}
			return nil
		})
		must(t, err)
	}
	must(t, s.View(func(tx *Tx) error {
		if public := tx.PublicEntry(app); len(public.Attributes) != 2 {
			t.Errorf("%q is published", public.Attributes)
		}
		_, err := tx.Resolve("hunter2")
		wantCode(t, "a login", err, NoSuchObject)
		found, err := tx.Find("mail", "hunter2")
		if len(found) > 0 {
			t.Errorf("Find gives %s", found[0].DN)
		}
		return err
	}))
}
