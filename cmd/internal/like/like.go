// Package like reads the variables and folders of the OpenLDAP images of Bitnami
// and osixia, and turns them into settings and seed files of pmibox.
package like

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
)

// The names of the images, as --like takes them.
const (
	Bitnami = "bitnami"
	Osixia  = "osixia"
)

// Options say which image to stand in for, and what it would have found.
type Options struct {
	Name    string
	Environ []string // as KEY=value
	// Root goes before the paths that are fixed in the image. In a container it is empty.
	Root string
	// BaseDN and AdminDN, unless they are the root, win over the variables.
	BaseDN, AdminDN dn.DN
}

// An Image is what a container of an image was asked to be.
type Image struct {
	Name string
	// Settings has values for flags of "pmibox serve", by the flags' names.
	Settings map[string]string
	// LDAPPort and LDAPSPort are numbers. The latter is empty if TLS is off.
	LDAPPort, LDAPSPort string
	TLS                 TLSFiles
	// Warnings name the variables and the files that have no effect.
	Warnings []string

	seed         []step
	placeholders *strings.Replacer // nil if the image has none
}

// TLSFiles are paths of PEM files. They are empty if the lab's own certificate is to serve.
type TLSFiles struct{ Certificate, Key, CA string }

// Check refuses a name that is no image's. The empty one stands for none.
func Check(name string) error {
	if name != "" && name != Bitnami && name != Osixia {
		return fmt.Errorf("--like: no image %.40q: choose %s or %s", name, Bitnami, Osixia)
	}
	return nil
}

// Read returns the image that options describe. An error names the variable at fault.
func Read(options Options) (*Image, error) {
	if err := Check(options.Name); err != nil {
		return nil, err
	}
	r := &reader{options: options, Image: &Image{Name: options.Name, Settings: map[string]string{"access-rules": "seed"}}, variables: parseEnviron(options.Environ), used: map[string]bool{}}
	if options.Name == Bitnami {
		r.readBitnami()
	} else {
		r.readOsixia()
	}
	if r.err != nil {
		return nil, fmt.Errorf("--like %s: %w", options.Name, r.err)
	}
	r.warnOfUnused()
	return r.Image, nil
}

// Suggest returns advice to give --like if environ has variables of an image, or else nothing.
func Suggest(environ []string) []string {
	variables := parseEnviron(environ)
	for _, image := range []struct{ advice, variables string }{
		{Osixia, "LDAP_ORGANISATION LDAP_DOMAIN LDAP_READONLY_USER LDAP_CONFIG_PASSWORD LDAP_TLS_VERIFY_CLIENT LDAP_SEED_INTERNAL_LDIF_PATH"},
		{Bitnami, "LDAP_ROOT LDAP_ADMIN_USERNAME LDAP_USERS LDAP_PASSWORDS LDAP_CUSTOM_LDIF_DIR LDAP_PORT_NUMBER LDAP_ENABLE_TLS LDAP_ALLOW_ANON_BINDING"},
		{Osixia, "LDAP_BASE_DN LDAP_TLS"},
		{Bitnami + " or --like " + Osixia, "LDAP_ADMIN_PASSWORD LDAP_ADMIN_PASSWORD_FILE"},
	} {
		if set := slices.DeleteFunc(strings.Fields(image.variables), func(name string) bool { return variables[name] == "" }); len(set) > 0 {
			return []string{fmt.Sprintf("variables of an OpenLDAP image are ignored (%s): to have them read, give --like %s, also as PMIBOX_LIKE", strings.Join(set, ", "), image.advice)}
		}
	}
	return nil
}
