package directory

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/dn"
)

// The generators draw from few values, so that writes and filters meet.
var (
	long     = strings.Repeat("x", maxTextTerm)
	words    = rapid.SampledFrom([]string{"a", "A", "ab", "a  b", "É", "e\u0301", "\u00ad", long + "1", long + "2"})
	someRDN  = rapid.Map(rapid.SampledFrom([]string{"cn=a", "cn=A", "cn=ab", "cn=a+sn=b", `uid=a\,b`}), dn.MustParse)
	someName = rapid.Map(rapid.SliceOfN(someRDN, 0, 2), func(rdns []dn.DN) dn.DN {
		name := suffix
		for _, rdn := range rdns {
			name = rdn.Under(name)
		}
		return name
	})
	nameText = rapid.Map(someName, dn.DN.String)
	valuesOf = map[string]*rapid.Generator[string]{
		"cn": words, "cn;lang-de": words, "uid": words, "title": words, "attributeCertificateAttribute": words,
		"uidNumber":    rapid.SampledFrom([]string{"0", "1", "-1"}),
		"objectClass":  rapid.SampledFrom([]string{"top", "pkiUser", "certificationAuthority", "namedObject", "pmiAA"}),
		"member":       nameText,
		"manager":      nameText,
		"uniqueMember": rapid.OneOf(nameText, rapid.Map(nameText, func(s string) string { return s + "#'1'B" })),
	}
	someType      = rapid.SampledFrom(slices.Sorted(maps.Keys(valuesOf)))
	someAttribute = rapid.Custom(func(t *rapid.T) Attribute {
		name := someType.Draw(t, "type")
		return attr(name, valuesOf[name].Draw(t, "value"))
	})
)

func drawFilter(t *rapid.T, depth int) string {
	a := someAttribute.Draw(t, "attribute")
	value := strings.ReplaceAll(string(a.Values[0]), `\`, `\5c`)
	switch kind := rapid.IntRange(0, 3+3*min(depth, 1)).Draw(t, "kind"); kind {
	case 0:
		return fmt.Sprintf("(%s=%s)", a.Name, value)
	case 1:
		return fmt.Sprintf("(%s=%s*)", a.Name, value)
	case 2:
		return fmt.Sprintf("(%s=*)", a.Name)
	case 3:
		derived := rapid.SampledFrom([]string{memberOf, entryDN}).Draw(t, "derived")
		return fmt.Sprintf("(%s=%s)", derived, strings.ReplaceAll(nameText.Draw(t, "name"), `\`, `\5c`))
	case 4:
		return "(!" + drawFilter(t, depth-1) + ")"
	default:
		return "(" + "&|"[kind-5:][:1] + drawFilter(t, depth-1) + drawFilter(t, depth-1) + ")"
	}
}

func drawWrite(t *rapid.T, s *Store) error {
	name := someName.Draw(t, "name")
	switch rapid.IntRange(0, 6).Draw(t, "write") {
	case 0:
		return s.Delete(ctx, as(admin), DeleteRequest{DN: name, Tree: rapid.Bool().Draw(t, "tree")})
	case 1:
		superior := someName.Draw(t, "superior")
		return s.Rename(ctx, as(admin), RenameRequest{DN: name, NewRDN: someRDN.Draw(t, "rdn"), DeleteOldRDN: rapid.Bool().Draw(t, "old"), NewSuperior: &superior})
	case 2, 3:
		return modify(s, admin, name, Modification{ModifyOp(rapid.IntRange(0, 2).Draw(t, "op")), someAttribute.Draw(t, "attribute")})
	default:
		attributes := rapid.SliceOfN(someAttribute, 0, 4).Draw(t, "attributes")
		return s.Add(ctx, as(admin), AddRequest{DN: name, Attributes: append(attributes, attr(objectClass, "device", "extensibleObject"))})
	}
}

// fullScan is a search without indexes, planner or ranges of keys.
func fullScan(tx *Tx, request SearchRequest) []string {
	c, _ := tx.store.viewFor(admin).parseFilter(request.Filter)
	var found []string
	for _, r := range tx.subtree([]byte{0}) {
		below := r.name().Depth() - request.Base.Depth()
		inScope := [...]bool{ScopeBase: below == 0, ScopeOneLevel: below == 1, ScopeSubtree: true, ScopeChildren: below > 0}
		if r.name().Within(request.Base) && inScope[request.Scope] && c.test(tx, r) == yes {
			found = append(found, r.name().RDN()[0].Value)
		}
	}
	return found
}

// checkIndexes fails unless the indexes hold exactly the terms of the entries.
func checkIndexes(t failer, tx *Tx) {
	t.Helper()
	want := map[term]bool{}
	for _, r := range tx.subtree([]byte{0}) {
		for _, held := range tx.store.terms(r.Record) {
			want[term{held.attribute, held.text + string(r.key)}] = true
		}
	}
	got := map[term]bool{}
	for attribute := range indexes {
		if bucket := tx.index(attribute); bucket != nil {
			must(t, bucket.ForEach(func(key, _ []byte) error { got[term{attribute, string(key)}] = true; return nil }))
		}
	}
	if !maps.Equal(got, want) {
		t.Fatalf("the indexes hold %v, want %v", got, want)
	}
}

func TestAnIndexedSearchEqualsAFullScan(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		s := emptyStore(t)
		err := load(s)
		must(rt, err)
		for range rapid.IntRange(10, 50).Draw(rt, "writes") {
			if err := drawWrite(rt, s); codeOf(err) == Other {
				rt.Fatal(err)
			}
		}
		must(rt, s.View(func(tx *Tx) error {
			checkIndexes(rt, tx)
			for range 20 {
				request := SearchRequest{Base: someName.Draw(rt, "base"), Scope: Scope(rapid.IntRange(0, 3).Draw(rt, "scope")), Filter: drawFilter(rt, 2)}
				if !tx.row(s.key(request.Base)).exists() {
					request.Base = suffix
				}
				got := strings.Join(inPages(rt, s, request, rapid.IntRange(1, 4).Draw(rt, "page")), " ")
				if want := strings.Join(fullScan(tx, request), " "); got != want {
					rt.Fatalf("%+v finds %q, a full scan %q", request, got, want)
				}
			}
			return nil
		}))

		restored := emptyStore(t)
		err = load(restored, dump(rt, s))
		if must(rt, err); dump(rt, restored) != dump(rt, s) {
			rt.Fatalf("the export loads back as\n%s\nwant\n%s", dump(rt, restored), dump(rt, s))
		}
	})
}

// counted counts the entries that a search looks at.
type counted struct{ n *int }

func (c counted) test(*Tx, row) truth {
	*c.n++
	return yes
}

func TestThePlannerLooksAtFewEntries(t *testing.T) {
	s := exampleStore(t)
	crowd(t, s, 300)
	for filter, want := range map[string]int{
		"(uid=u000007)": 1,
		"(&(objectClass=person)(cn=c)(sn=s000007))":      1,
		"(&(cn=c)(uid=u0001*)(sn=s0001*))":               99,
		"(|(uid=ann)(mail=ann*)(gidNumber=7))":           2,
		"(|(objectClass=pmiAA)(objectClass=posixGroup))": 1,
		"(userCertificate=*)":                            1,
		"(member=*)":                                     1,
		"(memberOf=" + staff.String() + ")":              2,
		"(shoeSize=9)":                                   0,
		"(|(uid=ann)(title=x))":                          308,
	} {
		c, err := s.currentSchema().viewFor(admin).parseFilter(filter)
		must(t, err)
		var n int
		must(t, s.View(func(tx *Tx) error {
			newScopeScan(s.key(suffix), ScopeSubtree, allOf{counted{&n}, c}).advance(tx, func(row) bool { return true })
			return nil
		}))
		if n != want {
			t.Errorf("%s looks at %d entries, want %d", filter, n, want)
		}
	}
}

func TestThePlannerGathersWithinItsBounds(t *testing.T) {
	s := exampleStore(t)
	crowd(t, s, 1000)
	c, err := s.currentSchema().viewFor(admin).parseFilter("(|" + strings.Repeat("(uid=u*)", 200) + ")")
	must(t, err)
	scan, found := newScopeScan(s.key(suffix), ScopeSubtree, c), 0
	must(t, s.View(func(tx *Tx) error {
		scan.advance(tx, func(row) bool { found++; return true })
		return nil
	}))
	if found != 1000 || scan.planner.gathered > maxGathered+maxListed {
		t.Errorf("found %d entries by gathering %d keys", found, scan.planner.gathered)
	}
}

func FuzzImport(f *testing.F) {
	f.Add(example)
	f.Add("dn: cn=a,dc=example,dc=org\nobjectClass: room\n\ndn: cn=a,dc=example,dc=org\nchangetype: moddn\nnewrdn: cn=b\n")
	s := emptyStore(f)
	f.Fuzz(func(t *testing.T, text string) {
		bolt, err := s.db.Begin(true)
		must(t, err)
		defer bolt.Rollback() //nolint:errcheck // nothing is committed
		tx, _ := s.newTx(bolt)
		if err := Import(tx, text); err == nil {
			checkIndexes(t, tx)
			if found := tx.Check()[0]; found.Faults > 0 {
				t.Errorf("the entries are no tree: %q", found.Details)
			}
		}
	})
}
