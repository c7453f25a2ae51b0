package operations_test

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
)

func manual(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../../../docs/" + name)
	e2e.Check(t, err)
	return string(text)
}

// findAll returns the first group of each match, of which there must be one.
func findAll(t *testing.T, pattern, text string) (groups []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	if groups == nil {
		t.Fatalf("nothing matches %s", pattern)
	}
	return groups
}

func TestTheManualHasEveryFlagOfServe(t *testing.T) {
	t.Parallel()
	running, help := manual(t, "running.md"), e2e.Output(t, e2e.Pmibox(t, "serve", "--help"))
	for _, flag := range findAll(t, `(?m)^ +(--[\w-]+)`, help) {
		if !strings.Contains(running, "`"+flag+"`") {
			t.Errorf("docs/running.md lacks %s", flag)
		}
	}
}

func TestTheManualHasEveryFieldOfTheSpec(t *testing.T) {
	t.Parallel()
	page := manual(t, "labtest.md")
	for field := range reflect.TypeFor[lab.Spec]().Fields() {
		if field.IsExported() && !strings.Contains(page, "`"+field.Name+"`") {
			t.Errorf("docs/labtest.md lacks %s", field.Name)
		}
	}
}

func TestTheManualHasEveryMetric(t *testing.T) {
	t.Parallel()
	a, operations := e2e.ServeCopy(t), manual(t, "operations.md")
	e2e.Check(t, connect(t, a.LDAP).UnauthenticatedBind("")) // a series begins with its first event
	output(t, a, "", "health")
	for _, name := range findAll(t, `(?m)^# TYPE (pmibox_\w+)`, newBrowser(t, a, nil).get(a.HTTP+"/metrics").text) {
		if !strings.Contains(operations, "`"+name+"`") {
			t.Errorf("docs/operations.md lacks %s", name)
		}
	}
}

func TestTheMigrationGuideKeepsTheLoginsOfTheBitnamiImage(t *testing.T) {
	t.Parallel()
	const root, user = "dc=example,dc=org", "cn=ann,ou=users,dc=example,dc=org"
	data := t.TempDir()
	serve := e2e.Pmibox(t, e2e.ServeArgs(data)...)
	serve.Env = append(serve.Env, findAll(t, `(?m)^ +- ([A-Z_]+=.*)`, manual(t, "migrating.md"))...)
	conn := connect(t, e2e.Start(t, data, serve).LDAP)

	readers := &ldap.SearchRequest{BaseDN: root, Scope: ldap.ScopeWholeSubtree, Filter: "(memberOf=cn=readers,ou=groups," + root + ")"}
	if _, err := conn.Search(readers); err == nil {
		t.Error("anybody can search")
	}
	e2e.Check(t, conn.Bind("cn=admin,"+root, "adminpassword"))
	e2e.Check(t, conn.Bind(user, "first"))
	found, err := conn.Search(readers)
	if e2e.Check(t, err); len(found.Entries) != 2 || found.Entries[0].DN != user {
		t.Errorf("the readers are %v", found.Entries)
	}
}
