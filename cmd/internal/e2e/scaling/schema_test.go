package scaling_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/directory/publisher"
)

const addedSchema = `
objectidentifier crew 1.3.6.1.4.1.32473.1
attributetype ( crew:1 NAME 'licence' DESC 'Erlaubnis für Flüge' SUP name )
attributetype ( crew:2 NAME 'cockpitPassword' SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( crew:3 NAME 'lastFlown' SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 USAGE directoryOperation )
objectclass ( crew:4 NAME 'pilot' AUXILIARY MUST licence MAY cockpitPassword )
`

func TestAddedSchemaReachesTheTarget(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	seed := filepath.Dir(writeFile(t, "crew.schema", addedSchema))
	s := serve(t, t.TempDir(), publishTo(t, target.URL, "--seed", seed)...)
	const pilot = "cn=pilot," + suffix
	dial(t, s.LDAP).add(pilot, "objectClass: device", "objectClass: pilot", "cn: pilot", "licence: ATPL", "cockpitPassword: hidden")
	e2e.Contains(t, settle(s, publisher.Incomplete).Refused[0].Reason, "`pmibox schema`")

	target.Stop()
	e2e.Check(t, os.WriteFile(filepath.Join(target.Folder, "pmibox.schema"), []byte(s.Pmibox("schema")), 0o600))
	e2e.Check(t, target.Start())
	s.Pmibox("publish", "compare")
	if got := dial(t, target.URL).snapshot(); got.text(pilot, "licence") != "ATPL" || got.get(pilot, "cockpitPassword") != nil {
		t.Errorf("the target has %q", got[strings.ToLower(pilot)])
	}
	e2e.Contains(t, loadAsConfig(t, s.Pmibox("schema", "--format", "ldif")), "NAME 'pilot'")
}

func TestSchemaNeedsNoAppliance(t *testing.T) {
	t.Parallel()
	if got := e2e.Output(t, e2e.Pmibox(t, "schema")); got != publisher.StandardSchema().File() {
		t.Errorf("it prints another schema than the tests' servers have:\n%s", got)
	}
	e2e.Contains(t, loadAsConfig(t, e2e.Output(t, e2e.Pmibox(t, "schema", "--format", "ldif"))), "NAME 'pmiUser'", "NAME 'pmiboxPublished'")
	e2e.Contains(t, e2e.Run(t, e2e.Pmibox(t, "schema", "--format", "xml")).Stderr, "give schema for slapd.conf, or ldif")
}

// loadAsConfig adds a schema to a new cn=config, and returns what OpenLDAP reads back.
func loadAsConfig(t *testing.T, schema string) string {
	ldif := "dn: cn=config\nobjectClass: olcGlobal\ncn: config\n\ndn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\ncn: schema\n\n"
	for _, name := range []string{"core", "cosine", "inetorgperson", "nis"} {
		ldif += "include: file://" + e2e.File(t, "/etc/ldap/schema/"+name+".ldif", "slapd") + "\n\n"
	}
	program, folder := e2e.Program(t, "slapd", "slapd"), t.TempDir()
	e2e.Output(t, e2e.Command(t, program, "-T", "add", "-n", "0", "-F", folder, "-l", writeFile(t, "config.ldif", ldif+schema)))
	return e2e.Output(t, e2e.Command(t, program, "-T", "cat", "-n", "0", "-F", folder, "-o", "ldif_wrap=no"))
}
