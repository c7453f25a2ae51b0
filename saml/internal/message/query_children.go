package message

import (
	"slices"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// checkChildren refuses an element that a query's reader would ignore although its
// sender may rely on it, such as evidence in the wrong place or namespace. Own are
// the children that this kind of query adds, and extensions are the extensions of
// ours that it takes.
func checkChildren(r *xmltree.Reader, query *etree.Element, own, extensions []xmltree.Name) {
	among := func(el *etree.Element, names []xmltree.Name) bool {
		return slices.ContainsFunc(names, func(name xmltree.Name) bool { return name.Is(el) })
	}
	common := []xmltree.Name{saml.Name("Issuer"), xmlsig.DS.Name("Signature"), samlp.Name("Extensions"), saml.Name("Subject")}
	for child := range query.ChildElementsSeq() {
		if !among(child, common) && !among(child, own) {
			r.Failf("<%s> cannot hold <%.40s> of the namespace %.80q", query.Tag, child.Tag, child.NamespaceURI())
		}
	}
	for _, holder := range xmltree.Children(query, samlp.Name("Extensions")) {
		for child := range holder.ChildElementsSeq() {
			meantForUs := child.NamespaceURI() == pmi.URI || child.Tag == "Assertion" || child.FindElement(".//Assertion") != nil
			if meantForUs && !among(child, extensions) {
				r.Failf("<%.40s> of the namespace %.80q would not be read: the <Extensions> of <%s> take %v of %s",
					child.Tag, child.NamespaceURI(), query.Tag, locals(extensions), pmi.URI)
			}
		}
	}
}

func locals(names []xmltree.Name) []string {
	locals := make([]string, len(names))
	for i, name := range names {
		locals[i] = name.Local
	}
	return locals
}
