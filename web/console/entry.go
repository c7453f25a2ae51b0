package console

import (
	"crypto/x509"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

type entryView struct {
	listed
	Query      *field
	Tree       *branch
	Attributes []attributeView
	Children   listing
	// Kinds are links to the forms for a new entry below this one.
	Kinds []action

	IsPerson, IsGroup bool
	State             ppolicy.State
	Rights            rightsView
	Groups, Members   []dn.DN
	// OtherMembers is the number of members that the page leaves out.
	OtherMembers  int
	MembersFilter string
	ACs           []heldAC
	PKCs          []heldPKC
}

type attributeView struct {
	Name    string
	Values  []phrase
	Omitted int
}

// A heldAC is an AC in an entry. Record is nil unless this AA issued it to a holder.
type heldAC struct {
	inspect.AC
	Record *authority.Certificate
}

type heldPKC struct {
	pkcView
	Revocable bool
}

// maxValues is how many values of one attribute a page shows.
const maxValues = 100

const entryPage page[*entryView] = "entry"

func showEntry(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	page := &entryView{listed: summarize(entry), Query: searchField(), IsPerson: personKind.includes(entry), IsGroup: groupKind.includes(entry)}
	if page.Tree, err = req.tree(req.Store.Suffix(), entry.DN); err != nil {
		return err
	}
	if page.Children, err = req.search(directory.SearchRequest{Base: entry.DN, Scope: directory.ScopeOneLevel}, req.queryValue("after"), pageSize); err != nil {
		return err
	}
	for _, k := range entryKinds {
		page.Kinds = append(page.Kinds, action{Label: k.word, Address: link("/directory/new", "dn", entry.DN.String(), "class", k.classes[0])})
	}
	for _, attribute := range entry.Attributes {
		shownApart := slices.Contains(derivedAttributes, attribute.Name) || page.IsGroup && attribute.Name == membersOf(entry)
		if !shownApart {
			page.Attributes = append(page.Attributes, req.describeAttribute(entry.DN, attribute))
		}
	}
	members := entry.Values(membersOf(entry))
	page.Groups, page.Members, page.OtherMembers = names(entry.Values("memberOf")), names(members), max(0, len(members)-maxValues)
	page.MembersFilter = "(memberOf=" + ldap.EscapeFilter(entry.DN.String()) + ")"
	if page.IsPerson {
		page.Rights = req.rightsOf(entry.DN)
		if _, page.State, err = req.Store.AccountState(req.caller, entry.DN.String()); err != nil {
			return err
		}
	}
	if err := req.Authority.View(req.caller, func(tx *authority.Tx) error { return page.decodeCertificates(tx, entry) }); err != nil {
		return err
	}
	return entryPage.show(req, leaf(entry.DN), page)
}

// names parses the first of an attribute's values as DNs, and skips those that are
// none.
func names(values [][]byte) (parsed []dn.DN) {
	for _, value := range values[:min(len(values), maxValues)] {
		if name, err := dn.Parse(string(value)); err == nil && !name.IsRoot() {
			parsed = append(parsed, name)
		}
	}
	return parsed
}

func (req *httpRequest) describeAttribute(owner dn.DN, attribute directory.Attribute) attributeView {
	described := attributeView{Name: attribute.Name, Omitted: max(0, len(attribute.Values)-maxValues)}
	schema := req.Store.Field(attribute.Name)
	for i, value := range attribute.Values[:min(len(attribute.Values), maxValues)] {
		shown := phrase{Text: string(value)}
		switch {
		case req.Store.IsSecret(attribute.Name):
			shown.Text = "set, and never shown"
		case !schema.Text:
			shown = phrase{
				"Download " + count(len(value), "byte"),
				link("/directory/value", "dn", owner.String(), "attribute", attribute.Name, "index", strconv.Itoa(i)),
			}
		case schema.Reference:
			if name, err := dn.Parse(shown.Text); err == nil && name.Within(req.Store.Suffix()) {
				shown.Address = entryLink(name)
			}
		}
		described.Values = append(described.Values, shown)
	}
	return described
}

// decodeCertificates decodes an entry's certificates. It skips any that cannot be
// read, which can still be downloaded.
func (page *entryView) decodeCertificates(tx *authority.Tx, entry *directory.Entry) error {
	acs := publish.AC.Values(entry)
	for _, der := range slices.Backward(acs[max(0, len(acs)-maxValues):]) {
		ac, err := attrcert.Parse(der)
		if err != nil {
			continue
		}
		held := heldAC{AC: inspect.Certificate(ac)}
		// Another issuer's AC may have the serial of one of ours.
		if record, err := tx.Certificate(held.Serial); err == nil && slices.Equal(record.DER, der) {
			held.Record = record
		}
		page.ACs = append(page.ACs, held)
	}
	unrevoked, err := tx.PKCs().Held(entry.DN.String())
	for _, der := range publish.PKC.Values(entry) {
		if c, err := x509.ParseCertificate(der); err == nil {
			ours := slices.ContainsFunc(unrevoked, func(pkc *ca.PKC) bool { return slices.Equal(pkc.Pair.Certificate, der) })
			page.PKCs = append(page.PKCs, heldPKC{describePKC(c), ours})
		}
	}
	return err
}

func downloadValue(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	attribute := req.queryValue("attribute")
	values := entry.Values(attribute)
	i, err := strconv.Atoi(req.queryValue("index"))
	if err != nil || i < 0 || i >= len(values) || req.Store.IsSecret(attribute) {
		return access.Refuse(access.NotFound, "the entry has no such value to download")
	}
	name, _, _ := strings.Cut(attribute, ";")
	return req.download(name+".bin", "application/octet-stream", values[i])
}
