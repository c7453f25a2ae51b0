package ldapclients_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/cmd/lab"
)

var ruleSets = flag.Int("rule-sets", 16, "how many generated sets of access rules to compare with slapd")

// The entries of testdata/access. Every password is "secret".
const (
	accessEntries = "testdata/access/entries.ldif"

	guests   = "ou=guests," + people
	annDN    = "uid=ann," + people
	bobDN    = "uid=bob," + people
	eveDN    = "uid=eve," + guests
	staffDN  = "cn=staff," + groups
	visitors = "cn=visitors," + groups
)

// writeAccessSeed fills folder with the entries and with rules for the database and the frontend.
func writeAccessSeed(t *testing.T, folder string, database, frontend []string) {
	t.Helper()
	text := string(e2e.Must(os.ReadFile(accessEntries)))
	for name, rules := range map[string][]string{"{1}mdb": database, "{-1}frontend": frontend} {
		text += "\ndn: olcDatabase=" + name + ",cn=config\nchangetype: modify\nreplace: olcAccess\n"
		for _, rule := range rules {
			text += "olcAccess: " + rule + "\n"
		}
	}
	e2e.Check(t, os.WriteFile(filepath.Join(folder, "seed.ldif"), []byte(text), 0o600))
}

// labWithRules returns a lab whose seed, in folder, has the rules.
func labWithRules(t *testing.T, folder string, rules ...string) *e2e.Lab {
	t.Helper()
	writeAccessSeed(t, folder, rules, nil)
	return e2e.NewLab(t, func(s *lab.Spec) {
		s.Seed, s.BaseDN, s.AdminPassword, s.AccessRules = folder, suffix, adminPassword, "seed"
	})
}

type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) entry() string {
	return g.pick(suffix, people, people, groups, guests, annDN, annDN, bobDN, bobDN, eveDN, staffDN, visitors)
}

func (g generator) scope() string {
	return fmt.Sprintf("dn%s=%q", g.pick("", ".exact", ".one", ".subtree", ".subtree", ".children"), g.entry())
}

func (g generator) filter() string {
	return g.pick("(objectClass=*)", "(objectClass=person)", "(description=hidden)", "(!(description=hidden))", "(name=ann)", "(!(name=bob))",
		"(|(mail=a*)(sn=bob))", "(&(cn=*)(!(mail=eve@example.org)))", "(manager="+annDN+")", "(cn=Anna)", "(ou:dn:=guests)")
}

func (g generator) rule() string {
	what := strings.TrimSpace(g.pick("", g.scope()) + g.pick("", "", "", ` filter="`+g.filter()+`"`) + g.pick("", " attrs="+
		g.pick("entry", "children", "entry,children", "userPassword", "mail,description", "name", "cn", "cn;lang-de", "sn,entry", "@person", "objectClass", "uid")))
	if what == "" {
		what = "*"
	}
	return "to " + what + g.clauses()
}

func (g generator) clauses() (text string) {
	for range 1 + g.IntN(4) {
		text += " by " + g.pick("*", "anonymous", "users", "users", "self", g.scope(), g.scope(), "dnattr=manager", "dnattr=owner",
			`group="`+staffDN+`"`, `group="`+visitors+`"`, `group/groupOfUniqueNames/uniqueMember.exact="`+visitors+`"`, `dn.children="`+people+`" dnattr=manager`,
			"dn.exact=gidNumber=0+uidNumber=0,cn=peercred,cn=external,cn=auth")
		text += g.pick("", " none", " disclose", " auth", " compare", " search", " read", " read", " add", " delete", " write", " write", " manage")
		text += g.pick("", "", "", " stop", " break")
	}
	return text + g.pick("", " by * break", " by * read")
}

// rules returns those of a database and those of the frontend. Most sets let
// people bind and end generously, or else nearly all would be refused.
func (g generator) rules() (database, frontend []string) {
	if g.IntN(5) > 0 {
		database = append(database, "to attrs=userPassword by anonymous auth by * break")
	}
	for range 1 + g.IntN(4) {
		database = append(database, g.rule())
	}
	return database, []string{g.pick(g.rule(), "to * by * read", "to * by * write", "to * by * write", "to *"+g.clauses())}
}

// An operation is a request in words, and the function that makes it and returns what it found.
type operation struct {
	text string
	run  func(*ldap.Conn) (found []string, err error)
}

func (g generator) operation() operation {
	target := g.pick(g.entry(), g.entry(), g.entry(), g.entry(), "cn=x,"+g.entry(), "cn=y,"+g.entry())
	switch kind := g.IntN(10); {
	case kind < 4:
		return searchOperation(target, g.IntN(3), g.filter())
	case kind == 4:
		attribute, value := g.pick("cn", "sn", "name", "description", "mail"), g.pick("ann", "bob", "hidden")
		return operation{fmt.Sprint("compare ", target, " ", attribute, " ", value), func(c *ldap.Conn) ([]string, error) {
			equal, err := c.Compare(target, attribute, value)
			return []string{fmt.Sprint(equal)}, err
		}}
	case kind == 5:
		request := ldap.NewAddRequest("cn="+g.pick("x", "y")+","+g.entry(), nil)
		request.Attribute("objectClass", []string{"device"})
		request.Attribute("owner", []string{g.pick(annDN, bobDN)})
		return writeOperation("add", request, (*ldap.Conn).Add)
	case kind == 6:
		return writeOperation("delete", ldap.NewDelRequest(g.pick("cn=x,", "cn=y,")+g.entry(), nil), (*ldap.Conn).Del)
	case kind == 7:
		request := ldap.NewModifyDNRequest("cn=x,"+g.entry(), g.pick("cn=x", "cn=y"), g.IntN(2) == 0, g.pick("", g.entry()))
		return writeOperation("rename", request, (*ldap.Conn).ModifyDN)
	}
	request := ldap.NewModifyRequest(target, nil)
	change := []func(string, []string){request.Add, request.Delete, request.Replace}[g.IntN(3)]
	values := []string{g.pick("open", "hidden")}
	if change("description", values); request.Changes[0].Operation != ldap.AddAttribute && g.IntN(3) == 0 {
		request.Changes[0].Modification.Vals = nil
	}
	return writeOperation("modify", request, (*ldap.Conn).Modify)
}

func writeOperation[R any](verb string, request *R, send func(*ldap.Conn, *R) error) operation {
	return operation{fmt.Sprint(verb, *request), func(c *ldap.Conn) ([]string, error) { return nil, send(c, request) }}
}

func searchOperation(base string, scope int, filter string) operation {
	return operation{fmt.Sprint("search ", base, " ", scope, " ", filter), func(c *ldap.Conn) (found []string, _ error) {
		result, err := c.Search(ldap.NewSearchRequest(base, scope, 0, 0, 0, false, filter, nil, nil))
		if err != nil {
			return nil, err
		}
		for _, entry := range result.Entries {
			if entry.DN == admin || strings.HasSuffix(entry.DN, "ou=authorities,"+suffix) { // only pmibox has these
				continue
			}
			found = append(found, entry.DN)
			for _, a := range entry.Attributes {
				found = append(found, fmt.Sprint(entry.DN, " ", a.Name, slices.Sorted(slices.Values(a.Values))))
			}
		}
		return found, nil
	}}
}

// outcome returns the result code, the matched DN and what was found, as text.
func (o operation) outcome(c *ldap.Conn) string {
	found, err := o.run(c)
	if result, ok := errors.AsType[*ldap.Error](err); ok {
		if strings.HasPrefix(o.text, "rename") { // for which slapd names no matched DN in some cases
			result.MatchedDN = ""
		}
		return fmt.Sprint("result ", result.ResultCode, " ", result.MatchedDN)
	}
	slices.Sort(found)
	return fmt.Sprint("success ", err, "\n", strings.Join(found, "\n"))
}

func TestAccessRulesGiveTheSameAnswersAsInSlapd(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "slapd", "slapd")
	folder := t.TempDir()
	l := labWithRules(t, folder)
	for seed := range uint64(*ruleSets) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compareAccess(t, l, folder, generator{rand.New(rand.NewPCG(seed, 0))}) }) //nolint:paralleltest // they share the lab
	}
}

func compareAccess(t *testing.T, l *e2e.Lab, folder string, g generator) {
	database, frontend := g.rules()
	writeAccessSeed(t, folder, database, frontend)
	l.For(t).API("POST", "/reset", "")
	asDirectives := func(rules []string) string { return "access " + strings.Join(rules, "\naccess ") }
	theirs := e2e.Slapd(t, slapd.Config{Suffix: suffix, Password: adminPassword, Global: asDirectives(frontend), Database: asDirectives(database)}, accessEntries)

	var connections [][2]*ldap.Conn
	callers := []string{"", annDN, bobDN, eveDN, admin}
	same := func(caller int, o operation) {
		t.Helper()
		if want, got := o.outcome(connections[caller][0]), o.outcome(connections[caller][1]); got != want {
			t.Fatalf("%s\nas %q: %s\n--- slapd\n%s\n--- pmibox\n%s", asDirectives(append(database, frontend...)), callers[caller], o.text, want, got)
		}
	}
	for i, name := range callers {
		pair := [2]*ldap.Conn{e2e.Must(ldap.DialURL(theirs.URL)), e2e.Must(ldap.DialURL(l.LDAP))}
		t.Cleanup(func() { _, _ = pair[0].Close(), pair[1].Close() })
		connections = append(connections, pair)
		password := map[bool]string{true: adminPassword, false: "secret"}[name == admin]
		if name != "" {
			same(i, operation{"bind", func(c *ldap.Conn) ([]string, error) { return nil, c.Bind(name, password) }})
		}
	}
	for _, parent := range []string{people, groups, guests, annDN, bobDN} { // for the others to delete and rename
		request := ldap.NewAddRequest("cn=x,"+parent, nil)
		request.Attribute("objectClass", []string{"device"})
		same(len(callers)-1, writeOperation("add", request, (*ldap.Conn).Add))
	}
	for range 150 {
		same(g.IntN(len(callers)-1), g.operation())
	}
	same(len(callers)-1, searchOperation(suffix, ldap.ScopeWholeSubtree, "(objectClass=*)"))
}
