package moving_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

const base = "dc=example,dc=org"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// adminOf starts a lab and returns the administrator's connection to it.
func adminOf(t *testing.T, options ...labtest.Option) *ldap.Conn {
	t.Helper()
	l := labtest.New(t, append(options, func(s *lab.Spec) { s.BaseDN = base })...)
	conn, err := ldap.DialURL(l.LDAP())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.Bind("cn=admin,"+base, l.AdminPassword()))
	return conn
}

func search(t *testing.T, conn *ldap.Conn, filter string, controls ...ldap.Control) *ldap.SearchResult {
	t.Helper()
	result, err := conn.Search(&ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Controls: controls})
	check(t, err)
	return result
}

func wantOne(t *testing.T, conn *ldap.Conn, filter, name string) {
	t.Helper()
	if found := search(t, conn, filter).Entries; len(found) != 1 || found[0].DN != name {
		t.Errorf("%s finds %d entries, and not just %s", filter, len(found), name)
	}
}

func TestOtherServersSeedsLoad(t *testing.T) {
	t.Parallel()
	for seed, want := range map[string]struct{ filter, uid string }{
		"common-schemas":  {"(sAMAccountName=WIN)", "win"},
		"server-389":      {"(nsAccountLock=TRUE)", "off"},
		"apacheds-schema": {"(callSign=kestrel)", "ace"},
		"file-value":      {"(description=from a file)", "noted"},
	} {
		t.Run(seed, func(t *testing.T) {
			t.Parallel()
			wantOne(t, adminOf(t, labtest.Seed("testdata/"+seed)), want.filter, "uid="+want.uid+","+base)
		})
	}
}

func TestAnOpenSchemaTakesWhatIsUnknown(t *testing.T) {
	t.Parallel()
	conn := adminOf(t, labtest.Seed("testdata/unchecked"), func(s *lab.Spec) { s.Schema = "open" })
	wantOne(t, conn, "(favouriteColour=green)", "uid=loose,"+base)
	const name = "pet=Rex," + base
	check(t, conn.Add(&ldap.AddRequest{DN: name, Attributes: []ldap.Attribute{{Type: "objectClass", Vals: []string{"dog"}}}}))
	change := ldap.NewModifyRequest(name, nil)
	change.Add("coat_colour", []string{"Brown"})
	change.Add("chip", []string{"\xff\x00"})
	check(t, conn.Modify(change))
	wantOne(t, conn, "(&(objectClass=DOG)(pet=r*)(chip=*))", name)
	check(t, conn.Bind("uid=loose,"+base, "secret"))
}

func TestAnAddReplacesOnlyAnUntouchedBaseEntryThatWasMade(t *testing.T) {
	t.Parallel()
	add := &ldap.AddRequest{DN: base, Attributes: []ldap.Attribute{
		{Type: "objectClass", Vals: []string{"dcObject", "organization"}}, {Type: "o", Vals: []string{"Mine"}},
	}}
	replaced, touched := adminOf(t), adminOf(t)
	check(t, replaced.Add(add))
	wantOne(t, replaced, "(&(objectClass=organization)(o=mine))", base)
	change := ldap.NewModifyRequest(base, nil)
	change.Add("description", []string{"touched"})
	check(t, touched.Modify(change))
	for what, conn := range map[string]*ldap.Conn{"replaced": replaced, "touched": touched, "seeded": adminOf(t, labtest.Seed("testdata/referral"))} {
		if err := conn.Add(add); !ldap.IsErrorWithCode(err, ldap.LDAPResultEntryAlreadyExists) {
			t.Errorf("adding a base entry that was %s: %v", what, err)
		}
	}
}

func TestReferrals(t *testing.T) {
	t.Parallel()
	const abroad = "ou=abroad," + base
	conn, manage := adminOf(t, labtest.Seed("testdata/referral")), ldap.NewControlManageDsaIT(true)
	found := search(t, conn, "(|(uid=home)(ou=abroad))")
	if len(found.Entries) != 1 || !slices.Equal(found.Referrals, []string{"ldap://other.example.org/" + abroad + "??sub"}) {
		t.Errorf("%d entries, and the references %q", len(found.Entries), found.Referrals)
	}
	if found = search(t, conn, "(|(uid=home)(ou=abroad))", manage); len(found.Entries) != 2 || len(found.Referrals) != 0 {
		t.Errorf("with ManageDsaIT, %d entries and the references %q", len(found.Entries), found.Referrals)
	}
	result, err := conn.ModifyWithResult(ldap.NewModifyRequest("cn=A B,"+abroad, nil))
	if !ldap.IsErrorWithCode(err, ldap.LDAPResultReferral) || result.Referral != "ldap://other.example.org/cn=A%20B,"+abroad {
		t.Errorf("a change below the referral: %+v, %v", result, err)
	}
	if err := conn.Del(ldap.NewDelRequest(abroad, nil)); !ldap.IsErrorWithCode(err, ldap.LDAPResultReferral) {
		t.Errorf("deleting the referral: %v", err)
	}
	if err := conn.ModifyDN(ldap.NewModifyDNRequest("uid=home,"+base, "uid=home", true, abroad)); !ldap.IsErrorWithCode(err, ldap.LDAPResultAffectsMultipleDSAs) {
		t.Errorf("moving below the referral: %v", err)
	}
	check(t, conn.Del(ldap.NewDelRequest(abroad, []ldap.Control{manage})))
	if found = search(t, conn, "(uid=home)"); len(found.Referrals) != 0 {
		t.Errorf("a deleted referral gives %q", found.Referrals)
	}
	for filter, want := range map[string]int{"(objectClasses=2.5.6.6)": 1, "(attributeTypes=cn)": 1, "(objectClasses=2.5.6.999)": 0} {
		found, err := conn.Search(&ldap.SearchRequest{BaseDN: "cn=Subschema", Filter: filter, Attributes: []string{"1.1"}})
		if check(t, err); len(found.Entries) != want {
			t.Errorf("%s finds %d entries", filter, len(found.Entries))
		}
	}
}

func TestAnIncludedFileIsLoadedOnce(t *testing.T) {
	t.Parallel()
	seed := t.TempDir()
	check(t, os.Mkdir(filepath.Join(seed, "inner"), 0o700))
	for name, text := range map[string]string{
		"a.ldif":         "include: file:///etc/ldap/schema/core.ldif\n\ninclude: file:inner/b.txt\ninclude: file:z.ldif\n",
		"inner/b.txt":    "dn: cn=b," + base + "\nobjectClass: device\ndescription:< file:note.xml\n",
		"inner/note.xml": "inner",
		"z.ldif":         "include: a.ldif\n\ndn: cn=z," + base + "\nobjectClass: device\ndescription:< file:note.xml\n",
		"note.xml":       "no policy",
	} {
		check(t, os.WriteFile(filepath.Join(seed, name), []byte(text), 0o600))
	}
	conn := adminOf(t, labtest.Seed(seed))
	wantOne(t, conn, "(description=inner)", "cn=b,"+base)
	wantOne(t, conn, "(description=no policy)", "cn=z,"+base)
}
