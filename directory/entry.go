package directory

import (
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// An Entry is a name and its attributes.
type Entry struct {
	DN         dn.DN
	Attributes []Attribute
}

// An Attribute is an attribute description, such as "cn;lang-zh", and its values.
type Attribute struct {
	Name   string
	Values [][]byte
}

// Values returns the values of one attribute, or nil. The description may be
// in any case, by any of the type's names, and with or without ";binary".
func (e *Entry) Values(description string) [][]byte {
	wanted := spelling(description)
	for _, a := range e.Attributes {
		if strings.EqualFold(spelling(a.Name), wanted) {
			return a.Values
		}
	}
	return nil
}

// Text returns the first of [Entry.Values], or "".
func (e *Entry) Text(description string) string {
	if values := e.Values(description); len(values) > 0 {
		return string(values[0])
	}
	return ""
}

func spelling(description string) string {
	if d, err := schema.Standard().Describe(description); err == nil {
		return d.String()
	}
	return description
}

// The attribute types that the directory itself gives a meaning to, in the
// schema's spelling.
const (
	objectClass  = "objectClass"
	userPassword = "userPassword"
	member       = "member"
	uniqueMember = "uniqueMember"

	// Kept by the directory.
	structuralObjectClass = "structuralObjectClass"
	entryUUID             = "entryUUID"
	creatorsName          = "creatorsName"
	createTimestamp       = "createTimestamp"
	modifiersName         = "modifiersName"
	modifyTimestamp       = "modifyTimestamp"

	// Derived on reading.
	memberOf          = "memberOf"
	entryDN           = "entryDN"
	subschemaSubentry = "subschemaSubentry"
	hasSubordinates   = "hasSubordinates"
	contextCSN        = "contextCSN"
)

func texts(values ...string) [][]byte {
	converted := make([][]byte, len(values))
	for i, value := range values {
		converted[i] = []byte(value)
	}
	return converted
}
