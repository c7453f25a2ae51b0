package directory

import (
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

// maxListLength bounds the attributes or modifications of one request, the
// work on which grows with the square of their number.
const maxListLength = 10000

func checkLength(length int, of string) error {
	if length > maxListLength {
		return refuse(AdminLimitExceeded, "the request is beyond the limit of %d %s: split it", maxListLength, of)
	}
	return nil
}

// A Scope says how far below its base a search goes. The values are LDAP's.
type Scope int

// The scopes of RFC 4511 section 4.5.1.2, and OpenLDAP's "children".
const (
	ScopeBase Scope = iota
	ScopeOneLevel
	ScopeSubtree
	ScopeChildren // the subtree without its base
)

// A SearchRequest is RFC 4511 section 4.5.1 with the controls that bear on it.
// In this and every other request, Assertion is a filter that the entry named
// must match for the operation to go ahead (RFC 4528), or "" for none.
type SearchRequest struct {
	Base       dn.DN
	Scope      Scope
	Filter     string   // RFC 4515; "" matches every entry
	Attributes []string // descriptions, "*", "+", "1.1" or "@class"; none is "*"
	TypesOnly  bool
	SizeLimit  int           // 0 is none
	TimeLimit  time.Duration // 0 is none
	Page       *Page
	Sort       []SortKey
	Assertion  string
	// Supported is what the root DSE says of the server in front of the store.
	Supported Supported
}

// Supported lists the OIDs and SASL mechanisms that a server implements.
type Supported struct {
	Controls, Extensions, SASLMechanisms []string
}

// A Page asks for part of a result (RFC 2696). The store keeps nothing
// between pages, so a cookie is good on any connection and never expires.
type Page struct {
	Size   int    // 0 gives the search up
	Cookie []byte // from the page before; empty for the first
}

// A SortKey orders a result by one attribute (RFC 2891).
type SortKey struct {
	Attribute string
	Rule      string // an ordering rule's name or OID; "" is the attribute's own
	Reverse   bool
}

// A SearchResult is what a search has to say besides its entries.
type SearchResult struct {
	// Cookie leads to the next page. It is empty after the last.
	Cookie []byte
	// SortCode is the sortResult of RFC 2891, and SortAttribute the key at
	// fault. A search that cannot be sorted fails with the same code before
	// its first entry.
	SortCode      ResultCode
	SortAttribute string
}

// A CompareRequest asks whether an entry holds a value (RFC 4511 section 4.10).
type CompareRequest struct {
	DN        dn.DN
	Attribute string
	Value     []byte
	Assertion string
}

// An AddRequest is RFC 4511 section 4.7.
type AddRequest struct {
	DN         dn.DN
	Attributes []Attribute
	Assertion  string // on the new entry
	// UniqueUID refuses a new uid that is another entry's login name. LDAP
	// clients may share one, as in slapd, and then log in by DN only.
	UniqueUID bool
}

// A ModifyRequest is RFC 4511 section 4.6.
type ModifyRequest struct {
	DN            dn.DN
	Modifications []Modification
	// Permissive lets pass the adding of a value that is there, and the
	// deleting of one that is not.
	Permissive bool
	Assertion  string
	UniqueUID  bool // as in an [AddRequest]
}

// A ModifyOp is what a [Modification] does. The values are LDAP's.
type ModifyOp int

// The operations of RFC 4511 section 4.6 and RFC 4525.
const (
	ModifyAdd ModifyOp = iota
	ModifyDelete
	ModifyReplace
	ModifyIncrement
)

// A Modification changes one attribute. Without values, ModifyDelete and
// ModifyReplace remove the attribute.
type Modification struct {
	Op        ModifyOp
	Attribute Attribute
}

// A DeleteRequest is RFC 4511 section 4.8.
type DeleteRequest struct {
	DN        dn.DN
	Tree      bool // with everything below it
	Assertion string
}

// A RenameRequest is ModifyDN, RFC 4511 section 4.9.
type RenameRequest struct {
	DN           dn.DN
	NewRDN       dn.DN // of one level
	DeleteOldRDN bool
	NewSuperior  *dn.DN // nil keeps the parent
	Assertion    string
	UniqueUID    bool // as in an [AddRequest]
}

// A PasswordRequest is Password Modify, RFC 3062.
type PasswordRequest struct {
	DN  dn.DN  // the root means whoever asks
	Old []byte // checked unless nil
	New []byte // generated if nil
}
