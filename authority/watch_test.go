package authority_test

import (
	"crypto/x509"
	"errors"
	"slices"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

func TestALaterEntryOfTheSameNameInheritsNothing(t *testing.T) {
	for name, leave := range map[string]func(*lab) error{
		"deleted": func(l *lab) error {
			return l.store.Delete(t.Context(), login.Trusted(admin), directory.DeleteRequest{DN: bob})
		},
		"renamed": func(l *lab) error {
			check(l.store.Rename(t.Context(), login.Trusted(admin), directory.RenameRequest{DN: bob, NewRDN: dn.MustParse("uid=rob"), DeleteOldRDN: true}))
			if rob := suffix.Child("uid", "rob"); len(l.published(publish.AC, rob))+len(l.published(publish.PKC, rob)) > 0 {
				return errors.New("the renamed entry still has certificates of the old name")
			}
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			top, held, passedOn := l.chain()
			request := must(l.submit(bob, terms(bob, "judge")))
			l.issuePKC("bob")
			check(leave(l))
			l.add(bob)

			l.wantState(authority.Valid, top)
			l.wantState(authority.Revoked, held, passedOn)
			l.wantRefusal(errorOf(change(l, rita, approve, request.ID())), access.Conflict, "but withdrawn")
			check(l.View(login.Trusted(bob), func(tx *authority.Tx) error {
				l.wantRefusal(errorOf(tx.Certificate(held.Serial)), access.Forbidden, "other people's")
				l.wantRefusal(errorOf(tx.Certificate(passedOn.Serial)), access.Forbidden, "other people's")
				l.wantRefusal(errorOf(ara.Get(tx, request.ID())), access.Forbidden, "other people's")
				acs, requests := must(tx.Certificates(authority.CertificateFilter{}, record.Paging{})), must(ara.List(tx, ara.Filter{}, record.Paging{}))
				if pkcs := must(tx.PKCs().Held("")); len(acs.Items)+len(requests.Items)+len(pkcs) > 0 {
					t.Errorf("the new entry has the ACs %v, the requests %v and the PKCs %v", acs.Items, requests.Items, pkcs)
				}
				return nil
			}))
		})
	}
}

func TestOnlyTheAAWritesItsOwn(t *testing.T) {
	const acs, acrls = "attributeCertificateAttribute;binary", "attributeCertificateRevocationList;binary"
	l := newLab(t)
	stale, own := l.acrl().Raw, must(l.issue(terms(alice, "clerk"))).DER
	must(as(l, admin, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.RollOver(must(ca.ECDSA.Generate())) }))
	reordered := l.published(publish.ACRL, l.Name())
	slices.Reverse(reordered)
	for action, err := range map[string]error{
		"remove an AC":           l.modify(alice, directory.ModifyDelete, acs, own),
		"copy an AC":             l.modify(bob, directory.ModifyAdd, acs, own),
		"remove the policy":      l.modify(l.Name(), directory.ModifyDelete, acs),
		"put back an older ACRL": l.modify(l.Name(), directory.ModifyReplace, acrls, stale),
		"swap the keys' ACRLs":   l.modify(l.Name(), directory.ModifyReplace, acrls, reordered...),
		"delete the AA":          l.store.Delete(t.Context(), login.Trusted(admin), directory.DeleteRequest{DN: authority.Branch(suffix), Tree: true}),
		"move the AA":            l.store.Rename(t.Context(), login.Trusted(admin), directory.RenameRequest{DN: authority.Branch(suffix), NewRDN: dn.MustParse("ou=x")}),
	} {
		if access.KindOf(err) != access.Forbidden {
			t.Errorf("%s: got %v; want it refused", action, err)
		}
	}
	for _, name := range []dn.DN{alice, l.Name()} {
		if err := l.modify(name, directory.ModifyReplace, "description", []byte("harmless")); err != nil {
			t.Error(err)
		}
	}
}

func TestAChangeThatIsGivenUpLeavesNoTrace(t *testing.T) {
	l := newLab(t)
	c := must(l.issue(terms(alice, "clerk")))
	verdict := func() audit.Verdict { return must(audit.VerifyStored(l.store, login.Trusted(admin))) }
	before, failure := verdict(), errors.New("given up")
	err := l.Update(login.Trusted(admin), func(tx *authority.Tx) error {
		must(tx.Revoke(c.Serial, ""))
		must(tx.SetPolicy([]byte("clerk"), ""))
		must(tx.RollOver(must(ca.ECDSA.Generate())))
		return failure
	})
	if after := verdict(); !errors.Is(err, failure) || after != before || !after.Intact {
		t.Errorf("got %v, and the trail %v after %v", err, after, before)
	}
	l.wantState(authority.Valid, c, must(l.issue(terms(bob, "clerk"))))
}
