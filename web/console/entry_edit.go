package console

import (
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

func createEntry(req *httpRequest) error {
	parent, err := req.entry()
	if err != nil {
		return err
	}
	class := req.queryValue("class")
	if class == "" {
		return req.chooseClass(parent.DN)
	}
	if !slices.Contains(req.Store.StructuralClasses(), class) {
		return access.Refuse(access.NotFound, "the schema has no structural class %.80q", class)
	}
	form := req.newEntryForm(&dialog{
		title: "New " + wordFor(class), Lead: "It goes below " + parent.DN.String() + ". Give several values on lines of their own.",
		Submit: "Create", Cancel: entryLink(parent.DN),
	}, []string{class}, &directory.Entry{})
	form.field("objectClass").set(class)
	naming := form.putNamingFirst()
	return req.serveDialog(form.dialog, func() error {
		if err := form.expandLogins(req.Store); err != nil {
			return err
		}
		request := directory.AddRequest{DN: parent.DN.Child(naming.Name, naming.Value()), UniqueUID: true}
		for _, f := range form.all() {
			if f.isOn() {
				request.Attributes = append(request.Attributes, attributeOf(f.Name, f.Values...))
			}
		}
		if err := req.Store.Add(req.r.Context(), req.caller, request); err != nil {
			return err
		}
		return req.redirect(entryLink(request.DN), "The entry is created.")
	})
}

// putNamingFirst picks the field that names a new entry: cn or uid if its class
// requires that, and otherwise the first that it requires, or allows.
func (form *entryForm) putNamingFirst() *field {
	rank := func(f *field) int {
		switch {
		case f.Required && (f.Name == "cn" || f.Name == "uid"):
			return 0
		case f.Required:
			return 1
		}
		return 2
	}
	slices.SortStableFunc(form.Fields, func(a, b *field) int { return rank(a) - rank(b) })
	naming := form.all()[0]
	naming.Required, naming.Hint, naming.aliases = true, "It names the entry.", []string{"dn"}
	return naming
}

func (req *httpRequest) chooseClass(parent dn.DN) error {
	class := &field{Kind: selectKind, Name: "class", Label: "Object class", Required: true, Choices: choicesOf(req.Store.StructuralClasses()...)}
	return req.serveDialog(&dialog{
		title: "New entry", Lead: "Its class says which attributes it must and may have.",
		Fields: []*field{class}, Submit: "Continue", Cancel: entryLink(parent),
	}, func() error {
		return req.redirect(link("/directory/new", "dn", parent.String(), "class", class.Value()), "")
	})
}

func editEntry(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	form := req.newEntryForm(&dialog{
		title: "Edit " + leaf(entry.DN), Submit: "Save", Cancel: entryLink(entry.DN),
		Lead: "Give several values on lines of their own. Passwords, certificates and other values that are no line of text stay as they are.",
	}, texts(entry.Values("objectClass")), entry)
	attributes, present := form.all(), req.textDigest(entry)
	seen := (&field{Kind: hiddenKind, Name: "_seen"}).set(present)
	form.Fields = append(form.Fields, seen)

	return req.serveDialog(form.dialog, func() error {
		if seen.Value() != present {
			seen.set(present)
			return access.Refuse(access.Conflict, "the entry has changed since this form was opened: save again to replace that change, or cancel to see it")
		}
		if err := form.expandLogins(req.Store); err != nil {
			return err
		}
		request := directory.ModifyRequest{DN: entry.DN, UniqueUID: true}
		for _, f := range attributes {
			if !slices.Equal(f.Values, texts(entry.Values(f.Name))) {
				request.Modifications = append(request.Modifications, directory.Modification{Op: directory.ModifyReplace, Attribute: attributeOf(f.Name, f.Values...)})
			}
		}
		if len(request.Modifications) == 0 {
			return req.redirect(entryLink(entry.DN), "Nothing was changed.")
		}
		if err := req.Store.Modify(req.r.Context(), req.caller, request); err != nil {
			return err
		}
		return req.redirect(entryLink(entry.DN), "The entry is saved.")
	})
}
