package console

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
)

// A listing is one page of a search.
type listing struct {
	Entries []listed
	Pager   pager

	more bool
}

// A listed value is an entry as a list shows it.
type listed struct {
	DN                dn.DN
	Icon, Kind, About string
}

// search returns up to size entries, from where the page before ended.
func (req *httpRequest) search(request directory.SearchRequest, after string, size int) (found listing, err error) {
	cookie, err := base64.RawURLEncoding.DecodeString(after)
	if err != nil {
		return found, access.Refuse(access.Invalid, "that is no page of this list: start from the first")
	}
	request.Page = &directory.Page{Size: size, Cookie: cookie}
	request.Attributes = []string{"structuralObjectClass", "objectClass", "description", "mail"}
	result, err := req.Store.Search(req.r.Context(), req.caller, request, func(entry *directory.Entry) error {
		found.Entries = append(found.Entries, summarize(entry))
		return nil
	})
	found.more = len(result.Cookie) > 0
	found.Pager = req.pager(base64.RawURLEncoding.EncodeToString(result.Cookie))
	return found, err
}

// entry returns the entry that the query names, by default the suffix.
func (req *httpRequest) entry() (*directory.Entry, error) {
	name, err := dn.Parse(req.queryValue("dn"))
	if err != nil {
		return nil, access.Refuse(access.Invalid, "%v", err)
	}
	if name.IsRoot() {
		name = req.Store.Suffix()
	}
	return req.entryNamed(name)
}

// derivedAttributes are those that the console reads and nobody writes.
var derivedAttributes = []string{"memberOf", "structuralObjectClass"}

// entryNamed returns all that the user may read of an entry.
func (req *httpRequest) entryNamed(name dn.DN) (*directory.Entry, error) {
	entry := &directory.Entry{}
	request := directory.SearchRequest{Base: name, Attributes: append([]string{"*"}, derivedAttributes...)}
	_, err := req.Store.Search(req.r.Context(), req.caller, request, func(found *directory.Entry) error {
		entry.DN = found.DN
		for _, attribute := range found.Attributes { // found is good only until this returns
			entry.Attributes = append(entry.Attributes, attributeOf(attribute.Name, texts(attribute.Values)...))
		}
		return nil
	})
	if err == nil && !entry.DN.Within(req.Store.Suffix()) {
		err = access.Refuse(access.NotFound, "the directory holds only the entries at and below %s", req.Store.Suffix())
	}
	return entry, err
}

type searchView struct {
	Query *field
	Tree  *branch
	listing
}

const searchPage page[searchView] = "search"

func searchField() *field {
	return &field{Kind: searchKind, Name: "q", Label: "Search the directory", Hint: "A name, or an LDAP filter"}
}

func searchDirectory(req *httpRequest) (err error) {
	page := searchView{Query: searchField()}
	readFields(req.r.URL.Query(), page.Query)
	if page.Tree, err = req.tree(req.Store.Suffix(), dn.DN{}); err != nil {
		return err
	}
	request := directory.SearchRequest{Base: req.Store.Suffix(), Scope: directory.ScopeSubtree, Filter: filterFor(page.Query.Value())}
	if page.listing, err = req.search(request, req.queryValue("after"), pageSize); err != nil {
		if !req.correctable(err) {
			return err
		}
		page.Query.Error = err.Error()
	}
	return searchPage.show(req, "Search", page)
}

// filterFor returns the LDAP filter that a search stands for. It matches the
// beginnings of names, since the indexes can find those.
func filterFor(text string) string {
	if text == "" || strings.HasPrefix(text, "(") && strings.Contains(text, "=") {
		return text
	}
	filter := fmt.Sprintf("(cn=%[1]s*)(uid=%[1]s*)(sn=%[1]s*)(givenName=%[1]s*)(mail=%[1]s*)(ou=%[1]s*)", ldap.EscapeFilter(text))
	if _, err := dn.Parse(text); err == nil {
		filter += "(entryDN=" + ldap.EscapeFilter(text) + ")"
	}
	return "(|" + filter + ")"
}
