// Package accounts_test holds account states and the password policy to slapd's
// overlay, and to clients that we did not write.
package accounts_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	base = "dc=example,dc=org"
	hash = "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=" // of "secret"
	day  = 24 * time.Hour
)

func writeFiles(t *testing.T, files map[string]string) (folder string) {
	folder = t.TempDir()
	for name, content := range files {
		e2e.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	}
	return folder
}

func entries() string {
	ago := func(d time.Duration) string { return time.Now().Add(-d).UTC().Format("20060102150405Z") }
	under := func(policy string) string { return "pwdPolicySubentry: cn=" + policy + "," + base + "\n" }
	var ldif strings.Builder
	ldif.WriteString("dn: " + base + "\nobjectClass: domain\ndc: example\n\n")
	for name, attributes := range map[string]string{
		"default": "pwdLockout: TRUE\npwdMaxFailure: 2\npwdLockoutDuration: 3600\npwdMaxAge: 864000\npwdExpireWarning: 172800\n" +
			"pwdMustChange: TRUE\npwdCheckQuality: 2\npwdMinLength: 6\npwdInHistory: 2",
		"grace":   "pwdMaxAge: 86400\npwdGraceAuthNLimit: 2",
		"safe":    "pwdSafeModify: TRUE\npwdMinAge: 3600",
		"fixed":   "pwdAllowUserChange: FALSE",
		"lenient": "pwdMaxFailure: 1\npwdMinLength: 20",
	} {
		fmt.Fprintf(&ldif, "dn: cn=%s,%s\nobjectClass: device\nobjectClass: pwdPolicy\ncn: %[1]s\npwdAttribute: userPassword\n%[3]s\n\n", name, base, attributes)
	}
	for uid, attributes := range map[string]string{
		"active": "", "guessed": "", "changing": "",
		"barred":   "pwdAccountLockedTime: 000001010000Z",
		"locked":   "pwdAccountLockedTime: " + ago(time.Minute),
		"released": "pwdAccountLockedTime: " + ago(day),
		"ended":    "pwdEndTime: " + ago(day),
		"early":    "pwdStartTime: " + ago(-day),
		"aged":     "pwdChangedTime: " + ago(11*day),
		"warned":   "pwdChangedTime: " + ago(9*day),
		"reset":    "pwdReset: TRUE",
		"grace":    under("grace") + "pwdChangedTime: " + ago(2*day),
		"safe":     under("safe"), "fixed": under("fixed"), "lenient": under("lenient"),
	} {
		fmt.Fprintf(&ldif, "dn: uid=%s,%s\nobjectClass: inetOrgPerson\nuid: %[1]s\ncn: x\nsn: x\nuserPassword: %[3]s\n%s\n\n", uid, base, hash, attributes)
	}
	return ldif.String()
}

// steps has a line for each command: the uid, the password, the program and its arguments.
const steps = `active secret ldapwhoami
active wrong ldapwhoami
active secret ldapwhoami
active wrong ldapwhoami
active secret ldapwhoami
nobody secret ldapwhoami
barred secret ldapwhoami
barred wrong ldapwhoami
locked secret ldapwhoami
released secret ldapwhoami
ended secret ldapwhoami
early secret ldapwhoami
aged secret ldapwhoami
aged wrong ldapwhoami
warned secret ldapwhoami
grace secret ldapwhoami
grace secret ldapwhoami
grace secret ldapwhoami
guessed wrong ldapwhoami
guessed wrong ldapwhoami
guessed secret ldapwhoami
admin secret ldappasswd -s given uid=guessed,dc=example,dc=org
guessed given ldapwhoami
reset secret ldapwhoami
reset secret ldapsearch -LLL -b dc=example,dc=org -s base 1.1
reset secret ldapdelete uid=active,dc=example,dc=org
reset secret ldappasswd -s renewed
reset renewed ldapwhoami
changing secret ldappasswd -s short
changing secret ldappasswd -s secret
changing secret ldappasswd -s second
changing second ldappasswd -s secret
safe secret ldappasswd -s second
safe secret ldappasswd -a secret -s second
safe second ldappasswd -a second -s third
fixed secret ldappasswd -s second
lenient wrong ldapwhoami
lenient secret ldappasswd -s short`

var (
	seconds = regexp.MustCompile(`expires in 8\d{4} seconds`)
	// diagnostic matches a server's own words about an operation other than a bind.
	diagnostic = regexp.MustCompile(`(?im)^\s*additional info.*\n`)
)

func TestClientsPrintTheSameAsAgainstSlapd(t *testing.T) {
	t.Parallel()
	for useLockout, directive := range map[string]string{"TRUE": "ppolicy_use_lockout", "FALSE": ""} {
		t.Run(useLockout, func(t *testing.T) {
			t.Parallel()
			seed := writeFiles(t, map[string]string{
				"entries.ldif": entries(),
				"overlay.ldif": "dn: olcOverlay=ppolicy,olcDatabase={1}mdb,cn=config\nobjectClass: olcPPolicyConfig\n" +
					"olcPPolicyDefault: cn=default," + base + "\nolcPPolicyUseLockout: " + useLockout + "\n",
			})
			oracle := e2e.Slapd(t, slapd.Config{
				Suffix: base, Password: "secret", Global: "moduleload ppolicy",
				Database: "access to * by self write by * read\noverlay ppolicy\nppolicy_default cn=default," + base + "\n" + directive,
			}, filepath.Join(seed, "entries.ldif"))
			ours := labtest.New(t, labtest.Seed(seed), func(s *lab.Spec) { s.AdminPassword = "secret" })
			for step := range strings.Lines(steps) {
				if want, got := runStep(t, oracle.URL, step), runStep(t, ours.LDAP(), step); got != want {
					t.Errorf("%s\nslapd:  %s\npmibox: %s", step, want, got)
				}
			}
		})
	}
}

func runStep(t *testing.T, url, step string) string {
	words := strings.Fields(step)
	name := strings.Replace("uid="+words[0], "uid=admin", "cn=admin", 1) + "," + base
	args := append([]string{"-x", "-H", url, "-e", "ppolicy", "-D", name, "-w", words[1]}, words[3:]...)
	output, err := e2e.Command(t, e2e.Program(t, words[2], "ldap-utils"), args...).CombinedOutput()
	if words[2] != "ldapwhoami" {
		output = diagnostic.ReplaceAll(output, nil)
	}
	return fmt.Sprintf("%s%v", seconds.ReplaceAll(output, []byte("expires in a day")), err)
}
