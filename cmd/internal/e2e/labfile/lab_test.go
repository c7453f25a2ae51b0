package labfile_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api"
)

func TestTheBankOutlivesAResetAndARestart(t *testing.T) {
	t.Parallel()
	const ann = "uid=ann,ou=people,dc=bank,dc=example"
	// One slow hash is enough.
	text := strings.Replace(strings.ReplaceAll(bank(), " password: secret,", ""), "Archer,", "Archer, password: 012345,", 1)
	l := e2e.NewLab(t, labtest.Seed(filepath.Join(folderOf(t, "bank.yml", text), "bank.yml")))
	check := func(l *e2e.Lab) {
		t.Helper()
		_, err := l.Bind(ann, "012345")
		e2e.Check(t, err)
		for attribute, want := range map[string]string{"cn": "Ann Archer", "sn": "Archer", "givenName": "Ann", "mail": "ann@bank.example"} {
			wantValues(t, l.LDAP, ann, attribute, want)
		}
		wantValues(t, l.LDAP, "uid=lou,ou=people,dc=bank,dc=example", "mail", "lou@example.net")
		wantValues(t, l.LDAP, "cn=tellers,ou=groups,dc=bank,dc=example", "memberOf", "cn=staff,ou=groups,dc=bank,dc=example")
		e2e.Contains(t, l.Pmibox("decide", "--subject", "hana", "--action", "deposit", "--target", "account/1", "--explain"),
			`granted by the rule "teller-1" on bank.yml:21`, "as a junior of permisRole=manager (bank.yml:27)", "role assignment on bank.yml:20")
		e2e.Contains(t, l.Pmibox("policy", "show", "--target", "loan/1", "--action", "approve"), "bank.yml:28: permisRole=manager")
		e2e.Contains(t, l.API("GET", "/sps", ""), `"nameId":"email"`, `"name":"groups"`)
	}
	check(l)
	l.API("POST", "/reset", "")
	check(l)

	kim := []string{"decide", "--subject", "kim", "--action", "read", "--target", "loan/1"}
	e2e.Contains(t, l.Try(kim...).Stdout, "Deny")
	e2e.Contains(t, l.Pmibox(append(kim, "--at", "2090-03-31T23:00")...), "Permit")
	e2e.Contains(t, l.Try(kim...).Stdout, "Deny")
	if got := string(l.Download("/lab.schema.json")); got != string(spec.LabSchema()) {
		t.Errorf("the schema that is served is %.200q", got)
	}

	l.Stop()
	check(e2e.NewLab(t, e2e.In(l.Data))) // with neither the seed nor its base DN
}

func TestAPolicyThatIsTakenOverCitesItsOwnLines(t *testing.T) {
	t.Parallel()
	const people, roles = "people: {ann: {roles: teller}}\n", "roles: {teller: {may: [{actions: read, resource: 'cn=x,o=y'}, {actions: read, resource: loan}, {actions: read, resource: note/1}]}}\n"
	folder := folderOf(t, "lab.yaml", people+roles)
	l := e2e.NewLab(t, labtest.Seed(folder))
	e2e.Lacks(t, l.Pmibox("user", "list"), "User1")
	policy := l.Pmibox("policy", "get")
	e2e.Check(t, os.WriteFile(filepath.Join(folder, "policy.xml"), []byte(policy), 0o644))
	run(t, folder, 0, "policy", "check", "--strict", "policy.xml")
	e2e.Contains(t, run(t, folder, 1, "seed", "check", "."), "lab.yaml:2: ", "policy.xml is one too: keep one")

	e2e.Check(t, os.WriteFile(filepath.Join(folder, "lab.yaml"), []byte(people), 0o644))
	l.API("POST", "/reset", "")
	e2e.Contains(t, l.Pmibox("decide", "--subject", "ann", "--action", "read", "--target", "cn=x,o=y"), `"teller-1" on line `)
	for _, target := range []string{"loan/17", "note/1"} {
		e2e.Contains(t, l.Pmibox("decide", "--subject", "ann", "--action", "read", "--target", target), "Permit")
	}
	edited := e2e.TempFile(t, "edited.xml", []byte(strings.ReplaceAll(policy, "read", "view")))
	e2e.Lacks(t, run(t, ".", 0, "policy", "show", edited), "lab.yaml:")
}

func TestPeopleMixWithLDIFAndRolesCSV(t *testing.T) {
	t.Parallel()
	const base, ann = "dc=example,dc=org", "uid=ann,ou=people,dc=example,dc=org"
	l := e2e.NewLab(t, labtest.Seed(folderOf(t,
		"lab.yaml", "people:\n  ann: {groups: [old, listed, unix, new], roles: a}\n  null:\ngroups: {empty: }\nregistrars: [ann, bob]\neverybody: {may: {actions: read, resource: news}}\n",
		"roles.csv", "holder,role\nbob,b\n",
		"a.ldif", strings.ReplaceAll(`dn: ou=people,BASE
objectClass: organizationalUnit

dn: uid=bob,ou=people,BASE
objectClass: account

dn: cn=old,BASE
objectClass: groupOfUniqueNames
uniqueMember: uid=bob,ou=people,BASE

dn: cn=listed,BASE
objectClass: groupOfNames
member: UID=Ann, ou=people,BASE

dn: cn=unix,BASE
objectClass: posixGroup
gidNumber: 7

dn: cn=new,ou=groups,BASE
changetype: modify
add: member
member: uid=bob,ou=people,BASE
`, "BASE", base))))
	wantValues(t, l.LDAP, ann, "memberOf", "cn=old,"+base, "cn=listed,"+base, "cn=new,ou=groups,"+base, "cn=registrars,ou=authorities,"+base)
	wantValues(t, l.LDAP, "cn=unix,"+base, "memberUid", "ann")
	wantValues(t, l.LDAP, "cn=new,ou=groups,"+base, "member", ann, "uid=bob,ou=people,"+base)
	wantValues(t, l.LDAP, "cn=empty,ou=groups,"+base, "cn", "empty")
	wantValues(t, l.LDAP, "uid=null,ou=people,"+base, "cn", "null")
	e2e.Contains(t, l.Pmibox("rights", "--subject", "ann"), "permisRole=a", "lab.yaml:6: everybody may read")
	e2e.Contains(t, l.Pmibox("rights", "--subject", "bob"), "permisRole=b")
}

func TestASecondAuthorityIsSeededWithItsACsAndACRL(t *testing.T) {
	t.Parallel()
	// The other AA is that of a lab above this one, so that both can name the same people.
	const base = "ou=lab,dc=example"
	other := e2e.NewLab(t, labtest.Seed(folderOf(t, "a.ldif", strings.ReplaceAll(
		"dn: BASE\nobjectClass: organizationalUnit\n\ndn: ou=people,BASE\nobjectClass: organizationalUnit\n\n"+
			"dn: uid=ann,ou=people,BASE\nobjectClass: account\n\ndn: uid=bob,ou=people,BASE\nobjectClass: account\n", "BASE", base))))
	good, revoked, excess := other.Issue("ann", "auditor"), other.Issue("bob", "auditor"), other.Issue("bob", "manager")
	other.Revoke(revoked)
	get := func(serial string) string { return other.Pmibox("ac", "download", serial) }
	folder := folderOf(t, "lab.yaml", "base: "+base+`
people: {ann: , bob: }
roles:
  auditor: {may: {actions: read, resource: loan}}
  manager: {may: {actions: approve, resource: loan}}
authorities:
  partner: {certificate: p/aa.pem, roles: auditor, acs: [p/1.pem, p/2.pem, p/3.pem], acrl: p/acrl}
`, "p/aa.pem", string(other.Read("aa.pem")), "p/1.pem", get(good), "p/2.pem", get(revoked), "p/3.pem", get(excess), "p/acrl", string(other.Download(api.ACRLPath)),
		"decisions.csv", "subject,action,target,expected\nann,read,loan/1,Permit\nbob,read,loan/1,Deny\nbob,approve,loan/1,Deny\n")
	if got := run(t, folder, 0, "seed", "test", "."); got != "3 passed, 0 failed\n" {
		t.Errorf("got %q", got)
	}
}

func TestAnApplicationTakesItsMetadataAndEveryOption(t *testing.T) {
	t.Parallel()
	example := e2e.NewLab(t)
	l := e2e.NewLab(t, labtest.Seed(folderOf(t, "sp.pem", string(example.Read("aa.pem")), "hr.xml", `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:hr">
<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://hr.example/acs" index="0"/>
</SPSSODescriptor></EntityDescriptor>`, "lab.yaml", `people: {ann: {roles: any}}
applications:
  hr: {saml: {metadata: hr.xml, attributes: [], sign: assertion}}
  crm:
    saml:
      entityId: urn:crm
      acs: https://crm.example/acs
      slo: https://crm.example/slo
      certificate: sp.pem
      encrypt: aes256-gcm
      requireSigned: yes
      backdate: 0
      attributes: [{from: mail, name: email, format: unspecified}, permisRole=roles]
`)))
	e2e.Contains(t, l.API("GET", "/sps", ""), `{"sign":"assertion","backdate":30,"attributes":[]}`, "https://crm.example/slo",
		`{"sign":"both","encrypt":"aes256-gcm","requireSigned":true,"backdate":0,"attributes":[`+
			`{"from":"mail","name":"email","format":"unspecified"},{"from":"permisRole","name":"roles","format":"basic"}]}`)
	e2e.Contains(t, l.Pmibox("rights", "--subject", "ann"), "permisRole=any", "No permissions")
}

func TestAFlagOrAVariableOrAFieldBeatsTheFile(t *testing.T) {
	t.Parallel()
	folder := folderOf(t, "secrets/admin", "from a file\n", "lab.yaml", `base: dc=file
settings: {lab-controls: yes, anonymous: no, admin-password-file: secrets/admin, admin-token: 0123, log-format: json, ldap: "127.0.0.1:1", require-tls: true}
`)
	l := labtest.New(t, labtest.Seed(folder), func(s *lab.Spec) { s.BaseDN = "dc=field" })
	if l.BaseDN() != "dc=field" || l.AdminPassword() != "from a file" || !l.RequiresTLS() {
		t.Errorf("got the base DN %s, the password %q and RequiresTLS %t", l.BaseDN(), l.AdminPassword(), l.RequiresTLS())
	}
	e2e.Succeed(t, "GET", l.HTTP()+"/api/v1/lab", "0123", "")

	data := t.TempDir()
	cmd := e2e.Pmibox(t, e2e.ServeArgs(data, "--seed", folder, "--lab-controls=false", "--admin-password", "from a flag")...)
	cmd.Env = append(cmd.Env, "PMIBOX_ANONYMOUS=true")
	served := e2e.Start(t, data, cmd)
	wantValues(t, served.LDAP, "dc=file", "dc", "file")
	if status, _, _ := e2e.Send(t, "GET", served.HTTP+"/api/v1/lab", "0123", ""); status == http.StatusOK || string(served.Read("admin.password")) != "from a flag" {
		t.Errorf("the lab controls answer %d, and the password is %q", status, served.Read("admin.password"))
	}
	e2e.Contains(t, served.Output(), `"msg":"seed file applied"`)
}

func TestAFailedFirstStartFixesNoBaseDNAndARestartReadsTheFile(t *testing.T) {
	t.Parallel()
	folder, data := folderOf(t, "a.ldif", "dn: ou=x,dc=first\n"), t.TempDir()
	run(t, ".", 2, e2e.ServeArgs(data, "--seed", folder)...)
	e2e.Check(t, os.WriteFile(filepath.Join(folder, "a.ldif"), []byte("dn: ou=x,dc=second\nobjectClass: organizationalUnit\n"), 0o644))
	l := labtest.New(t, labtest.Seed(folder), e2e.In(data))
	if l.BaseDN() != "dc=second" {
		t.Errorf("the base DN is %s", l.BaseDN())
	}
	l.Close()
	e2e.Check(t, os.WriteFile(filepath.Join(folder, "lab.yaml"), []byte("setings: {require-tls: true}\n"), 0o644))
	e2e.Contains(t, run(t, ".", 2, e2e.ServeArgs(data, "--seed", folder)...), `lab.yaml:1: the file has no key "setings"; did you mean "settings"?`)
}
