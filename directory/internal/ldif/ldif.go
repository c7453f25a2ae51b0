// Package ldif reads and writes the LDAP Data Interchange Format (RFC 2849).
// It reads files as people and tools save them, and never fetches a URL.
package ldif

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/charset"
)

// A Kind is what a record does. A record without a changetype is an Add.
type Kind int

// The change types.
const (
	Add Kind = iota
	Modify
	Delete
	Rename
)

// A Record is an entry or a change. Which fields count depends on Kind.
type Record struct {
	Line int
	DN   string
	Kind Kind

	Fields        []Field        // of Add
	Modifications []Modification // of Modify
	Tree          bool           // of Delete, by the tree delete control
	NewRDN        string         // of Rename, as are the next two
	DeleteOldRDN  bool
	NewSuperior   *string
}

// A Field is one "name: value" line. Value may point into the content read.
type Field struct {
	Line  int
	Name  string
	Value []byte
}

func (f Field) is(name string) bool { return strings.EqualFold(f.Name, name) }

// A Modification is one part of a Modify record.
type Modification struct {
	Op        int // as LDAP numbers them: add, delete, replace, increment
	Attribute string
	Values    [][]byte
}

var modifyOps = []string{"add", "delete", "replace", "increment"}

// A Fault is what is wrong with one line.
type Fault struct {
	Line    int
	Message string
}

func faultAt(line int, format string, args ...any) *Fault {
	return &Fault{line, fmt.Sprintf(format, args...)}
}

// Records yields the records of a file. After a fault it goes on with the
// next record. A record that comes with a fault has at most its Line, its DN
// and the Fields that could be read.
func Records(content []byte) iter.Seq2[Record, *Fault] {
	return func(yield func(Record, *Fault) bool) {
		for fields, fault := range paragraphs(charset.Decode(content)) {
			r, fault := parseRecord(fields, fault)
			if (r.Line > 0 || fault != nil) && !yield(r, fault) {
				return
			}
		}
	}
}

// Begins reports whether LDIF can begin with line.
func Begins(line []byte) bool {
	name, _, found := bytes.Cut(line, []byte(":"))
	f := Field{Name: string(bytes.TrimSpace(name))}
	return found && (f.is("dn") || f.is("version") || f.is("include"))
}

// Mentions reports whether a file may have a field of a name that is wanted. It
// is far quicker than [Records].
func Mentions(content []byte, wanted func(name []byte) bool) bool {
	for _, line := range unfolded(charset.Decode(content)) {
		if name, _, _ := bytes.Cut(line, []byte(":")); wanted(bytes.TrimRight(name, blanks)) {
			return true
		}
	}
	return false
}

// parseRecord returns the zero Record for a paragraph that is not a record. A
// fault that was already found in its lines is returned before any other.
func parseRecord(fields []Field, fault *Fault) (Record, *Fault) {
	if len(fields) > 0 && fields[0].is("version") {
		if fault == nil && string(fields[0].Value) != "1" {
			fault = faultAt(fields[0].Line, "only LDIF version 1 exists: write version: 1")
		}
		fields = fields[1:]
	}
	if len(fields) == 0 || !fields[0].is("dn") {
		return Record{}, cmp.Or(fault, checkNoRecord(fields))
	}
	r := Record{Line: fields[0].Line, DN: string(fields[0].Value)}
	if fault == nil {
		fault = r.parse(fields[1:])
	} else {
		r.Fields = fields[1:]
	}
	return r, fault
}

// checkNoRecord checks a paragraph without a DN. It allows what ldapsearch prints
// beside the entries: the result of the search, and references to other servers.
func checkNoRecord(fields []Field) *Fault {
	if len(fields) > 0 && fields[0].is("include") {
		return faultAt(fields[0].Line, "a file is included only in a seed: remove the line, and import that file with this one")
	}
	if len(fields) > 0 && !fields[0].is("search") && !fields[0].is("result") && !fields[0].is("ref") {
		return faultAt(fields[0].Line, "a record must begin with dn: (remove the empty line above, if this continues an entry)")
	}
	for _, f := range fields {
		if code, _, _ := strings.Cut(string(f.Value), " "); f.is("result") && code != "0" {
			return faultAt(f.Line, "the search that made this dump ended with %.80q: dump again, or remove this line to load what there is", f.Value)
		}
	}
	return nil
}

const treeDeleteOID = "1.2.840.113556.1.4.805"

// parse reads the fields after the DN.
func (r *Record) parse(fields []Field) *Fault {
	for ; len(fields) > 0 && fields[0].is("control"); fields = fields[1:] {
		oid, rest, _ := strings.Cut(string(fields[0].Value), " ")
		if oid == treeDeleteOID {
			r.Tree = true
		} else if strings.HasPrefix(strings.TrimSpace(rest), "true") {
			return faultAt(fields[0].Line, "the control %.80q is not supported here: remove the line", oid)
		}
	}
	changeType, line := "add", r.Line
	if len(fields) > 0 && fields[0].is("changetype") {
		changeType, line, fields = strings.ToLower(string(fields[0].Value)), fields[0].Line, fields[1:]
	}
	switch changeType {
	case "add":
		r.Fields = slices.DeleteFunc(fields, func(f Field) bool { return f.Name == separator })
		return nil
	case "modify":
		r.Kind = Modify
		return r.parseModify(fields)
	case "delete":
		if r.Kind = Delete; len(fields) > 0 {
			return faultAt(fields[0].Line, "a delete has no more lines: to delete a value, use changetype: modify")
		}
		return nil
	case "modrdn", "moddn":
		r.Kind = Rename
		return r.parseRename(fields)
	}
	return faultAt(line, "%.80q is not a changetype: write add, modify, delete or modrdn", changeType)
}

func (r *Record) parseModify(fields []Field) *Fault {
	var open *Modification
	for _, f := range fields {
		switch op := slices.IndexFunc(modifyOps, f.is); {
		case f.Name == separator:
			open = nil
		case op >= 0:
			r.Modifications = append(r.Modifications, Modification{Op: op, Attribute: string(f.Value)})
			open = &r.Modifications[len(r.Modifications)-1]
		case open != nil && f.is(open.Attribute):
			open.Values = append(open.Values, f.Value)
		default:
			return faultAt(f.Line, "a value of %.80[1]s must follow add:, delete: or replace: %.80[1]s", f.Name)
		}
	}
	return nil
}

func (r *Record) parseRename(fields []Field) *Fault {
	for _, f := range fields {
		switch value := string(f.Value); {
		case f.is("newrdn"):
			r.NewRDN = value
		case f.is("newsuperior"):
			r.NewSuperior = &value
		case f.is("deleteoldrdn") && (value == "0" || value == "1"):
			r.DeleteOldRDN = value == "1"
		default:
			return faultAt(f.Line, "expected newrdn:, deleteoldrdn: with 0 or 1, or newsuperior:")
		}
	}
	if r.NewRDN == "" {
		return faultAt(r.Line, "a modrdn needs a newrdn: line")
	}
	return nil
}
