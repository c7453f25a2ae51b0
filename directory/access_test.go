package directory

import (
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory/internal/password"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestOnlyTheAdministratorWrites(t *testing.T) {
	s := exampleStore(t)
	before := dump(t, s)
	for who, want := range map[dn.DN]ResultCode{anonymous: StrongerAuthRequired, bob: InsufficientAccessRights} {
		wantCode(t, "add", s.Add(ctx, as(who), person(bob.Child("cn", "x"))), want)
		wantCode(t, "modify", modify(s, who, ann, mod(ModifyAdd, "mobile", "1")), want)
		wantCode(t, "touch", modify(s, who, ann), want)
		wantCode(t, "join", modify(s, who, pilots, mod(ModifyAdd, "uniqueMember", bob.String())), want)
		wantCode(t, "delete", s.Delete(ctx, as(who), DeleteRequest{DN: bob}), want)
		wantCode(t, "rename", s.Rename(ctx, as(who), RenameRequest{DN: bob, NewRDN: dn.MustParse("uid=rob")}), want)
		_, err := s.ChangePassword(ctx, as(who), PasswordRequest{DN: ann, Old: []byte("secret")})
		wantCode(t, "password", err, want)
	}
	for _, identifying := range []Attribute{
		attr("mail", "a@b"), attr("rfc822Mailbox", "a@b"), attr("uid", "root"), attr("cn;lang-en", "x"), attr("displayName", "x"),
		attr("uidNumber", "0"), attr("userCertificate;binary", certificate(1)), attr("attributeCertificateAttribute", "x"),
		attr("objectClass", "pmiAA"), attr("manager", admin.String()),
	} {
		err := modify(s, bob, bob, mod(ModifyAdd, "mobile", "1"), Modification{ModifyReplace, identifying})
		wantCode(t, identifying.Name, err, InsufficientAccessRights)
	}
	if dump(t, s) != before {
		t.Error("the store has changed")
	}
	must(t, modify(s, bob, bob, mod(ModifyAdd, "mobileTelephoneNumber", "1"), mod(ModifyAdd, "userPassword", secretHash)))
}

func TestOnlyTheAdministratorSeesSecrets(t *testing.T) {
	s := exampleStore(t)
	for who, sees := range map[dn.DN]bool{anonymous: false, ann: false, admin: true} {
		names := attributeNames(t, s, who, SearchRequest{Base: ann, Attributes: []string{"*", "+", "@extensibleObject", "2.5.4.35"}})
		if strings.Contains(names, "userPassword") != sees || strings.Contains(names, "userPKCS12") != sees {
			t.Errorf("%q reads %s", who, names)
		}
		for _, probe := range []string{"(userPassword=*)", "(:octetStringMatch:=" + secretHash + ")", "(:2.5.13.18:=~)"} {
			found, _, _ := find(s, who, SearchRequest{Base: ann, Filter: probe})
			_, _, err := find(s, who, SearchRequest{Base: ann, Assertion: probe})
			if (found == "ann") != sees || (err == nil) != sees {
				t.Errorf("%q probes %s: %q, %v", who, probe, found, err)
			}
		}
	}
	wantCode(t, "a user's write", s.Modify(ctx, as(ann), ModifyRequest{DN: ann, Assertion: "(userPassword=*)"}), AssertionFailed)
	if !s.IsSecret("2.5.4.35;lang-en") || s.IsSecret("cn") || s.IsSecret("shoeSize") {
		t.Error("IsSecret is wrong")
	}
}

func TestRefuseAnonymous(t *testing.T) {
	s := exampleStore(t)
	s.rules.RefuseAnonymous = true
	for base, want := range map[dn.DN]ResultCode{ann: InsufficientAccessRights, named("cn=missing"): InsufficientAccessRights, {}: Success, subschemaName: Success} {
		_, err := s.Search(ctx, as(anonymous), SearchRequest{Base: base}, func(*Entry) error { return nil })
		wantCode(t, "search "+base.String(), err, want)
		_, err = s.Compare(ctx, as(anonymous), CompareRequest{DN: base, Attribute: "objectClass", Value: []byte("top")})
		wantCode(t, "compare "+base.String(), err, want)
	}
	if got, _, err := find(s, bob, SearchRequest{Base: ann}); got != "ann" {
		t.Errorf("a user finds %q, %v", got, err)
	}
}

func TestTheSizeLimitSparesTheAdministrator(t *testing.T) {
	s := exampleStore(t)
	s.rules.SizeLimit = 1
	for who, want := range map[dn.DN]string{anonymous: "ann", bob: "ann", admin: "ann bob"} {
		if got, _, _ := find(s, who, everywhere("(uid=*)")); got != want {
			t.Errorf("%q finds %q, want %q", who, got, want)
		}
	}
}

func TestEveryWayToSetAPasswordHashesIt(t *testing.T) {
	s := exampleStore(t)
	cy := people.Child("uid", "cy")
	for plain, set := range map[string]func(plain string) (dn.DN, error){
		"by add": func(plain string) (dn.DN, error) {
			return cy, s.Add(ctx, as(admin), person(cy, attr("userPassword", plain)))
		},
		"by delete and add": func(plain string) (dn.DN, error) {
			return admin, modify(s, admin, admin, mod(ModifyDelete, "userPassword", "secret"), mod(ModifyAdd, "userPassword", plain))
		},
		"{by} password modify": func(plain string) (dn.DN, error) {
			_, err := s.ChangePassword(ctx, as(ann), PasswordRequest{Old: []byte("secret"), New: []byte(plain)})
			return ann, err
		},
		"{by} the appliance": func(plain string) (dn.DN, error) {
			return bob, s.Update(func(tx *Tx) error {
				return tx.Modify(bob, mod(ModifyReplace, "userPassword", string(tx.HashPassword(plain))))
			})
		},
	} {
		name, err := set(plain)
		must(t, err)
		if stored := read(t, s, name).Values("userPassword"); len(stored) != 1 || !strings.HasPrefix(string(stored[0]), "{ARGON2}$argon2id$v=19$m=7168,t=5,p=1$") {
			t.Errorf("%s: stored as %q", plain, stored)
		}
		wantCode(t, plain, bind(s, name, []byte(plain)), Success)
	}
}

func TestChangingAPassword(t *testing.T) {
	s := exampleStore(t)
	must(t, bind(s, ann, []byte("secret")))
	_, err := s.ChangePassword(ctx, as(ann), PasswordRequest{Old: []byte("wrong")})
	wantCode(t, "a wrong old one", err, UnwillingToPerform)
	_, err = s.ChangePassword(ctx, as(ann), PasswordRequest{New: []byte{}})
	wantCode(t, "an empty one", err, UnwillingToPerform)
	wantCode(t, "an unknown scheme", modify(s, ann, ann, mod(ModifyReplace, "userPassword", "{SASL}ann")), ConstraintViolation)
	wantCode(t, "too many", modify(s, ann, ann, mod(ModifyAdd, "userPassword", strings.Split("abcdefghi", "")...)), ConstraintViolation)
	wantCode(t, "one that binds cannot reach", modify(s, ann, ann, mod(ModifyAdd, "userPassword;lang-en", "x")), UndefinedAttributeType)
	if err := modify(s, ann, ann, mod(ModifyDelete, "userPassword", "hunter2")); codeOf(err) != NoSuchAttribute || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("deleting a wrong one: %v", err)
	}

	generated, err := s.ChangePassword(ctx, as(admin), PasswordRequest{DN: ann})
	must(t, err)
	wantCode(t, "the new one", bind(s, ann, []byte(generated)), Success)
	wantCode(t, "the old one, which was remembered", bind(s, ann, []byte("secret")), InvalidCredentials)
}

// A second hash of one password would keep it working after it is deleted.
func TestAPlainPasswordStandsForItsHash(t *testing.T) {
	for who, write := range map[string]func(*Store, ...Modification) error{
		"a client": func(s *Store, m ...Modification) error { return modify(s, ann, ann, m...) },
		"the appliance": func(s *Store, m ...Modification) error {
			s.passwords = new(password.Checker) // with no room in its queue, which is for clients
			return s.Update(func(tx *Tx) error { return tx.Modify(ann, m...) })
		},
	} {
		s := exampleStore(t)
		wantCode(t, who+" adds it again", write(s, mod(ModifyAdd, "userPassword", "secret")), AttributeOrValueExists)
		must(t, write(s, mod(ModifyAdd, "userPassword", "new"), mod(ModifyDelete, "userPassword", "new")))
		wantValues(t, read(t, s, ann), "userPassword", secretHash)
	}
}
