package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestFilters(t *testing.T) {
	s := exampleStore(t)
	const all = "example admin groups pilots staff people ann bob"
	for filter, want := range map[string]string{
		`(objectClass=*)`:                      all,
		`(objectClass=top)`:                    all,
		`(&)`:                                  all,
		`(|)`:                                  "",
		`(objectClass=PERSON)`:                 "ann bob",
		`(2.5.4.0=2.5.6.6)`:                    "ann bob",
		`(objectClass=posixGroup)`:             "pilots",
		`(commonName=  ann   SMITH )`:          "ann",
		`(cn=JOSE\cc\81 MÜLLER)`:               "bob",
		`(cn=jose muller)`:                     "",
		`(cn~=ann smith)`:                      "ann",
		`(name=smith)`:                         "ann",
		`(cn=安)`:                               "ann",
		`(cn;lang-zh=*)`:                       "ann",
		`(cn;lang-=安)`:                         "ann",
		`(cn;lang-zh=ann smith)`:               "",
		`(cn=a*)`:                              "admin ann",
		`(cn=*m*l*r)`:                          "bob",
		`(cn=ann * smith)`:                     "ann",
		`(cn=an *)`:                            "",
		`(sn=smi*ith)`:                         "",
		`(mail=ann@EXAMPLE.*)`:                 "ann",
		`(homeDirectory=/HOME/ann)`:            "",
		`(telephoneNumber=*2079460001)`:        "ann",
		`(postalAddress=1 high st$london)`:     "ann",
		`(uidNumber>=1000)`:                    "ann",
		`(uidNumber<=999)`:                     "bob",
		`(gidNumber<=-4)`:                      "bob",
		`(gidNumber<=-10)`:                     "",
		`(modifyTimestamp<=2020010101+0100)`:   "bob",
		`(modifyTimestamp<=20191231235959.9Z)`: "",
		`(userCertificate;binary=0\080\000\00\03\02\00\ff)`:   "ann",
		`(userCertificate=*)`:                                 "ann",
		`(member=uid=ANN, ou=people,dc=example,dc=org)`:       "staff",
		`(memberOf=CN=Staff,ou=groups,dc=example,dc=org)`:     "ann bob",
		`(memberOf=cn=pilots,ou=groups,dc=example,dc=org)`:    "ann",
		`(entryDN=uid=bob,ou=people,dc=example,dc=org)`:       "bob",
		`(entryDN=dc=elsewhere)`:                              "",
		`(hasSubordinates=TRUE)`:                              "example groups people",
		`(&(objectClass=person)(!(uid=ann))(|(sn=m*)(sn=x)))`: "bob",
		`(cn:caseExactMatch:=Ann Smith)`:                      "ann",
		`(cn:2.5.13.5:=ann smith)`:                            "",
		`(:caseExactMatch:=Smith)`:                            "ann",
		`(sn:caseExactSubstringsMatch:=Sm\2a)`:                "ann",
		`(ou:dn:=People)`:                                     "people ann bob",
		`(:dn:caseIgnoreMatch:=groups)`:                       "groups pilots staff",
		`(uidNumber:integerOrderingMatch:=1000)`:              "bob",
		`(uidNumber:1.2.840.113556.1.4.803:=7)`:               "bob",
	} {
		if got, _, err := find(s, anonymous, everywhere(filter)); got != want || err != nil {
			t.Errorf("%s finds %q, %v; want %q", filter, got, err, want)
		}
	}
}

func TestWhatCannotBeToldIsUndefined(t *testing.T) {
	s := exampleStore(t)
	for _, filter := range []string{
		`(shoeSize=9)`, `(cn;x-y=a)`, `(cn>=a)`, `(uidNumber=ten)`, `(uidNumber=1*)`, `(objectClass=noSuchClass)`, `(objectClass=1.2.3)`, `(jpegPhoto=x)`,
		`(member=not a name)`, `(memberOf:1.2.3.4:=cn=x)`, `(cn:integerMatch:=1)`,
		`(userPassword=*)`, `(2.5.4.35=` + secretHash + `)`, `(userPassword:octetStringOrderingMatch:=~)`, `(userPKCS12=*)`,
	} {
		for form, want := range map[string]string{"%s": "", "(!%s)": "", "(|%s(uid=ann))": "ann", "(&(uid=*)(!(&%s(uid=ann))))": "bob"} {
			if got, _, err := find(s, ann, everywhere(fmt.Sprintf(form, filter))); got != want || err != nil {
				t.Errorf(form+" finds %q, %v; want %q", filter, got, err, want)
			}
		}
	}
}

func TestScopes(t *testing.T) {
	s := exampleStore(t)
	for _, c := range []struct {
		base   dn.DN
		scope  Scope
		filter string
		want   string
	}{
		{people, ScopeBase, "", "people"},
		{people, ScopeBase, "(uid=ann)", ""},
		{people, ScopeSubtree, "", "people ann bob"},
		{people, ScopeChildren, "", "ann bob"},
		{suffix, ScopeOneLevel, "", "admin groups people"},
		{suffix, ScopeOneLevel, "(|(uid=ann)(cn=admin))", "admin"},
		{ann, ScopeOneLevel, "", ""},
		{people, ScopeSubtree, "(cn=a*)", "ann"},
		{subschemaName, ScopeBase, "(objectClass=subschema)", "Subschema"},
		{subschemaName, ScopeOneLevel, "", ""},
	} {
		if got, _, err := find(s, anonymous, SearchRequest{Base: c.base, Scope: c.scope, Filter: c.filter}); got != c.want || err != nil {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

func TestAMissingBaseNamesWhatMatched(t *testing.T) {
	s := exampleStore(t)
	for base, matched := range map[string]string{"cn=a,cn=b,OU=PEOPLE,dc=example,dc=org": people.String(), "dc=org": "", "": ""} {
		_, _, err := find(s, anonymous, SearchRequest{Base: dn.MustParse(base), Scope: ScopeSubtree})
		if e, _ := errors.AsType[*Error](err); !errors.Is(err, ErrNoSuchObject) || e.MatchedDN.String() != matched {
			t.Errorf("%q: %#v", base, err)
		}
	}
}

func attributeNames(t *testing.T, s *Store, who dn.DN, request SearchRequest) string {
	t.Helper()
	var names []string
	_, err := s.Search(ctx, as(who), request, func(e *Entry) error {
		for _, a := range e.Attributes {
			if names = append(names, a.Name); (len(a.Values) == 0) != request.TypesOnly {
				t.Errorf("%s has %d values", a.Name, len(a.Values))
			}
		}
		return nil
	})
	must(t, err)
	return strings.Join(names, " ")
}

func TestAttributeSelection(t *testing.T) {
	s := exampleStore(t)
	for list, want := range map[string]string{
		"":                           "objectClass cn cn;lang-zh sn mail telephoneNumber postalAddress uidNumber gidNumber homeDirectory userCertificate;binary uid",
		"+":                          "structuralObjectClass entryUUID creatorsName createTimestamp modifiersName modifyTimestamp memberOf entryDN subschemaSubentry hasSubordinates",
		"1.1":                        "",
		"1.1 shoeSize ENTRYUUID":     "entryUUID",
		"name":                       "cn cn;lang-zh sn",
		"cn;lang-zh surname 2.5.4.4": "cn;lang-zh sn",
		"userCertificate memberof":   "userCertificate;binary memberOf",
		"userPassword userPKCS12":    "",
		"@person":                    "objectClass cn cn;lang-zh sn telephoneNumber",
	} {
		for _, typesOnly := range []bool{false, true} {
			if got := attributeNames(t, s, ann, SearchRequest{Base: ann, Attributes: strings.Fields(list), TypesOnly: typesOnly}); got != want {
				t.Errorf("%q selects %q, want %q", list, got, want)
			}
		}
	}
}

func TestTheRootDSEDescribesTheServer(t *testing.T) {
	s := exampleStore(t)
	request := SearchRequest{Filter: "(objectClass=*)", Attributes: []string{"+"}, Supported: Supported{Controls: []string{"1.2.3"}}}
	const want = "namingContexts supportedControl supportedFeatures supportedLDAPVersion vendorName entryDN subschemaSubentry"
	if got := attributeNames(t, s, anonymous, request); got != want {
		t.Errorf("it has %q, want %q", got, want)
	}
}

// crowd adds n people, whose sn counts down as their uid counts up.
func crowd(t failer, s *Store, n int) {
	t.Helper()
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, "dn: uid=u%06d,%s\nobjectClass: inetOrgPerson\ncn: c\nsn: s%06d\n\n", i, people, n-i)
	}
	err := load(s, text.String())
	must(t, err)
}

func inPages(t failer, s *Store, request SearchRequest, size int) []string {
	t.Helper()
	var pages []string
	for request.Page = (&Page{Size: size}); ; {
		page, result, err := find(s, admin, request)
		must(t, err)
		if pages = append(pages, page); result.Cookie == nil {
			return pages
		}
		request.Page.Cookie = result.Cookie
	}
}

func TestPagesAndLimits(t *testing.T) {
	s := exampleStore(t)
	if got, want := inPages(t, s, everywhere(""), 4), []string{"example admin groups pilots", "staff people ann bob"}; !slices.Equal(got, want) {
		t.Errorf("pages are %q, want %q", got, want)
	}
	request := everywhere("(cn=*)")
	request.Page = &Page{Size: 3}
	_, first, _ := find(s, admin, request)
	for _, c := range []struct {
		what               string
		page               *Page
		limit, serverLimit int
		want               string
		code               ResultCode
	}{
		{"a limit that is met", nil, 5, 0, "admin pilots staff ann bob", Success},
		{"the client's limit", nil, 2, 3, "admin pilots", SizeLimitExceeded},
		{"the server's limit", nil, 3, 1, "admin", SizeLimitExceeded},
		{"a limit across pages", &Page{3, first.Cookie}, 0, 4, "ann", SizeLimitExceeded},
		{"giving up", &Page{0, first.Cookie}, 0, 0, "", Success},
		{"a foreign cookie", &Page{3, []byte("0123456789abcdef")}, 0, 0, "", ProtocolError},
	} {
		request.Page, request.SizeLimit, s.rules.SizeLimit = c.page, c.limit, c.serverLimit
		got, result, err := find(s, ann, request)
		if wantCode(t, c.what, err, c.code); got != c.want || result.Cookie != nil {
			t.Errorf("%s: %q and cookie %q, want %q", c.what, got, result.Cookie, c.want)
		}
	}
}

func TestSorting(t *testing.T) {
	s := exampleStore(t)
	for want, keys := range map[string][]SortKey{
		"bob pilots ann admin staff": {{Attribute: "gidNumber"}},
		"staff admin ann pilots bob": {{Attribute: "gidNumber", Reverse: true}, {Attribute: "cn", Reverse: true}},
		"admin ann bob pilots staff": {{Attribute: "cn"}},
		"ann bob admin pilots staff": {{Attribute: "cn", Rule: "2.5.13.6"}},
	} {
		request := everywhere("(cn=*)")
		request.Sort = keys
		for size := 1; size < 7; size++ {
			if got := strings.Join(inPages(t, s, request, size), " "); got != want {
				t.Errorf("%+v in pages of %d: %q, want %q", keys, size, got, want)
			}
		}
	}
	for key, want := range map[SortKey]ResultCode{
		{Attribute: "shoeSize"}:                    NoSuchAttribute,
		{Attribute: "jpegPhoto"}:                   InappropriateMatching,
		{Attribute: "cn", Rule: "caseIgnoreMatch"}: InappropriateMatching,
		{Attribute: "userPassword"}:                InsufficientAccessRights,
	} {
		_, result, err := find(s, ann, SearchRequest{Base: suffix, Sort: []SortKey{key}})
		if wantCode(t, key.Attribute, err, want); result.SortCode != want || result.SortAttribute != key.Attribute {
			t.Errorf("%+v: %+v", key, result)
		}
	}
}

func TestSearchesLongerThanOneTransaction(t *testing.T) {
	s := exampleStore(t)
	const n = 2*entriesPerTx + 7
	crowd(t, s, n)
	request := everywhere("(uid=u*)")

	t.Run("a sort takes as many passes as it needs", func(t *testing.T) {
		key, _ := s.currentSchema().viewFor(admin).parseSortKey(SortKey{Attribute: "sn"})
		c, _ := s.currentSchema().viewFor(admin).parseFilter(request.Filter)
		sorted := newSorter(newScopeScan(s.key(suffix), ScopeSubtree, c), []sortKey{key}, nil, 500)
		var names []string
		for done := false; !done; {
			must(t, s.View(func(tx *Tx) error {
				done = sorted.advance(tx, func(r row) bool { names = append(names, string(r.Name())); return true })
				return nil
			}))
		}
		if slices.Reverse(names); len(slices.Compact(names)) != n || !slices.IsSorted(names) {
			t.Errorf("%d entries, want %d in order", len(names), n)
		}
	})
	t.Run("a slow client holds no transaction", func(t *testing.T) {
		found := 0
		_, err := s.Search(ctx, as(admin), request, func(*Entry) error {
			if found++; found > 1 {
				return nil
			}
			return s.Delete(ctx, as(admin), DeleteRequest{DN: people.Child("uid", fmt.Sprintf("u%06d", n-1))})
		})
		if err != nil || found != n-1 {
			t.Errorf("found %d, %v; want all but the one deleted meanwhile", found, err)
		}
	})
	t.Run("it ends when it is abandoned", func(t *testing.T) {
		abandoned, cancel := context.WithCancel(ctx)
		defer cancel()
		if _, err := s.Search(abandoned, as(admin), request, func(*Entry) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
	t.Run("it ends at its time limit", func(t *testing.T) {
		now := noon
		s.config.Now = func() time.Time { return now }
		request.TimeLimit = time.Minute
		_, err := s.Search(ctx, as(admin), request, func(*Entry) error { now = now.Add(time.Second); return nil })
		wantCode(t, "search", err, TimeLimitExceeded)
	})
}

func TestCompare(t *testing.T) {
	s := exampleStore(t)
	for _, c := range []struct {
		who, name        dn.DN
		attribute, value string
		equal            bool
		code             ResultCode
	}{
		{anonymous, staff, "member", "UID=BOB,ou=people,dc=example,dc=org", true, Success},
		{anonymous, bob, "memberOf", staff.String(), true, Success},
		{anonymous, bob, "memberOf", pilots.String(), false, Success},
		{anonymous, bob, "objectClass", "person", true, Success},
		{anonymous, dn.DN{}, "objectClass", "top", true, Success},
		{anonymous, bob, "mail", "x", false, NoSuchAttribute},
		{anonymous, bob, "shoeSize", "9", false, UndefinedAttributeType},
		{anonymous, bob, "uidNumber", "x", false, InvalidAttributeSyntax},
		{anonymous, bob, "jpegPhoto", "x", false, InappropriateMatching},
		{anonymous, named("cn=x"), "cn", "x", false, NoSuchObject},
		{ann, ann, "userPassword", "secret", false, InsufficientAccessRights},
		{ann, bob, "userPassword", "has none", false, InsufficientAccessRights},
		{admin, ann, "userPassword", "secret", true, Success},
		{admin, ann, "userPassword", secretHash, true, Success},
	} {
		equal, err := s.Compare(ctx, as(c.who), CompareRequest{DN: c.name, Attribute: c.attribute, Value: []byte(c.value)})
		if equal != c.equal || codeOf(err) != c.code {
			t.Errorf("%+v: %t, %v", c, equal, err)
		}
	}
}

func FuzzSearch(f *testing.F) {
	s := exampleStore(f)
	f.Add("(&(cn=a*b)(|(:dn:2.5.13.2:=x)(!(uidNumber>=1))(memberOf=cn=x)))", "cn", []byte("\x00cn=admin"))
	f.Fuzz(func(t *testing.T, filter, attribute string, position []byte) {
		request := everywhere(filter)
		request.Attributes = []string{attribute, "*"}
		if len(position)%2 == 0 {
			request.Sort = []SortKey{{Attribute: attribute}}
		}
		request.Page = &Page{3, slices.Concat((&search{request: &request}).fingerprint(), make([]byte, 4), position)}
		_, err := s.Search(ctx, as(ann), request, func(e *Entry) error {
			if e.Values("userPassword") != nil {
				t.Error("a user has read a password")
			}
			return nil
		})
		if codeOf(err) == Other {
			t.Error(err)
		}
	})
}

func TestOversizedRequestsAreRefusedByName(t *testing.T) {
	s := exampleStore(t)
	const n = maxListLength + 1
	_, _, err := find(s, anonymous, SearchRequest{Base: ann, Attributes: make([]string, n)})
	wantMessage(t, err, "limit of 10000 attributes")
	wantMessage(t, s.Add(ctx, as(anonymous), AddRequest{DN: ann, Attributes: make([]Attribute, n)}), "limit of 10000 attributes")
	wantMessage(t, modify(s, ann, ann, make([]Modification, n)...), "limit of 10000 modifications")
	_, _, err = find(s, anonymous, SearchRequest{Base: ann, Sort: slices.Repeat([]SortKey{{Attribute: "cn"}}, maxSortKeys+1)})
	wantMessage(t, err, "limit of 8 keys")
}
