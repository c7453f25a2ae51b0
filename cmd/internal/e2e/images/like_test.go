package images_test

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
)

const base = "dc=example,dc=org"

// like starts a lab in the place of an image.
func like(t *testing.T, image string, variables ...string) *e2e.Lab {
	t.Helper()
	return e2e.NewLab(t, e2e.In(t.TempDir()), func(s *lab.Spec) { s.Like, s.Environ = image, variables })
}

func folderWith(t *testing.T, ldif string) string {
	t.Helper()
	return filepath.Dir(e2e.TempFile(t, "people.ldif", []byte(ldif)))
}

func wantFound(t *testing.T, conn *ldap.Conn, base, filter string, want int) {
	t.Helper()
	if found, err := search(conn, base, filter); len(found) != want {
		t.Errorf("%s finds %d entries (%v), want %d", filter, len(found), err, want)
	}
}

func anonymous(t *testing.T, l *e2e.Lab) *ldap.Conn {
	t.Helper()
	conn := e2e.Must(ldap.DialURL(l.LDAP))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestBitnamisDefaults(t *testing.T) {
	t.Parallel()
	l := like(t, "bitnami")
	bind(l, "cn=admin,"+base, "adminpassword")
	user := bind(l, "cn=user02,ou=users,"+base, "bitnami2")
	_, err := user.PasswordModify(ldap.NewPasswordModifyRequest("", "", "new"))
	wantCode(t, err, ldap.LDAPResultInsufficientAccessRights)
	wantFound(t, anonymous(t, l), base, "(&(uid=user02)(cn=User2)(sn=Bar2)(uidNumber=1001)(memberOf=cn=readers,ou=groups,"+base+"))", 1)
	wantFound(t, anonymous(t, l), base, "(&(cn=admin)(userPassword=*))", 0)
}

func TestBitnamisFolderTakesThePlaceOfItsTree(t *testing.T) {
	t.Parallel()
	const root, person = "dc=corp,dc=test", "dn: cn=%,dc=corp,dc=test\nobjectClass: person\nsn: S\n"
	folder := folderWith(t, strings.Replace(person, "%", "ann", 1))
	l := like(t, "bitnami", "LDAP_ROOT="+strings.ToUpper(root), "LDAP_ADMIN_USERNAME=boss", "LDAP_CUSTOM_LDIF_DIR="+folder, "LDAP_ALLOW_ANON_BINDING=no",
		"LDAP_ADMIN_PASSWORD=unused", "LDAP_ADMIN_PASSWORD_FILE="+e2e.TempFile(t, "secret", []byte("from a file\n")))
	wantFound(t, bind(l, "cn=boss,"+root, "from a file"), root, "(|(cn=ann)(uid=user01))", 1)
	wantFound(t, anonymous(t, l), root, "(cn=ann)", 0)

	e2e.Check(t, os.WriteFile(filepath.Join(folder, "more.LDIF"), []byte(strings.Replace(person, "%", "bob", 1)), 0o600))
	l.Pmibox("reset")
	wantFound(t, bind(l, "cn=boss,"+root, "from a file"), root, "(sn=S)", 2)
}

const templated = "dn: uid=tmpl,{{ LDAP_BASE_DN }}\nobjectClass: inetOrgPerson\ncn: t\nsn: t\nuserPassword: secret\nmail: tmpl@{{ LDAP_DOMAIN }}\n"

func TestOsixia(t *testing.T) {
	t.Parallel()
	const root = "dc=corp,dc=test"
	keys := t.TempDir()
	e2e.Output(t, e2e.Pmibox(t, "keys", "generate", keys, "--tls-name", "ldap.corp.test"))
	keys = filepath.Join(keys, "keys")
	l := like(t, "osixia", "LDAP_DOMAIN=corp.test", "LDAP_ORGANISATION=Corp\nInc", "LDAP_READONLY_USER=TRUE", "LDAP_READONLY_USER_USERNAME=look, only",
		"LDAP_SEED_INTERNAL_LDIF_PATH="+folderWith(t, templated),
		"LDAP_SEED_INTERNAL_LDAP_TLS_CRT_FILE="+keys+"/tls.pem", "LDAP_SEED_INTERNAL_LDAP_TLS_KEY_FILE="+keys+"/tls.key")
	wantFound(t, bind(l, "cn=admin,"+root, "admin"), root, "(o=Corp*)", 1)
	wantFound(t, bind(l, `cn=look\, only,`+root, "readonly"), root, "(mail=tmpl@corp.test)", 1)
	user := bind(l, "uid=tmpl,"+root, "secret")
	wantFound(t, user, "uid=tmpl,"+root, "(objectClass=*)", 1)
	wantFound(t, user, root, "(objectClass=*)", 0)
	wantFound(t, anonymous(t, l), root, "(objectClass=*)", 0)
	e2e.Must(user.PasswordModify(ldap.NewPasswordModifyRequest("", "secret", "new")))

	served := e2e.Must(tls.Dial("tcp", strings.TrimPrefix(l.LDAPS, "ldaps://"), &tls.Config{ServerName: "ldap.corp.test", InsecureSkipVerify: true}))
	defer served.Close() //nolint:errcheck // nothing was written
	if given := e2e.Must(tls.LoadX509KeyPair(keys+"/tls.pem", keys+"/tls.key")); !given.Leaf.Equal(served.ConnectionState().PeerCertificates[0]) {
		t.Error("LDAPS does not have the image's certificate")
	}
}

func TestTheCommandLineAndAnImage(t *testing.T) {
	t.Parallel()
	seed := folderWith(t, templated)
	run := func(variables []string, args ...string) string {
		cmd := e2e.Pmibox(t, args...)
		cmd.Env = append(cmd.Env, variables...)
		result := e2e.Run(t, cmd)
		return result.Stdout + result.Stderr
	}
	e2e.Contains(t, run(nil, "seed", "check", seed), "has faults", "--like osixia")
	e2e.Contains(t, run(nil, "--copy-service"), "PMIBOX_LIKE=osixia")
	e2e.Contains(t, run([]string{"LDAP_USERS=ann"}, "seed", "check", t.TempDir()), "LDAP_USERS", "--like bitnami")
	e2e.Contains(t, run([]string{"LDAP_REPLICATION=true"}, "seed", "check", seed, "--like", "osixia"), "is sound", "LDAP_REPLICATION is ignored")

	data := t.TempDir()
	cmd := e2e.Pmibox(t, "--copy-service", "--loglevel", "info")
	cmd.Env = append(cmd.Env, "PMIBOX_LIKE=osixia", "PMIBOX_DATA="+data, "PMIBOX_SEED="+seed, "PMIBOX_LDAP=127.0.0.1:0", "PMIBOX_HTTP=off", "PMIBOX_HTTPS=off",
		"LDAP_TLS=false", "LDAP_ADMIN_PASSWORD=loses", "PMIBOX_ADMIN_PASSWORD=wins", "PMIBOX_BASE_DN=o=own")
	l := e2e.Start(t, data, cmd)
	bind(l, "cn=admin,o=own", "wins")
	bind(l, "uid=tmpl,o=own", "secret")
}
