// Package spec has the settings of a lab, with their defaults and their
// validation. Flags, variables, lab.yaml and Go tests all write a [Spec].
package spec

import (
	"crypto/x509"
	"log/slog"
	"time"

	"github.com/spf13/pflag"
)

// The defaults that are not a field's zero value.
const (
	DefaultLDAP  = "127.0.0.1:" + defaultLDAPPort
	DefaultLDAPS = "127.0.0.1:" + defaultLDAPSPort
	DefaultHTTP  = "127.0.0.1:8080"
	DefaultHTTPS = "127.0.0.1:8443"

	defaultLDAPPort, defaultLDAPSPort = "1389", "1636"
)

// A Spec describes a lab. Only Data is required: with that alone it is the lab
// of a bare "pmibox serve". An error names a setting by its flag of that command.
//
// The seed's lab.yaml supplies the settings whose fields are zero.
//
// Package lab publishes this type. Every exported field is therefore promised for good,
// has a type of the standard library, and has a zero value that means the default.
type Spec struct {
	// Data is the folder of all state. It is created if it does not exist.
	Data string

	// These are the addresses to listen on, as HOST:PORT. Port 0 picks a free
	// one, and "off" disables the listener. The defaults are the ports 1389,
	// 1636, 8080 and 8443 of 127.0.0.1.
	LDAP, LDAPS, HTTP, HTTPS string
	// PublicURL and PublicTLSURL are the URLs of the HTTP and HTTPS listeners in
	// metadata and certificates. The default is localhost, on the port listened on.
	// A PublicURL of "auto" takes the address from each request's Host.
	PublicURL, PublicTLSURL string
	// BrowserURL is where browsers reach the lab, if not at PublicURL. It goes only
	// into the endpoints that browsers visit.
	BrowserURL string
	// EntityID names the SAML services. The default is the URL of the metadata.
	EntityID string
	// TLSNames are further host names or IP addresses for the TLS certificate.
	TLSNames []string

	// BaseDN is the name that all entries are under. The default is that of
	// lab.yaml, else the store's, else that of the seed's entries, else o=pmi,c=GB.
	BaseDN string
	// AdminDN is the administrator's name, which may lie outside BaseDN. The default
	// is the store's, else cn=admin under BaseDN.
	AdminDN string
	// AdminPassword and UserPassword are the passwords of the administrator and
	// of the example lab's users. By default the first start generates them.
	AdminPassword, UserPassword string
	// AdminToken and PEPToken are the bearer tokens of the administrator and of
	// the enforcement points. By default the first start generates them.
	AdminToken, PEPToken string
	// ExampleLab says whether the example lab is loaded before Seed. By default
	// it is loaded only under o=pmi,c=GB, and not with a lab.yaml.
	ExampleLab *bool
	// Seed is a folder or a lab.yaml, to load at the first start and at each reset.
	Seed string
	// CodePage is the encoding of seed files that are not Unicode, such as "windows-1252".
	CodePage string
	// DateOrder says how to read a date such as 03/04/2027 in a seed: "dmy" or "mdy".
	DateOrder string
	// Schema is "strict", the default, or "open", which takes unknown attributes and
	// classes as strings that ignore case, and checks no entry against its classes.
	Schema string
	// Zone is the time zone of the policy, such as "Asia/Shanghai". The default is UTC.
	Zone string

	// SizeLimit is the most entries that an LDAP search returns to anybody but
	// the administrator. The default is no limit.
	SizeLimit int
	// AccessRules is "default", or "seed" to put the seed's olcAccess, if it has any,
	// in the place of the default rules. The store keeps them until the next reset.
	AccessRules string
	// RefuseAnonymous closes the directory to clients that have not bound.
	RefuseAnonymous bool
	// PasswordStorage is "hashed", the default, or "as-given", which keeps a plain password plain.
	PasswordStorage string
	// PPolicyDefault is the DN of the password policy of the entries that name none,
	// and PPolicyUseLockout says whether a client is told that an account is locked.
	// The defaults are those in the seed's cn=config, else none and false.
	PPolicyDefault    string
	PPolicyUseLockout *bool
	// RequireTLS refuses passwords that come in the clear.
	RequireTLS bool
	// LabControls lets the administrator move the clock and inject failures.
	LabControls bool

	// Like is "bitnami" or "osixia", for a lab that stands in for that OpenLDAP image. The
	// image's variables, folders and defaults supply what neither a field nor lab.yaml gives.
	Like string
	// Environ has the variables for Like, as KEY=value. The process's own are never read.
	Environ []string

	// PublishTo is the URL of an outside directory to keep up to date. It needs
	// PublishBindDN and PublishPassword.
	PublishTo, PublishBindDN, PublishPassword string
	// PublishCA verifies that directory, and turns on StartTLS under an ldap://
	// URL. The default is the system's roots.
	PublishCA *x509.CertPool

	// Now is the clock, and must be safe for concurrent use. The default is [time.Now].
	Now func() time.Time
	// Log receives the log. By default it is discarded.
	Log *slog.Logger

	logging Logging        // for a command, which makes Log from it
	flags   *pflag.FlagSet // that write into this Spec, if any: they know which zero values were given
}
