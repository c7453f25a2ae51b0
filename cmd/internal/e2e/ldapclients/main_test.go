// Package ldapclients_test points LDAP clients that other people wrote at the
// appliance, and compares its answers with those of OpenLDAP's slapd.
package ldapclients_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// The names in testdata/seed.
const (
	suffix        = "dc=example,dc=org"
	people        = "ou=people," + suffix
	groups        = "ou=groups," + suffix
	admin         = "cn=admin," + suffix
	adminPassword = "admin-secret"
)

// seeded returns the flags that serve the test seed under suffix.
func seeded(more ...string) []string {
	return append([]string{"--base-dn", suffix, "--seed", "testdata/seed", "--admin-password", adminPassword}, more...)
}

// tool returns a command of OpenLDAP's, with no settings but the variables given.
func tool(tb testing.TB, variables []string, name string, args ...string) *exec.Cmd {
	tb.Helper()
	cmd := e2e.Command(tb, e2e.Program(tb, name, "ldap-utils"), args...)
	cmd.Env = append([]string{"HOME=" + os.DevNull}, variables...)
	return cmd
}
