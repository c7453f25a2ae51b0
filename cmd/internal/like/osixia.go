package like

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/pmibox/pmibox/directory/dn"
)

const osixiaAssets = "/container/service/slapd/assets"

func (r *reader) readOsixia() {
	r.readEnvironmentFiles()
	domain := r.text("LDAP_DOMAIN", "example.org")
	var ofDomain dn.DN
	for _, label := range slices.Backward(strings.Split(strings.Trim(domain, "."), ".")) {
		ofDomain = ofDomain.Child("dc", label)
	}
	base := r.name("LDAP_BASE_DN", ofDomain)
	r.Settings["base-dn"], r.Settings["admin-dn"] = base.String(), base.Child("cn", "admin").String()
	r.Settings["admin-password"] = r.secret("LDAP_ADMIN_PASSWORD", "admin")
	r.LDAPPort = r.port("LDAP_PORT", "389")
	if r.on("LDAP_TLS", true) {
		r.readOsixiaTLS()
	}
	r.readOsixiaSeed(base, domain)

	for _, name := range []string{"LDAP_REPLICATION", "KEEP_EXISTING_CONFIG", "LDAP_TLS_ENFORCE"} {
		r.accept(name, off...)
	}
	for _, name := range []string{"LDAP_REMOVE_CONFIG_AFTER_SETUP", "DISABLE_CHOWN"} { // pmibox only ever reads those files
		r.accept(name, "true", "false")
	}
	r.accept("LDAP_RFC2307BIS_SCHEMA", "true", "false") // the built-in schema takes both kinds of group
	r.warnOfDatabase("/var/lib/ldap")
}

// readEnvironmentFiles adds the variables in the image's files of them. A variable
// that is set already wins, and so does an earlier file.
func (r *reader) readEnvironmentFiles() {
	folder := step{File: File{Path: r.options.Root + "/container/environment"}, extensions: []string{".yaml", ".json", ".startup"}, deep: true}
	for _, file := range folder.list() {
		var values map[string]yaml.Node
		content, err := os.ReadFile(file.Path)
		if err == nil {
			err = yaml.Unmarshal(content, &values)
		}
		if err != nil {
			r.failf("%s: %w: give a readable file with lines such as LDAP_DOMAIN: example.org", file.Path, err)
		}
		for name, value := range values {
			if _, set := r.variables[name]; !set && value.Tag != "!!null" {
				r.variables[name] = value.Value
			}
		}
	}
}

func (r *reader) readOsixiaTLS() {
	r.LDAPSPort = r.port("LDAPS_PORT", "636")
	r.Settings["require-tls"] = strconv.FormatBool(r.on("LDAP_TLS_ENFORCE", false))
	r.accept("LDAP_TLS_VERIFY_CLIENT", optionalClientCertificate...)
	path := func(kind, usual string) string {
		mounted := filepath.Join(r.options.Root+osixiaAssets, "certs", r.text("LDAP_TLS_"+kind+"_FILENAME", usual))
		return r.text("LDAP_SEED_INTERNAL_LDAP_TLS_"+kind+"_FILE", mounted)
	}
	// Without these files, the image makes a certificate too.
	switch files := (TLSFiles{path("CRT", "ldap.crt"), path("KEY", "ldap.key"), path("CA_CRT", "ca.crt")}); {
	case exists(files.Certificate) || exists(files.Key):
		r.TLS = files
	case exists(filepath.Dir(files.Certificate)):
		r.warnf("there is no %s, and none is written there: clients get the lab's CA from `pmibox files ca.pem`", files.Certificate)
	}
}

func (r *reader) readOsixiaSeed(base dn.DN, domain string) {
	bootstrap, backend := r.options.Root+osixiaAssets+"/config/bootstrap", r.text("LDAP_BACKEND", "mdb")
	add := func(path string, deep bool, extensions ...string) {
		r.seed = append(r.seed, step{File: File{Path: path}, extensions: extensions, deep: deep})
	}
	addNamed := func(variable string, extensions ...string) {
		if path := r.secret(variable, ""); path != "" && exists(path) {
			add(path, true, extensions...)
		} else if path != "" {
			r.failf("%s: there is no %s: mount that folder, or unset the variable", variable, path)
		}
	}
	placeholders := []string{"{{ LDAP_BASE_DN }}", base.String(), "{{ LDAP_DOMAIN }}", domain, "{{ LDAP_BACKEND }}", backend}
	database := "olcDatabase={1}" + backend + ",cn=config"

	add(bootstrap+"/schema", true, ".schema", ".ldif")
	addNamed("LDAP_SEED_INTERNAL_SCHEMA_PATH", ".schema", ".ldif")
	if top := organization(base, r.text("LDAP_ORGANISATION", "Example Inc.")); top != nil {
		r.generate(always, "base entry", top...)
	}
	rules := osixiaRules("")
	if r.isMountPoint(osixiaAssets + "/config/bootstrap/ldif") {
		rules = debianRules
	}
	r.generateRules("access rules", database, rules...)
	add(bootstrap+"/ldif", false, ".ldif")
	if r.on("LDAP_READONLY_USER", false) {
		user, password := r.text("LDAP_READONLY_USER_USERNAME", "readonly"), r.secret("LDAP_READONLY_USER_PASSWORD", "readonly")
		name, hash := base.Child("cn", user).String(), saltedHash(password)
		r.generate(always, "read-only user", record(name, "objectClass", "simpleSecurityObject", "objectClass", "organizationalRole",
			"userPassword", hash, "description", "LDAP read only user"))
		r.generateRules("rules for the read-only user", database, osixiaRules(` by dn.exact="`+name+`" read`)...)
		placeholders = append(placeholders, "{{ LDAP_READONLY_USER_USERNAME }}", user, "{{ LDAP_READONLY_USER_PASSWORD_ENCRYPTED }}", hash)
	}
	add(bootstrap+"/ldif/custom", true, ".ldif")
	addNamed("LDAP_SEED_INTERNAL_LDIF_PATH", ".ldif")
	r.placeholders = strings.NewReplacer(placeholders...)
}

// osixiaRules returns rules that let users read only their own entries,
// but for further readers. Files insert rules by number, so there are three, as in the
// image. The first is for its local root user, whom no client of pmibox can be.
func osixiaRules(readers string) []string {
	return []string{
		"to * by * break",
		"to attrs=userPassword,shadowLastChange,userPKCS12 by self write by anonymous auth",
		"to * by self read" + readers,
	}
}

// debianRules are those of Debian's slapd, with private keys closed too. They stay
// when a volume hides the files with the image's own.
var debianRules = []string{
	"to attrs=userPassword,userPKCS12 by self write by anonymous auth",
	"to attrs=shadowLastChange by self write by * read",
	"to * by * read",
}

// isMountPoint reports whether a volume is mounted at path, as proc_pid_mountinfo(5) shows.
func (r *reader) isMountPoint(path string) bool {
	mounts, _ := os.ReadFile(r.options.Root + "/proc/self/mountinfo") // only Linux has it, and containers
	for line := range strings.Lines(string(mounts)) {
		if fields := strings.Fields(line); len(fields) > 4 && fields[4] == path {
			return true
		}
	}
	return false
}

// saltedHash returns a value of userPassword that is safe to put into a line of LDIF.
func saltedHash(password string) string {
	salt := rand.Text()
	sum := sha256.Sum256([]byte(password + salt))
	return "{SSHA256}" + base64.StdEncoding.EncodeToString(append(sum[:], salt...))
}
