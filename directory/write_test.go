package directory

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestAddCompletesTheEntry(t *testing.T) {
	s := exampleStore(t)
	name := dn.MustParse(`uid=cy+cn=Young\, C,OU=PEOPLE,DC=EXAMPLE,DC=ORG`)
	must(t, s.Add(ctx, as(admin), person(name, attr("objectclass", "pmiUser"), attr("attributeCertificateAttribute", "\x30\xff", "\x30\xfe"))))
	e := read(t, s, name)
	wantValues(t, e, "entryDN", `uid=cy+cn=Young\, C,ou=people,dc=example,dc=org`)
	wantValues(t, e, "objectClass", "inetOrgPerson", "pmiUser")
	wantValues(t, e, "commonName", "x", "Young, C")
	wantValues(t, e, "UID", "cy")
	wantValues(t, e, "attributeCertificateAttribute;binary", "\x30\xff", "\x30\xfe")
	wantValues(t, e, "structuralObjectClass", "inetOrgPerson")
	wantValues(t, e, "creatorsName", admin.String())
	wantValues(t, e, "createTimestamp", "20270131120000Z")
	if id := e.Text("entryUUID"); len(id) != 36 {
		t.Errorf("its UUID is %q", id)
	}
}

func TestAddRefuses(t *testing.T) {
	s := exampleStore(t)
	before := dump(t, s)
	cy := people.Child("uid", "cy")
	of := func(classes ...string) AddRequest {
		return AddRequest{DN: named("cn=new"), Attributes: []Attribute{attr("objectClass", classes...)}}
	}
	for what, c := range map[string]struct {
		request AddRequest
		want    ResultCode
	}{
		"a taken name":           {person(ann), EntryAlreadyExists},
		"a missing parent":       {person(named("uid=cy,ou=nowhere")), NoSuchObject},
		"another suffix":         {person(dn.MustParse("uid=cy,dc=net")), UnwillingToPerform},
		"an unknown RDN type":    {person(named("shoeSize=9")), InvalidDNSyntax},
		"an empty RDN":           {person(named("cn=")), InvalidDNSyntax},
		"a password as RDN":      {person(named("userPassword=x")), NamingViolation},
		"a type twice in an RDN": {person(named("cn=a+commonName=b")), InvalidDNSyntax},
		"an OID in an RDN":       {person(named("2.16.840.1.113730.3.1.1=x")), NamingViolation},
		"a language range":       {person(cy, attr("cn;lang-zh-;lang-en", "x")), UndefinedAttributeType},
		"a misspelt reference":   {person(cy, attr("manager", "udi=ann,o=x")), InvalidAttributeSyntax},
		"an endless name":        {person(people.Child("cn", strings.Repeat("x", maxKeyLength))), NamingViolation},
		"an unknown type":        {person(cy, attr("shoeSize", "9")), UndefinedAttributeType},
		"a needless option":      {person(cy, attr("jpegPhoto;binary", "x")), UndefinedAttributeType},
		"an empty value":         {person(cy, attr("title", "")), InvalidAttributeSyntax},
		"mail beyond ASCII":      {person(cy, attr("mail", "é@example.org")), InvalidAttributeSyntax},
		"a bad reference":        {person(cy, attr("manager", "Ann")), InvalidAttributeSyntax},
		"a value twice":          {person(cy, attr("cn", " X")), AttributeOrValueExists},
		"two single values":      {person(cy, attr("displayName", "a", "b")), ConstraintViolation},
		"an operational value":   {person(cy, attr("memberOf", staff.String())), ConstraintViolation},
		"no value":               {person(cy, attr("title")), ProtocolError},
		"a foreign attribute":    {person(cy, attr("uidNumber", "1")), ObjectClassViolation},
		"no class":               {AddRequest{DN: cy}, ObjectClassViolation},
		"an unknown class":       {of("wizard"), InvalidAttributeSyntax},
		"no structural class":    {of("top", "pmiUser"), ObjectClassViolation},
		"two structural classes": {of("device", "room"), ObjectClassViolation},
		"a missing attribute":    {of("person"), ObjectClassViolation},
		"an empty group":         {of("groupOfNames"), ObjectClassViolation},
		"a false assertion":      {AddRequest{DN: cy, Attributes: person(cy).Attributes, Assertion: "(sn=y)"}, AssertionFailed},
	} {
		wantCode(t, what, s.Add(ctx, as(admin), c.request), c.want)
	}
	wantMessage(t, s.Add(ctx, as(admin), person(cy, attr("uidNumber", "1"))), "add the object class posixAccount")
	wantMessage(t, modify(s, admin, subschemaName), "schema cannot be changed")
	if dump(t, s) != before {
		t.Error("a refused add has changed the store")
	}
}

func TestPosixGroupIsStructuralOrAuxiliary(t *testing.T) {
	s := exampleStore(t)
	for classes, want := range map[string]string{"posixGroup": "posixGroup", "posixGroup groupOfMembers": "groupOfMembers", "namedObject posixGroup": "namedObject"} {
		name := suffix.Child("cn", classes)
		must(t, s.Add(ctx, as(admin), AddRequest{DN: name, Attributes: []Attribute{attr("objectClass", strings.Fields(classes)...), attr("gidNumber", "1")}}))
		wantValues(t, read(t, s, name), "structuralObjectClass", want)
	}
}

func TestModify(t *testing.T) {
	s := exampleStore(t)
	s.config.Now = func() time.Time { return noon.Add(time.Hour) }
	must(t, modify(s, admin, ann,
		mod(ModifyAdd, "mail", "b@example.org"), mod(ModifyDelete, "mail", "ANN@example.org"),
		mod(ModifyReplace, "telephoneNumber"), mod(ModifyReplace, "title"), mod(ModifyDelete, "cn;lang-zh"),
		mod(ModifyAdd, "gidNumber", "5"), mod(ModifyDelete, "gidNumber", "100"),
		mod(ModifyAdd, "userCertificate;binary", certificate(1)), mod(ModifyDelete, "userCertificate", certificate(0xff)),
		mod(ModifyIncrement, "uidNumber", "-1001")))
	e := read(t, s, ann)
	wantValues(t, e, "mail", "b@example.org")
	wantValues(t, e, "telephoneNumber")
	wantValues(t, e, "cn", "Ann Smith")
	wantValues(t, e, "cn;lang-zh")
	wantValues(t, e, "gidNumber", "5")
	wantValues(t, e, "userCertificate", certificate(1))
	wantValues(t, e, "uidNumber", "-1")
	wantValues(t, e, "createTimestamp", "20270131120000Z")
	wantValues(t, e, "modifyTimestamp", "20270131130000Z")
}

func TestModifyIsAllOrNothing(t *testing.T) {
	s := exampleStore(t)
	before := dump(t, s)
	for _, c := range []struct {
		Modification
		want ResultCode
	}{
		{mod(ModifyAdd, "sn", "SMITH"), AttributeOrValueExists},
		{mod(ModifyAdd, "uidNumber", "2"), ConstraintViolation},
		{mod(ModifyDelete, "sn", "Jones"), NoSuchAttribute},
		{mod(ModifyDelete, "mobile"), NoSuchAttribute},
		{mod(ModifyDelete, "sn"), ObjectClassViolation},
		{mod(ModifyDelete, "objectClass", "posixAccount"), ObjectClassViolation},
		{mod(ModifyDelete, "userPKCS12", "x"), InappropriateMatching},
		{mod(ModifyReplace, "uid", "anne"), NamingViolation},
		{mod(ModifyReplace, "objectClass", "person", "extensibleObject"), ObjectClassModsProhibited},
		{mod(ModifyDelete, "entryUUID"), ConstraintViolation},
		{mod(ModifyIncrement, "sn", "1"), ConstraintViolation},
		{mod(ModifyIncrement, "shadowMax", "1"), NoSuchAttribute},
		{mod(ModifyIncrement, "uidNumber"), ProtocolError},
		{mod(7, "sn", "x"), ProtocolError},
	} {
		wantCode(t, fmt.Sprint(c.Op, c.Attribute.Name), modify(s, admin, ann, mod(ModifyAdd, "title", "Dr"), c.Modification), c.want)
	}
	wantCode(t, "the last member", modify(s, admin, staff, mod(ModifyDelete, "member")), ObjectClassViolation)
	wantCode(t, "assertion", s.Modify(ctx, as(admin), ModifyRequest{DN: ann, Assertion: "(sn=Jones)"}), AssertionFailed)
	must(t, s.Modify(ctx, as(admin), ModifyRequest{DN: ann, Permissive: true, Assertion: "(sn=smith)", Modifications: []Modification{
		mod(ModifyAdd, "sn", "SMITH"), mod(ModifyDelete, "sn", "Jones"), mod(ModifyDelete, "mobile"),
	}}))
	if dump(t, s) != before {
		t.Error("the store has changed")
	}
}

func TestReferencesFollowADelete(t *testing.T) {
	s := exampleStore(t)
	wantCode(t, "a parent", s.Delete(ctx, as(admin), DeleteRequest{DN: people}), NotAllowedOnNonLeaf)
	wantCode(t, "the administrator", s.Delete(ctx, as(admin), DeleteRequest{DN: admin}), UnwillingToPerform)
	wantCode(t, "everything", s.Delete(ctx, as(admin), DeleteRequest{DN: suffix, Tree: true}), UnwillingToPerform)

	must(t, s.Delete(ctx, as(admin), DeleteRequest{DN: ann}))
	wantValues(t, read(t, s, staff), "member", bob.String())
	wantValues(t, read(t, s, bob), "manager")
	must(t, s.Add(ctx, as(admin), person(ann)))
	wantValues(t, read(t, s, ann), "memberOf")

	must(t, s.Delete(ctx, as(admin), DeleteRequest{DN: people, Tree: true}))
	wantValues(t, read(t, s, staff), "member")
	must(t, modify(s, admin, staff, mod(ModifyAdd, "description", "empty now")))
	if err := load(emptyStore(t), dump(t, s)); err != nil {
		t.Errorf("a dump with an empty group does not load: %v", err)
	}
}

func TestReferencesFollowARename(t *testing.T) {
	s := exampleStore(t)
	id := read(t, s, ann).Text("entryUUID")
	groups := staff.Parent()
	must(t, s.Rename(ctx, as(admin), RenameRequest{DN: ann, NewRDN: dn.MustParse("uid=anne"), DeleteOldRDN: true}))
	must(t, s.Rename(ctx, as(admin), RenameRequest{DN: people, NewRDN: dn.MustParse("ou=crew"), NewSuperior: &groups}))

	anne, movedBob := named("uid=anne,ou=crew,ou=groups"), named("uid=bob,ou=crew,ou=groups")
	wantValues(t, read(t, s, anne), "uid", "anne")
	wantValues(t, read(t, s, anne), "entryUUID", id)
	wantValues(t, read(t, s, anne), "memberOf", pilots.String(), staff.String())
	wantValues(t, read(t, s, anne.Parent()), "ou", "people", "crew")
	wantValues(t, read(t, s, movedBob), "manager", anne.String())
	wantValues(t, read(t, s, staff), "member", anne.String(), movedBob.String())
	wantValues(t, read(t, s, pilots), "uniqueMember", anne.String()+"#'01'B")

	must(t, s.Rename(ctx, as(admin), RenameRequest{DN: anne, NewRDN: dn.MustParse("uid=ANNE"), DeleteOldRDN: true}))
	wantValues(t, read(t, s, anne), "uid", "ANNE")
	wantValues(t, read(t, s, anne), "memberOf", pilots.String(), staff.String())
}

func TestRenameRefuses(t *testing.T) {
	s := exampleStore(t)
	for _, c := range []struct {
		name, superior dn.DN
		rdn            string
		want           ResultCode
	}{
		{ann, people, "uid=bob", EntryAlreadyExists},
		{ann, named("ou=nowhere"), "uid=ann", NoSuchObject},
		{ann, dn.MustParse("dc=net"), "uid=ann", AffectsMultipleDSAs},
		{ann, people, "uid=a,ou=b", InvalidDNSyntax},
		{ann, people, "cn=Ann Smith", ObjectClassViolation},
		{ann, people, "uidNumber=2+uid=ann", ConstraintViolation},
		{people, ann, "ou=people", UnwillingToPerform},
		{admin, suffix, "cn=root", UnwillingToPerform},
	} {
		err := s.Rename(ctx, as(admin), RenameRequest{DN: c.name, NewRDN: dn.MustParse(c.rdn), DeleteOldRDN: true, NewSuperior: &c.superior})
		wantCode(t, c.rdn, err, c.want)
	}
}

func TestWatchersSeeEachChangedEntryOnce(t *testing.T) {
	s := exampleStore(t)
	var seen []string
	s.Watch(func(tx *Tx, c Change) error {
		label := func(e *Entry) string {
			if e == nil {
				return ""
			}
			return e.DN.RDN()[0].Value
		}
		seen = append(seen, label(c.Before)+">"+label(c.After))
		tx.Defer("count", func() error { _, err := tx.Table("counts").NextSequence(); return err })
		return tx.Modify(admin, mod(ModifyReplace, "description", c.By.Name().String())) // which is not watched
	})
	must(t, modify(s, ann, ann, mod(ModifyAdd, "mobile", "1")))
	wantValues(t, read(t, s, admin), "description", ann.String())
	wantValues(t, read(t, s, ann), "modifiersName", ann.String())
	must(t, s.Rename(ctx, as(admin), RenameRequest{DN: people, NewRDN: dn.MustParse("ou=crew")}))
	must(t, s.Add(ctx, as(admin), person(named("uid=cy"))))
	must(t, s.Delete(ctx, as(admin), DeleteRequest{DN: staff.Parent(), Tree: true}))
	if got, want := strings.Join(seen, " "), "ann>ann pilots>pilots staff>staff people>crew ann>ann bob>bob >cy staff> pilots> groups>"; got != want {
		t.Errorf("the watcher saw %q, want %q", got, want)
	}
	must(t, s.Update(func(tx *Tx) error {
		next, err := tx.Table("counts").NextSequence()
		if next != 5 {
			t.Errorf("the deferred call ran %d times in 4 writes", next-1)
		}
		return err
	}))
}

func TestWritesThatShareACommitKeepTheirOwnOutcomes(t *testing.T) {
	errVeto := errors.New("veto")
	for _, uids := range [][]string{{"a", "b", "ann", "c"}, {"a", "vetoed", "b", "ann", "late", "c"}} {
		synctest.Test(t, func(t *testing.T) {
			s := exampleStore(t)
			s.Watch(func(tx *Tx, c Change) error {
				switch c.After.Text("uid") {
				case "vetoed":
					return errVeto
				case "late":
					tx.Defer("veto", func() error { return errVeto })
				}
				return nil
			})
			version := s.Version()
			s.queue.committing <- struct{}{} // so that all of them queue up
			var writers sync.WaitGroup
			for _, uid := range uids {
				writers.Go(func() {
					want := map[string]error{"ann": &Error{Code: EntryAlreadyExists}, "vetoed": errVeto, "late": errVeto}[uid]
					if err := s.Add(ctx, as(admin), person(people.Child("uid", uid))); !errors.Is(err, want) {
						t.Errorf("%s: %v, want %v", uid, err, want)
					}
				})
			}
			synctest.Wait()
			<-s.queue.committing
			writers.Wait()
			if got, _, _ := find(s, admin, everywhere("(uid=*)")); got != "a ann b bob c" {
				t.Errorf("the store has %q", got)
			}
			if commits := s.Version() - version; !slices.Contains(uids, "vetoed") && commits != 1 {
				t.Errorf("%d commits, want one", commits)
			}
		})
	}
}
