package scaling_test

import (
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/directory/publisher"
)

func TestSchemaNeedsNoAppliance(t *testing.T) {
	t.Parallel()
	if got := e2e.Output(t, e2e.Pmibox(t, "schema")); got != publisher.StandardSchema().File() {
		t.Errorf("it prints another schema than the tests' servers have:\n%s", got)
	}
	requireText(t, loadAsConfig(t, e2e.Output(t, e2e.Pmibox(t, "schema", "--format", "ldif"))), "NAME 'pmiUser'", "NAME 'pmiboxPublished'")
	requireText(t, e2e.Run(t, e2e.Pmibox(t, "schema", "--format", "xml")).Stderr, "give schema for slapd.conf, or ldif")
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
