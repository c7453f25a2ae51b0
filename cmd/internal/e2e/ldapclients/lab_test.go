package ldapclients_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// Names in the example lab.
const (
	labAdmin = "cn=admin,o=pmi,c=GB"
	user1    = "cn=User1,ou=airline,o=pmi,c=GB"
)

// TestLibraries runs the programs in testdata. Each binds as the administrator,
// pages through the users, adds, changes, renames and deletes an entry, and
// prints User1's attribute certificate.
func TestLibraries(t *testing.T) {
	t.Parallel()
	appliance := e2e.NewLab(t)
	const attribute = "attributeCertificateAttribute;binary"
	der := dial(t, appliance.LDAP).read(user1, attribute).GetRawAttributeValue(attribute)
	if _, err := attrcert.Parse(der); err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf(`bound as dn:%s
page of 2
page of 2
page of 1
users User1 User2 User3 User4 User5
wrote 杨 and 00ff80
deleted
certificate %x
`, labAdmin, der)
	check := func(t *testing.T, program string, args ...string) {
		args = append(args, appliance.LDAP, labAdmin, appliance.Secret("admin.password"))
		if got := e2e.Output(t, e2e.Command(t, program, args...)); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	t.Run("Python's ldap3", func(t *testing.T) {
		check(t, e2e.Python(t, "ldap3", "python3-ldap3"), "-X", "utf8", "testdata/client.py", appliance.Path("ca.pem"))
	})
	t.Run("Java's JNDI", func(t *testing.T) {
		e2e.Program(t, "javac", "default-jdk-headless")
		check(t, e2e.Program(t, "java", "default-jdk-headless"), "-Dfile.encoding=UTF-8", "-XX:TieredStopAtLevel=1", "testdata/Client.java")
	})
}

func TestTLSAndExternal(t *testing.T) {
	t.Parallel()
	appliance := e2e.ServeCopy(t, "--require-tls")
	trust := "LDAPTLS_CACERT=" + appliance.Path("ca.pem")
	asUser1 := []string{trust, "LDAPTLS_CERT=" + appliance.Path("User1.cer"), "LDAPTLS_KEY=" + appliance.Path("User1.key")}
	stranger := e2e.NewLab(t, e2e.In(t.TempDir()))
	asStranger := []string{trust, "LDAPTLS_CERT=" + stranger.Path("User1.cer"), "LDAPTLS_KEY=" + stranger.Path("User1.key")}
	password := "-x -D " + user1 + " -w " + appliance.Secret("user.password")
	ldaps, startTLS := "-H "+appliance.LDAPS+" ", "-ZZ -H "+appliance.LDAP+" "

	for _, c := range []struct {
		name      string
		variables []string
		args      string
		code      int
	}{
		{"a password over LDAPS", []string{trust}, ldaps + password, 0},
		{"a password over StartTLS", []string{trust}, startTLS + password, 0},
		{"a password in the clear", nil, "-H " + appliance.LDAP + " " + password, ldap.LDAPResultConfidentialityRequired},
		{"a PKC over LDAPS", asUser1, ldaps + "-Y EXTERNAL", 0},
		{"a PKC over StartTLS", asUser1, startTLS + "-Y EXTERNAL", 0},
		{"a PKC and its own name", asUser1, ldaps + "-Y EXTERNAL -X dn:" + strings.ToUpper(user1), 0},
		{"a PKC and another's name", asUser1, ldaps + "-Y EXTERNAL -X dn:" + labAdmin, ldap.LDAPResultInsufficientAccessRights},
		{"a PKC from another CA", asStranger, ldaps + "-Y EXTERNAL", ldap.LDAPResultInvalidCredentials},
	} {
		got := e2e.Run(t, tool(t, c.variables, "ldapwhoami", strings.Fields(c.args)...))
		if got.Code != c.code || (got.Stdout == "dn:"+user1+"\n") != (c.code == 0) {
			t.Errorf("%s: %+v, want code %d", c.name, got, c.code)
		}
	}
}
