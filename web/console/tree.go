package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// An entryKind is a sort of entry that the console has a word and a picture for.
type entryKind struct {
	word, icon string
	// classes are the object classes that mark the kind. A new entry gets the first.
	classes []string
}

var (
	personKind = entryKind{"person", "person", []string{"inetOrgPerson", "organizationalPerson", "person", "account"}}
	groupKind  = entryKind{"group", "group", []string{"groupOfNames", "groupOfUniqueNames"}}
	unitKind   = entryKind{"unit", "folder", []string{"organizationalUnit", "organization", "domain"}}
	entryKinds = []entryKind{personKind, groupKind, unitKind, {"resource", "box", []string{"applicationProcess"}}}
)

func (k entryKind) includes(entry *directory.Entry) bool {
	return slices.ContainsFunc(k.classes, func(class string) bool { return hasClass(entry, class) })
}

// filter returns an LDAP filter for the entries of this kind.
func (k entryKind) filter() string {
	return "(|(objectClass=" + strings.Join(k.classes, ")(objectClass=") + "))"
}

// wordFor returns what people call a new entry of a class.
func wordFor(class string) string {
	if i := slices.IndexFunc(entryKinds, func(k entryKind) bool { return k.classes[0] == class }); i >= 0 {
		return entryKinds[i].word
	}
	return class
}

func hasClass(entry *directory.Entry, class string) bool {
	return slices.ContainsFunc(entry.Values("objectClass"), func(value []byte) bool { return strings.EqualFold(string(value), class) })
}

func summarize(entry *directory.Entry) listed {
	summary := listed{
		DN: entry.DN, Icon: "box", Kind: cmp.Or(entry.Text("structuralObjectClass"), entry.Text("objectClass")),
		About: cmp.Or(entry.Text("description"), entry.Text("mail")),
	}
	if i := slices.IndexFunc(entryKinds, func(k entryKind) bool { return k.includes(entry) }); i >= 0 {
		summary.Icon = entryKinds[i].icon
	}
	return summary
}

// A branch is an entry in the tree, with its first children if it is open.
type branch struct {
	listed
	Current  bool
	Children []*branch
	More     bool
}

// tree returns the branch at name, opened down to current.
func (req *httpRequest) tree(name, current dn.DN) (*branch, error) {
	self, err := req.search(directory.SearchRequest{Base: name}, "", 1)
	if err != nil || len(self.Entries) == 0 {
		return nil, err
	}
	const shown = 20
	children, err := req.search(directory.SearchRequest{Base: name, Scope: directory.ScopeOneLevel}, "", shown)
	if err != nil {
		return nil, err
	}
	b := &branch{listed: self.Entries[0], Current: name.Equal(current), More: children.more}
	for _, child := range children.Entries {
		b.Children = append(b.Children, &branch{listed: child})
	}
	if b.Current || !current.Within(name) {
		return b, nil
	}
	next := dn.New(current.RDNs()[current.Depth()-name.Depth()-1:]...)
	open, err := req.tree(next, current)
	if i := slices.IndexFunc(b.Children, func(child *branch) bool { return child.DN.Equal(next) }); i >= 0 && open != nil {
		b.Children[i] = open
	} else if open != nil {
		b.Children = append(b.Children, open)
	}
	return b, err
}
