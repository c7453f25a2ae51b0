package like

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
)

const bitnamiDatabase = "olcDatabase={2}mdb,cn=config"

func (r *reader) readBitnami() {
	root := r.name("LDAP_ROOT", dn.MustParse("dc=example,dc=org"))
	suffix := r.name("LDAP_SUFFIX", root)
	admin := root.Child("cn", r.text("LDAP_ADMIN_USERNAME", "admin"))
	r.accept("LDAP_ADMIN_DN", admin.String())
	r.Settings["base-dn"], r.Settings["admin-dn"] = suffix.String(), admin.String()
	r.Settings["admin-password"] = r.secret("LDAP_ADMIN_PASSWORD", "adminpassword")
	r.Settings["anonymous"] = strconv.FormatBool(r.on("LDAP_ALLOW_ANON_BINDING", true))
	r.LDAPPort = r.port("LDAP_PORT_NUMBER", "1389")
	if r.on("LDAP_ENABLE_TLS", false) {
		r.readBitnamiTLS()
	}

	if !r.options.AdminDN.IsRoot() {
		admin = r.options.AdminDN
	}
	// Without rules, slapd lets anybody read all. But it keeps neither private keys nor the administrator's password there.
	r.generateRules("access rules", bitnamiDatabase,
		"to attrs=userPKCS12 by * none", `to dn.base="`+admin.String()+`" attrs=userPassword by * auth`, "to * by * read")
	r.seed[len(r.seed)-1].FallbackRules = true
	if r.on("LDAP_CONFIGURE_PPOLICY", false) {
		lockout := strings.ToUpper(strconv.FormatBool(r.on("LDAP_PPOLICY_USE_LOCKOUT", false)))
		r.generate(always, "password policy", record("olcOverlay={0}ppolicy,"+bitnamiDatabase,
			"objectClass", "olcPPolicyConfig", "olcOverlay", "{0}ppolicy", "olcPPolicyUseLockout", lockout))
		r.accept("LDAP_PPOLICY_HASH_CLEARTEXT", "yes", "true", "1")
	}
	r.readBitnamiFolders()
	if !r.on("LDAP_SKIP_DEFAULT_TREE", false) {
		r.generate(defaultTree, "default tree", r.bitnamiTree(root)...)
	}

	for _, name := range []string{"LDAP_CONFIG_ADMIN_ENABLED", "LDAP_ENABLE_ACCESSLOG", "LDAP_ENABLE_SYNCPROV", "LDAP_ENABLE_PROXYPROTO", "LDAP_REQUIRE_TLS", "BITNAMI_DEBUG"} {
		r.accept(name, off...)
	}
	r.warnOfDatabase("/bitnami/openldap/data")
	for _, script := range (step{File: File{Path: r.options.Root + "/docker-entrypoint-initdb.d"}, extensions: []string{".sh"}}).list() {
		r.warnf("%s is ignored: pmibox runs no script, so put what it loads among the LDIF files", script.Path)
	}
}

func (r *reader) readBitnamiTLS() {
	r.LDAPSPort = r.port("LDAP_LDAPS_PORT_NUMBER", "1636")
	r.Settings["require-tls"] = strconv.FormatBool(r.on("LDAP_REQUIRE_TLS", false))
	r.TLS = TLSFiles{r.text("LDAP_TLS_CERT_FILE", ""), r.text("LDAP_TLS_KEY_FILE", ""), r.text("LDAP_TLS_CA_FILE", "")}
	if (r.TLS.Certificate == "") != (r.TLS.Key == "") {
		r.failf("LDAP_TLS_CERT_FILE and LDAP_TLS_KEY_FILE come together: give both, or neither for the lab's own certificate")
	}
	r.accept("LDAP_TLS_VERIFY_CLIENTS", optionalClientCertificate...)
}

// optionalClientCertificate has the values of slapd's TLSVerifyClient that demand none.
var optionalClientCertificate = []string{"never", "allow", "try"}

// builtInSchemas are those of OpenLDAP's stock schemas that pmibox always has.
var builtInSchemas = []string{"core", "cosine", "inetorgperson", "nis", "misc", "dyngroup", "ppolicy", "pmi", "msuser", "namedobject"}

func (r *reader) readBitnamiFolders() {
	add := func(variable, usual string, kind stepKind) {
		path := r.text(variable, r.options.Root+usual)
		if path != r.options.Root+usual && !exists(path) {
			r.warnf("%s is ignored: there is no %s", variable, path)
		}
		r.seed = append(r.seed, step{File: File{Path: path}, kind: kind, extensions: []string{".ldif"}})
	}
	if r.on("LDAP_ADD_SCHEMAS", true) {
		for _, name := range r.list("LDAP_EXTRA_SCHEMAS", "") {
			if path := r.options.Root + "/opt/bitnami/openldap/etc/schema/" + name + ".ldif"; exists(path) {
				r.seed = append(r.seed, step{File: File{Path: path}})
			} else if !slices.Contains(builtInSchemas, name) {
				r.warnf("LDAP_EXTRA_SCHEMAS: %.40q is ignored: if entries need that schema, put its file in /schemas", name)
			}
		}
	}
	add("LDAP_CUSTOM_SCHEMA_FILE", "/schema/custom.ldif", always)
	add("LDAP_CUSTOM_SCHEMA_DIR", "/schemas", always)
	add("LDAP_CUSTOM_LDIF_DIR", "/ldifs", customEntries)
}

// bitnamiTree returns the entries that the image makes when it is given no LDIF.
func (r *reader) bitnamiTree(root dn.DN) (records []string) {
	users, passwords := r.list("LDAP_USERS", "user01,user02"), r.list("LDAP_PASSWORDS", "bitnami1,bitnami2")
	if len(users) != len(passwords) {
		r.failf("LDAP_USERS has %d names and LDAP_PASSWORDS %d passwords: give one for each", len(users), len(passwords))
		return nil
	}
	people := root.Child("ou", r.text("LDAP_USER_OU", r.text("LDAP_USER_DC", "users")))
	groups := root.Child("ou", r.text("LDAP_GROUP_OU", r.text("LDAP_USER_DC", "groups")))
	records = append(organization(root, firstValue(root, "o", "example")), record(people.String(), "objectClass", "organizationalUnit", "ou", "users"))
	if !groups.Equal(people) {
		records = append(records, record(groups.String(), "objectClass", "organizationalUnit", "ou", "groups"))
	}
	group := []string{"objectClass", "groupOfNames"}
	for i, user := range users {
		name, number, id := people.Child("cn", user).String(), strconv.Itoa(i+1), strconv.Itoa(1000+i)
		records = append(records, record(name, "objectClass", "inetOrgPerson", "objectClass", "posixAccount", "objectClass", "shadowAccount",
			"cn", "User"+number, "sn", "Bar"+number, "uid", user, "userPassword", passwords[i],
			"uidNumber", id, "gidNumber", id, "homeDirectory", "/home/"+user))
		group = append(group, "member", name)
	}
	return append(records, record(groups.Child("cn", r.text("LDAP_GROUP", "readers")).String(), group...))
}

// organization returns the entry that both images make at the top, or none if
// its classes do not suit the name. An import then makes one that does.
func organization(name dn.DN, o string) []string {
	dc, rdn := firstValue(name, "dc", ""), name.RDN()
	if dc == "" || len(rdn) > 1 || rdn[0].Type != "dc" && rdn[0].Type != "o" {
		return nil
	}
	return []string{record(name.String(), "objectClass", "top", "objectClass", "dcObject", "objectClass", "organization", "dc", dc, "o", o)}
}

// firstValue returns the leftmost value of an attribute in a DN, or else usual.
func firstValue(name dn.DN, attribute, usual string) string {
	for ; !name.IsRoot(); name = name.Parent() {
		if first := name.RDN()[0]; first.Type == attribute {
			return first.Value
		}
	}
	return usual
}
