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
	args := []string{l.Path("ca.pem"), l.Path("aa.pem")}
	save := func(name string, der []byte) {
		args = append(args, filepath.Join(folder, name))
		e2e.Check(t, os.WriteFile(args[len(args)-1], der, 0o600))
	}

	var doomed []string
	for _, keyType := range []ca.KeyType{ca.RSA, ca.ECDSA, ca.Ed25519} {
		if keyType != ca.RSA { // the first key is one
			succeed(l, admin, "POST /keys", api.Rollover{Type: keyType})
		}
		kept, revoked := issue(l, terms("alice", "personnel")), issue(l, terms("bob", "official"))
		save(string(keyType)+"-kept.ac", kept.DER)
		save(string(keyType)+"-revoked.ac", revoked.DER)
		save(string(keyType)+"-altered.ac", bytes.Replace(kept.DER, []byte("alice"), []byte("carol"), 1))
		doomed = append(doomed, revoked.Serial)
	}
	for _, serial := range doomed {
		l.Revoke(serial)
	}
	for _, key := range do[api.List[api.Signer]](l, nobody, "GET /keys", nil).Items {
		save(key.Algorithm+".acrl", download(l, "/acrl?key="+key.KeyID))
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
	wantDecision(l, "kept under earlier keys", "Permit", "alice")
	wantDecision(l, "revoked under earlier keys", "Deny", "bob")
}

func TestABouncyCastleACCountsOnceItsAAIsTrustedAndEmpowered(t *testing.T) {
	t.Parallel()
	l, folder := newLab(t), t.TempDir()
	const issuer = "cn=Castle,o=Elsewhere"
	e2e.BouncyCastle(t, "testdata/Issuer.java", folder, issuer, nameOf("alice"), nameOf("bob"))
	read := func(name string) []byte { return e2e.Must(os.ReadFile(filepath.Join(folder, name))) }
	empowering := strings.NewReplacer(
		"</SOAPolicy>", `<SOASpec ID="Castle" LDAPDN="`+issuer+`"/></SOAPolicy>`,
		"</RoleAssignmentPolicy>", `<RoleAssignment><SubjectDomain ID="atm"/><RoleList><Role Type="permisRole" Value="personnel"/></RoleList>
			<Delegate Depth="0"/><SOA ID="Castle"/><Validity/></RoleAssignment></RoleAssignmentPolicy>`,
	).Replace(string(labPolicy()))
	want := func(when, decision string) {
		t.Helper()
		wantDecision(l, when+", loaded over the API", decision, "alice")
		wantDecision(l, when+", loaded over LDAP", decision, "bob")
	}

	succeed(l, admin, "POST /authorities/certificates", read("1.ac"))
	overLDAP(l, func(conn *ldap.Conn) error {
		change := ldap.NewModifyRequest(nameOf("bob"), nil)
		change.Add("objectClass", []string{"pmiUser"})
		change.Add("attributeCertificateAttribute;binary", []string{string(read("2.ac"))})
		return conn.Modify(change)
	})
	want("unknown", "Deny")
	aa := do[api.Signer](l, admin, "POST /authorities", read("aa.der"))
	succeed(l, admin, "POST /authorities/acrls", read("empty.acrl"))
	want("trusted but not empowered", "Deny")
	succeed(l, admin, "PUT /policy", []byte(empowering))
	want("trusted and empowered", "Permit")
	if roles := validRoles(l, "alice"); strings.Join(roles, " ") != "personnel" {
		t.Errorf("alice has the roles %q; the AC also claims official, which its AA may not assign", roles)
	}
	succeed(l, admin, "DELETE /authorities/"+aa.Fingerprint, nil)
	want("empowered but not trusted", "Deny")

	succeed(l, admin, "POST /authorities", read("aa.der"))
	succeed(l, admin, "POST /authorities/acrls", read("revoking.acrl"))
	if a := call(l, admin, "POST /authorities/acrls", read("empty.acrl")); a.ok() {
		t.Error("an older ACRL took the place of a newer one")
	}
	wantDecision(l, "revoked", "Deny", "alice")
	wantDecision(l, "not revoked", "Permit", "bob")
}
