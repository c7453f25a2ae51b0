package lifecycle_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
)

func TestBouncyCastleVerifiesEachKeysACsAfterRollover(t *testing.T) {
	t.Parallel()
	l, folder := newLab(t), t.TempDir()
	args := []string{l.Files.Path("ca.pem"), l.Files.Path("aa.pem")}
	save := func(name string, der []byte) {
		args = append(args, filepath.Join(folder, name))
		check(os.WriteFile(args[len(args)-1], der, 0o600))
	}

	var doomed []string
	for _, keyType := range []ca.KeyType{ca.RSA, ca.ECDSA, ca.Ed25519} {
		if keyType != ca.RSA { // the first key is one
			l.succeed(admin, "POST /keys", api.Rollover{Type: keyType})
		}
		kept, revoked := l.issue(terms("alice", "personnel")), l.issue(terms("bob", "official"))
		save(string(keyType)+"-kept.ac", kept.DER)
		save(string(keyType)+"-revoked.ac", revoked.DER)
		save(string(keyType)+"-altered.ac", bytes.Replace(kept.DER, []byte("alice"), []byte("carol"), 1))
		doomed = append(doomed, revoked.Serial)
	}
	for _, serial := range doomed {
		l.revoke(serial)
	}
	for _, key := range do[api.List[api.Signer]](l, nobody, "GET /keys", nil).Items {
		save(key.Algorithm+".acrl", l.download("/acrl?key="+key.KeyID))
	}

	const want = `rsa-kept.ac: [personnel], not listed in RSA.acrl
rsa-revoked.ac: [official], reason 9 in RSA.acrl
rsa-altered.ac: no key signed it
ecdsa-kept.ac: [personnel], not listed in ECDSA.acrl
ecdsa-revoked.ac: [official], reason 9 in ECDSA.acrl
ecdsa-altered.ac: no key signed it
ed25519-kept.ac: [personnel], not listed in Ed25519.acrl
ed25519-revoked.ac: [official], reason 9 in Ed25519.acrl
ed25519-altered.ac: no key signed it
`
	if got := e2e.BouncyCastle(t, "testdata/Verifier.java", args...); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	l.wantDecision("kept under earlier keys", "Permit", "alice")
	l.wantDecision("revoked under earlier keys", "Deny", "bob")
}

func TestABouncyCastleACCountsOnceItsAAIsTrustedAndEmpowered(t *testing.T) {
	t.Parallel()
	l, folder := newLab(t), t.TempDir()
	const issuer = "cn=Castle,o=Elsewhere"
	e2e.BouncyCastle(t, "testdata/Issuer.java", folder, issuer, nameOf("alice"), nameOf("bob"))
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(folder, name))) }
	empowering := strings.NewReplacer(
		"</SOAPolicy>", `<SOASpec ID="Castle" LDAPDN="`+issuer+`"/></SOAPolicy>`,
		"</RoleAssignmentPolicy>", `<RoleAssignment><SubjectDomain ID="atm"/><RoleList><Role Type="permisRole" Value="personnel"/></RoleList>
			<Delegate Depth="0"/><SOA ID="Castle"/><Validity/></RoleAssignment></RoleAssignmentPolicy>`,
	).Replace(string(labPolicy()))
	want := func(when, decision string) {
		t.Helper()
		l.wantDecision(when+", loaded over the API", decision, "alice")
		l.wantDecision(when+", loaded over LDAP", decision, "bob")
	}

	l.succeed(admin, "POST /authorities/certificates", read("1.ac"))
	l.overLDAP(func(conn *ldap.Conn) error {
		change := ldap.NewModifyRequest(nameOf("bob"), nil)
		change.Add("objectClass", []string{"pmiUser"})
		change.Add("attributeCertificateAttribute;binary", []string{string(read("2.ac"))})
		return conn.Modify(change)
	})
	want("unknown", "Deny")
	aa := do[api.Signer](l, admin, "POST /authorities", read("aa.der"))
	l.succeed(admin, "POST /authorities/acrls", read("empty.acrl"))
	want("trusted but not empowered", "Deny")
	l.succeed(admin, "PUT /policy", []byte(empowering))
	want("trusted and empowered", "Permit")
	if roles := l.roles("alice"); strings.Join(roles, " ") != "personnel" {
		t.Errorf("alice has the roles %q; the AC also claims official, which its AA may not assign", roles)
	}
	l.succeed(admin, "DELETE /authorities/"+aa.Fingerprint, nil)
	want("empowered but not trusted", "Deny")

	l.succeed(admin, "POST /authorities", read("aa.der"))
	l.succeed(admin, "POST /authorities/acrls", read("revoking.acrl"))
	if a := l.call(admin, "POST /authorities/acrls", read("empty.acrl")); a.ok() {
		t.Error("an older ACRL took the place of a newer one")
	}
	l.wantDecision("revoked", "Deny", "alice")
	l.wantDecision("not revoked", "Permit", "bob")
}
