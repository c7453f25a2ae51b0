package access

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/internal/schema"
)

// secretEndings end the names of the secrets in the schemas of Samba, Kerberos,
// FreeIPA and Active Directory, and likely in one's own.
var secretEndings = []string{"password", "passwordHistory", "pwd", "pwdHistory", "secret", "NTHash", "principalKey", "krb5Key", "privateKey"}

// IsSecret reports whether attributes of type t hold a password or a private
// key. A type that a user has added is secret if its name says so, or if its
// supertype is.
func IsSecret(t *schema.AttributeType) bool {
	if t.Name == "userPassword" || t.Name == "userPKCS12" {
		return true
	}
	return t.Added && (hasSecretEnding(t.Name) || t.Super != nil && IsSecret(t.Super))
}

func hasSecretEnding(name string) bool {
	return slices.ContainsFunc(secretEndings, func(ending string) bool {
		return strings.EqualFold(name[max(len(name)-len(ending), 0):], ending)
	})
}
