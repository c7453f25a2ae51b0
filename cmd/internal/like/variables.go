package like

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
)

// A reader fills an Image from variables. It notes which ones were used, and keeps the first error.
type reader struct {
	*Image
	options   Options
	variables map[string]string
	used      map[string]bool
	err       error
}

func parseEnviron(environ []string) map[string]string {
	variables := make(map[string]string)
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		variables[name] = value
	}
	return variables
}

func (r *reader) failf(format string, args ...any) {
	r.err = cmp.Or(r.err, fmt.Errorf(format, args...))
}

func (r *reader) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// text returns a variable's value, or usual if that is empty.
func (r *reader) text(name, usual string) string {
	r.used[name] = true
	return cmp.Or(r.variables[name], usual)
}

// list splits a value at commas, semicolons and spaces.
func (r *reader) list(name, usual string) []string {
	return strings.Fields(strings.NewReplacer(",", " ", ";", " ").Replace(r.text(name, usual)))
}

// on reads a switch. Like the images, it takes any word but their own for off.
func (r *reader) on(name string, usual bool) bool {
	yes := []string{"true"}
	if r.Name == Bitnami {
		yes = append(yes, "yes", "1")
	}
	value := strings.ToLower(r.text(name, strconv.FormatBool(usual)))
	if !slices.Contains(yes, value) && !slices.Contains(off, value) {
		r.warnf("%s is taken for false, as the image takes it: write true or false", name)
	}
	return slices.Contains(yes, value)
}

var off = []string{"false", "no", "0"}

// secret is text, but for a variable NAME_FILE, which wins.
func (r *reader) secret(name, usual string) string {
	value, file := r.text(name, usual), r.text(name+"_FILE", "")
	if file == "" {
		return value
	}
	content, err := os.ReadFile(file)
	if value = strings.TrimRight(string(content), "\r\n"); err != nil {
		r.failf("%s_FILE: %w: give a file that the user with the ID %d can read", name, err, os.Getuid())
	} else if value == "" {
		r.failf("%s_FILE: %s is empty: write the value into it", name, file)
	}
	return value
}

func (r *reader) port(name, usual string) string {
	value := r.text(name, usual)
	if strings.HasPrefix(value, "tcp://") { // Kubernetes sets LDAP_PORT for a service named ldap
		return usual
	}
	if _, err := strconv.ParseUint(value, 10, 16); err != nil {
		r.failf("%s is %.40q: give the number of a port", name, value)
	}
	return value
}

// name reads a DN, over which a base DN among the options wins.
func (r *reader) name(variable string, usual dn.DN) dn.DN {
	name, err := dn.Parse(r.text(variable, usual.String()))
	if err != nil {
		r.failf("%s: %w: give a DN such as dc=example,dc=org", variable, err)
	}
	for _, choice := range []dn.DN{r.options.BaseDN, name} {
		if !choice.IsRoot() {
			return choice
		}
	}
	return usual
}

// accept counts a variable as used if pmibox behaves as one of these values asks.
func (r *reader) accept(name string, values ...string) {
	if slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(value, r.variables[name]) }) {
		r.used[name] = true
	}
}

// reasons says why variables have no effect, by the beginnings of their names.
var reasons = []struct{ prefixes, reason string }{
	{"LDAP_CONFIG_", "there is no cn=config to bind to"},
	{"LDAP_REPLICATION LDAP_ENABLE_SYNCPROV LDAP_SYNCPROV_", "pmibox does not replicate, but see --publish-to"},
	{"LDAP_LOGLEVEL LDAP_LOG_LEVEL BITNAMI_DEBUG", "give --log-level"},
	{"LDAP_ENABLE_ACCESSLOG LDAP_ACCESSLOG_", "there is no cn=accesslog"},
	{"LDAP_TLS_VERIFY_CLIENT", "no client has to present a certificate"},
	{"LDAP_PASSWORD_HASH", "see --password-storage"},
	{"LDAP_ADMIN_DN", "the image, too, makes that name from LDAP_ADMIN_USERNAME and LDAP_ROOT; see --admin-dn"},
	{"LDAP_OPENLDAP_", "give the container a user"},
	{"LDAP_ BITNAMI_ KEEP_EXISTING_CONFIG DISABLE_CHOWN SSL_HELPER_", "pmibox has no use for it here"},
}

// warnOfUnused names the variables, but never shows their values, which may be passwords.
func (r *reader) warnOfUnused() {
	for _, name := range slices.Sorted(maps.Keys(r.variables)) {
		if r.used[name] || r.variables[name] == "" {
			continue
		}
		for _, row := range reasons {
			if slices.ContainsFunc(strings.Fields(row.prefixes), func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				r.warnf("%s is ignored: %s", name, row.reason)
				break
			}
		}
	}
}

// warnOfDatabase warns of slapd's own files in the folder where the image keeps them.
func (r *reader) warnOfDatabase(folder string) {
	if exists(r.options.Root + folder + "/data.mdb") {
		r.warnf("the database in %s is ignored: export it with slapcat, and give that file as a seed", folder)
	}
}
