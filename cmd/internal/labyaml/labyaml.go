// Package labyaml reads lab.yaml, a whole lab in one file, and compiles it to
// what the other seed files hold: LDIF and a PERMIS policy. Package seed loads the
// result, issues the ACs and registers the applications.
//
// The structs in this file are the format. To add a key, add a field with a key
// tag and a doc tag: the reader, its messages and the JSON Schema follow from those.
// A field named Line gets the line of its struct, and one named Faulty says whether
// any of its keys was at fault.
package labyaml

import (
	"cmp"
	"fmt"
	"io/fs"
	"slices"
)

// A File is a lab.yaml. What was at fault is left out of it, and noted in Faults.
type File struct {
	Base         Text             `key:"base" doc:"The DN that all entries are under, such as dc=example,dc=org."`
	Settings     Map[[]Text]      `key:"settings" doc:"Any flag of pmibox serve but data and seed. A flag or a variable wins."`
	Files        []Text           `key:"files" doc:"Further seed files or folders, below the seed folder."`
	People       Map[Person]      `key:"people" doc:"The people, by uid."`
	Groups       Map[Group]       `key:"groups" doc:"The groups, by name. A group that is only named elsewhere exists too."`
	Roles        Map[Role]        `key:"roles" doc:"The roles, by name. They are compiled to a PERMIS policy."`
	Everybody    *Everybody       `key:"everybody" doc:"What needs no role."`
	Registrars   []Text           `key:"registrars" doc:"The uids or DNs of those who may approve requests for ACs."`
	Authorities  Map[Authority]   `key:"authorities" doc:"Other attribute authorities to trust, by any name."`
	Applications Map[Application] `key:"applications" doc:"The applications that people log in to, by any name."`

	// Attached are the paths of the files that keys such as metadata name.
	Attached []string
	Faults   []Fault
	// Unreadable is set if the file is no YAML, so that nothing is known of it.
	Unreadable bool

	quoted map[Text]bool // the values that were in quotes, and so may be names with any signs
}

// A Person becomes an inetOrgPerson under ou=people.
type Person struct {
	Name       Text        `key:"name" doc:"The full name, from which cn, sn and givenName come. The default is the uid."`
	Password   Text        `key:"password" doc:"The password: plain, or a hash in quotes."`
	Groups     []Text      `key:"groups" doc:"The names or DNs of the groups that the person is a member of."`
	Roles      []AC        `key:"roles" doc:"The roles that the person holds, each in an attribute certificate."`
	State      Text        `key:"state" doc:"The state of the account: active, disabled, locked, expired, password-expired or must-change."`
	Attributes Map[[]Text] `key:"attributes" doc:"Further LDAP attributes. They replace those that are filled in."`
}

// An AC is an attribute certificate to issue to a person.
type AC struct {
	Role        Text `key:"role,required,short" doc:"The name of the role."`
	NotBefore   Text `key:"notBefore" doc:"The first day or moment, such as 2030-01-31. The default is now."`
	NotAfter    Text `key:"notAfter" doc:"The last day or moment. The default is a year on."`
	Delegable   bool `key:"delegable" doc:"Whether the holder may pass the role on."`
	DelegatedBy Text `key:"delegatedBy" doc:"The uid or DN of who passes the role on, from a delegable AC."`
	Revoked     Text `key:"revoked" doc:"true, or a reason of RFC 5280 such as keyCompromise, to revoke the AC at once."`
}

// A Group becomes a groupOfNames under ou=groups, unless the seed's LDIF has it.
type Group struct {
	Groups []Text `key:"groups" doc:"The names or DNs of the groups that this group is itself a member of."`
}

// A Role is a role of the policy.
type Role struct {
	Includes []Text `key:"includes" doc:"The junior roles, all of whose rights this role has too."`
	May      []Rule `key:"may" doc:"What a holder may do."`
}

// Everybody has the rules that need no role.
type Everybody struct {
	Line int
	May  []Rule `key:"may" doc:"What everybody may do."`
}

// A Rule grants actions on a resource, and on all that lies below it.
type Rule struct {
	Line     int
	Actions  []Text `key:"actions,required" doc:"The names of the actions."`
	Resource Text   `key:"resource,required" doc:"A type, TYPE/ID, a DN or a URL."`
}

// An Authority is another AA, whose ACs count in the lab.
type Authority struct {
	Certificate Attachment   `key:"certificate,required" doc:"The file of its public-key certificate."`
	Roles       []Text       `key:"roles" doc:"The roles that it may assign. The default is all."`
	ACs         []Attachment `key:"acs" doc:"The files of ACs that it has issued."`
	ACRL        []Attachment `key:"acrl" doc:"The file of its revocation list, which must be fresh."`
}

// An Application is something that people log in to, by one protocol or more.
type Application struct {
	SAML *SAML `key:"saml" doc:"The application as a SAML service provider."`
	OIDC *OIDC `key:"oidc" doc:"The application as an OpenID Connect client, whose ID is the application's name."`
}

// SAML describes a service provider, by the names that the JSON API uses.
type SAML struct {
	Line          int
	Faulty        bool        // one of its keys is, so that the rest would mislead
	Metadata      Attachment  `key:"metadata" doc:"The file of its metadata, in the place of acs, slo and certificate."`
	EntityID      Text        `key:"entityId" doc:"Its entity ID. Beside metadata, it picks one entity out of the file."`
	ACS           Text        `key:"acs" doc:"The URL that takes responses by HTTP POST."`
	SLO           Text        `key:"slo" doc:"The URL that takes logout messages by HTTP Redirect."`
	Certificate   Attachment  `key:"certificate" doc:"The file of its certificate in PEM, for signing and encryption."`
	Sign          Text        `key:"sign" doc:"What to sign. The default is both."`
	Encrypt       Text        `key:"encrypt" doc:"The cipher to encrypt assertions with."`
	NameID        Text        `key:"nameId" doc:"The format of the NameID, if a request names none."`
	EncryptNameID Text        `key:"encryptNameId" doc:"The cipher to encrypt the NameID with."`
	Roles         Text        `key:"roles" doc:"When a login has the attribute permisRole. The default is always."`
	RequireSigned bool        `key:"requireSigned" doc:"Whether to refuse unsigned requests, whatever the metadata says."`
	Backdate      *int        `key:"backdate" doc:"How many seconds before its issue an assertion becomes valid. The default is 30."`
	Attributes    []Attribute `key:"attributes" doc:"The attributes to send in the place of the usual ones, each as FROM[=NAME][,FORMAT] or by its keys."`
}

// An Attribute is one that a service provider is sent.
type Attribute struct {
	From   Text `key:"from,required,short" doc:"An attribute of the person's entry, or permisRole."`
	Name   Text `key:"name" doc:"The name that the application knows it by."`
	Format Text `key:"format" doc:"uri, basic or unspecified."`
}

// A Text is a single value as it was written: 012345 and no are text like any
// other. Its Line is 0 if the key is absent.
type Text struct {
	Value string
	Line  int
}

// An Attachment is the path of a file below the seed folder, with what that holds.
type Attachment struct {
	Text
	Content []byte
}

// A Map holds values under names of the user's choice, in the order of the file.
type Map[T any] []Item[T]

// An Item is a named value of a [Map].
type Item[T any] struct {
	Name  Text
	Value T
}

func (Map[T]) isMap() {}

// A Fault is a mistake on one line. Its message gives the cause and the fix.
type Fault struct {
	Line    int
	Message string
}

// maxFaults bounds the work and the output for a file that is all wrong.
const maxFaults = 100

// Faultf notes a fault, unless it is noted already, as happens under an alias.
func (f *File) Faultf(line int, format string, args ...any) {
	switch fault := (Fault{line, fmt.Sprintf(format, args...)}); {
	case len(f.Faults) > maxFaults, slices.Contains(f.Faults, fault):
	case len(f.Faults) == maxFaults:
		f.Faults = append(f.Faults, Fault{line, fmt.Sprintf("there are more than %d faults, and the rest are not listed", maxFaults)})
	default:
		f.Faults = append(f.Faults, fault)
	}
}

// Report returns the faults as NAME:LINE: MESSAGE, in the order of their lines.
func (f *File) Report(name string) (lines []string) {
	for _, fault := range slices.SortedStableFunc(slices.Values(f.Faults), func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) }) {
		lines = append(lines, fmt.Sprintf("%s:%d: %s", name, fault.Line, fault.Message))
	}
	return lines
}

// Parse reads a lab.yaml, and from folder the files that it attaches. It goes on
// after a fault, to find all that the file shows by itself.
func Parse(content []byte, folder fs.FS) *File {
	f := &File{quoted: make(map[Text]bool)}
	root, ok := f.parseYAML(content)
	if f.Unreadable = !ok; root != nil {
		decodeInto(f, root, folder)
		f.check()
	}
	return f
}
