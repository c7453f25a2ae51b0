package console

import (
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// describeLosses lists the effects of deleting or renaming base and the entries below
// it. Fate is the verb for that: "deleted" or "moved".
func (req *httpRequest) describeLosses(base dn.DN, fate string) (effects []string, err error) {
	var subtree []dn.DN
	request := directory.SearchRequest{Base: base, Scope: directory.ScopeSubtree, Attributes: []string{"1.1"}}
	_, err = req.Store.Search(req.r.Context(), req.caller, request, func(entry *directory.Entry) error {
		subtree = append(subtree, entry.DN)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var held authority.Holdings
	var pending int
	err = req.Authority.View(req.caller, func(tx *authority.Tx) (err error) {
		if held, err = tx.Holdings(subtree); err != nil {
			return err
		}
		pending, err = ara.CountPending(tx, subtree)
		return err
	})
	for _, loss := range []struct {
		n            int
		noun, effect string
	}{
		{len(subtree) - 1, "entry", "%s below it will be " + fate + " too."},
		{held.ACs, "attribute certificate", "%s will be revoked, counting any delegated to others."},
		{held.PKCs, "public-key certificate", "%s will be revoked."},
		{pending, "pending request", "%s will be withdrawn."},
	} {
		if loss.n > 0 {
			effects = append(effects, fmt.Sprintf(loss.effect, count(loss.n, loss.noun)))
		}
	}
	return effects, err
}

func deleteEntry(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	effects, err := req.describeLosses(entry.DN, "deleted")
	if err != nil {
		return err
	}
	if n := len(entry.Values("memberOf")); n > 0 {
		effects = append(effects, "It will be taken out of "+count(n, "group")+".")
	}
	return req.serveDialog(&dialog{
		title: "Delete " + leaf(entry.DN), Lead: "This cannot be undone. A later entry of the same name inherits nothing.",
		Effects: slices.Insert(effects, 0, entry.DN.String()+" will be deleted."),
		Submit:  "Delete", Danger: true, Cancel: entryLink(entry.DN),
	}, func() error {
		if err := req.Store.Delete(req.r.Context(), req.caller, directory.DeleteRequest{DN: entry.DN, Tree: true}); err != nil {
			return err
		}
		return req.redirect(entryLink(entry.DN.Parent()), "%s is deleted.", leaf(entry.DN))
	})
}

func moveEntry(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	effects, err := req.describeLosses(entry.DN, "moved")
	if err != nil {
		return err
	}
	parent, err := req.entryField("parent", "Below", unitKind)
	if err != nil {
		return err
	}
	parent.Choices = slices.DeleteFunc(parent.Choices, func(c choice) bool { return dn.MustParse(c.Value).Within(entry.DN) })
	parent.set(entry.DN.Parent().String())
	rdn := slices.Clone(entry.DN.RDN())
	name := (&field{Kind: textKind, Name: "name", Label: "Name (" + rdn[0].Type + ")", Required: true, aliases: []string{"dn", rdn[0].Type}}).set(rdn[0].Value)
	return req.serveDialog(&dialog{
		title: "Move or rename " + leaf(entry.DN), Lead: "A certificate names its holder, so it does not follow an entry to a new name. Memberships do.",
		Effects: effects, Fields: []*field{name, parent}, Submit: "Move", Danger: len(effects) > 0, Cancel: entryLink(entry.DN),
	}, func() error {
		superior, err := req.resolve(parent)
		if err != nil {
			return err
		}
		rdn[0].Value = name.Value()
		moved := dn.New(rdn).Under(superior)
		if moved.String() == entry.DN.String() {
			return req.redirect(entryLink(moved), "Nothing was changed.")
		}
		request := directory.RenameRequest{DN: entry.DN, NewRDN: dn.New(rdn), DeleteOldRDN: true, NewSuperior: &superior, UniqueUID: true}
		if err := req.Store.Rename(req.r.Context(), req.caller, request); err != nil {
			return err
		}
		return req.redirect(entryLink(moved), "The entry is now %s.", moved)
	})
}
