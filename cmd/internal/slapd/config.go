package slapd

import (
	"text/template"
)

// Config describes a server with one database. It has OpenLDAP's usual schema
// and that of "pmibox schema", and indexes on objectClass and uid.
type Config struct {
	// Folder must exist. It takes the configuration and the database.
	Folder string
	// The administrator is cn=admin under Suffix, and has Password.
	Suffix, Password string
	// Certificate and Key are PEM files. They turn on LDAPS and StartTLS.
	Certificate, Key string
	// Sync has each write reach the disk before it is acknowledged. Without it
	// a write outlasts the process, but not the machine.
	Sync bool
	// Provide lets consumers follow this server.
	Provide bool
	// Follow makes this server a consumer of a provider with the same Suffix
	// and Password.
	Follow *Server
	// Global and Database are more directives for those parts of slapd.conf.
	Global, Database string
}

// Admin returns the DN of the administrator.
func (c Config) Admin() string { return "cn=admin," + c.Suffix }

var configuration = template.Must(template.New("slapd.conf").Parse(`
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
include "{{.Folder}}/pmibox.schema"
modulepath /usr/lib/ldap
moduleload back_mdb
{{if .Provide}}moduleload syncprov{{end}}
loglevel 0
sizelimit unlimited
{{if .Certificate}}
TLSCertificateFile "{{.Certificate}}"
TLSCertificateKeyFile "{{.Key}}"
{{end}}
{{.Global}}

database mdb
directory "{{.Folder}}"
maxsize 4294967296
{{if not .Sync}}dbnosync{{end}}
suffix "{{.Suffix}}"
rootdn "{{.Admin}}"
rootpw "{{.Password}}"
index objectClass,uid eq
{{if or .Provide .Follow}}index entryCSN,entryUUID eq{{end}}
{{.Database}}
{{with .Follow}}
syncrepl rid=1 provider={{.URL}} searchbase="{{$.Suffix}}"
  type=refreshAndPersist retry="1 +"
  bindmethod=simple binddn="{{$.Admin}}" credentials="{{$.Password}}"
{{end}}
{{if .Provide}}
overlay syncprov
syncprov-checkpoint 100 1
syncprov-sessionlog 10000
{{end}}
`))
