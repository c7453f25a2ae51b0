// Package population is the data that pmibox and every peer are given, and the
// right answer to each question about it. All of it follows from two numbers,
// so that separate processes agree without sharing anything else.
package population

import (
	"bytes"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"strings"
)

// The names above the users.
const (
	Suffix = "dc=example,dc=org"
	People = "ou=people," + Suffix
	Admin  = "cn=admin," + Suffix
	// AdminPassword guards throwaway servers on loopback.
	AdminPassword = "throwaway"
)

// NameFormat is SAML's for a DN.
const NameFormat = "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"

// A Population has so many users, and a policy of so many rules, which must be
// a multiple of 20.
type Population struct{ Users, Rules int }

// Shuffled returns every user once, in an order that is the same each time.
func (p Population) Shuffled() []User {
	users := make([]User, p.Users)
	for i, n := range seeded().Perm(p.Users) {
		users[i] = User(n)
	}
	return users
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(5755, 4511)) }

// Newcomer returns a user whom no server has at first, another for each of the
// first nine million n. They come in no order, which would flatter a B-tree.
func (p Population) Newcomer(n int) User {
	const span, step = 9_000_000, 5_562_307 // coprime
	return User(p.Users + n*step%span)
}

// A User is a person by number.
type User int

// UID returns the login name.
func (u User) UID() string { return fmt.Sprintf("user%07d", int(u)) }

// DN returns the name of the entry.
func (u User) DN() string { return "uid=" + u.UID() + "," + People }

// Password returns the one that [Population.LDIF] hashes.
func (u User) Password() string { return "secret of " + u.UID() }

// An Entry is one of the directory, in which each attribute has one value.
type Entry struct {
	DN         string
	Attributes []Attribute
}

// An Attribute is a type and its value.
type Attribute struct{ Type, Value string }

// Value returns the value of the attribute of the given type, or "".
func (e Entry) Value(attributeType string) string {
	for _, a := range e.Attributes {
		if a.Type == attributeType {
			return a.Value
		}
	}
	return ""
}

var description = strings.Repeat("ten bytes ", 42) + "."

// Entry returns the user's, of about 700 bytes.
func (u User) Entry() Entry {
	number := fmt.Sprint(int(u))
	return Entry{u.DN(), []Attribute{
		{"objectClass", "inetOrgPerson"},
		{"uid", u.UID()},
		{"cn", "User Number " + number},
		{"sn", "Number " + number},
		{"givenName", "User"},
		{"mail", u.UID() + "@example.org"},
		{"telephoneNumber", "+44 20 7946 " + number},
		{"employeeNumber", number},
		{"description", description},
	}}
}

// hashedPassword is in OpenLDAP's default scheme, salted SHA-1.
func (u User) hashedPassword() string {
	salt := fmt.Sprintf("%08x", int(u))
	digest := sha1.Sum([]byte(u.Password() + salt))
	return "{SSHA}" + base64.StdEncoding.EncodeToString(append(digest[:], salt...))
}

// LDIF returns the whole directory.
func (p Population) LDIF(withPasswords bool) []byte {
	var ldif bytes.Buffer
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: domain\ndc: example\n\ndn: %s\nobjectClass: organizationalUnit\nou: people\n", Suffix, People)
	for u := range User(p.Users) {
		entry := u.Entry()
		fmt.Fprintf(&ldif, "\ndn: %s\n", entry.DN)
		for _, a := range entry.Attributes {
			fmt.Fprintf(&ldif, "%s: %s\n", a.Type, a.Value)
		}
		if withPasswords {
			fmt.Fprintf(&ldif, "userPassword: %s\n", u.hashedPassword())
		}
	}
	return ldif.Bytes()
}
