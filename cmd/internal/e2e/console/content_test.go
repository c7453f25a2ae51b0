package console_test

import (
	"encoding/csv"
	"encoding/pem"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const airline, flights = "ou=airline,o=pmi,c=GB", "cn=flight_information,ou=resources,o=pmi,c=GB"

func trial(user string) string {
	return "/decision?" + url.Values{"user": {user}, "resource": {flights}, "action": {"query"}}.Encode()
}

// oddLab has the odd name wherever a name can stand. It returns the page of the user so named.
func oddLab(t *testing.T) (*e2e.Lab, *client, string) {
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	escaped := html.EscapeString(odd)
	policy := strings.NewReplacer(`Value="official"`, `Value="x`+escaped[1:]+`"`, `"publish"`, `"`+escaped+`"`).Replace(string(labPolicy(t)))
	review := admin.post("/policy/edit", "text", policy)
	digest := regexp.MustCompile(`name="confirm" value="(\w+)"`).FindStringSubmatch(review.body)
	if digest == nil {
		t.Fatal(review.text())
	}
	admin.submit("/policy/edit", "text", policy, "confirm", digest[1], "reason", odd)

	below := func(page, class string) string {
		return strings.Replace(page, "/directory?", "/directory/new?class="+class+"&", 1)
	}
	unit := admin.submit(below("/directory?dn="+airline, "organizationalUnit"), "ou", odd, "objectClass", "organizationalUnit")
	person := admin.submit(below(unit, "inetOrgPerson"), "cn", odd, "sn", odd, "uid", odd, "objectClass", "inetOrgPerson")
	admin.submit(below(unit, "groupOfNames"), "cn", odd+"s", "member", queryOf(person).Get("dn"), "objectClass", "groupOfNames")
	admin.submit(strings.Replace(person, "?", "/password?", 1), "password", "x", "again", "x")
	if issued := admin.post(strings.Replace(person, "?", "/pkc?", 1)); !strings.Contains(issued.text(), "Private key") {
		t.Fatal(issued.text())
	}
	terms := []string{"holder", queryOf(person).Get("dn"), "role", "x" + odd[1:], "reason", odd, "groups", odd, "delegable", "on"}
	admin.submit("/requests/new", terms...)
	admin.submit(admin.submit("/certificates/new", terms...)+"/delegate", "holder", "User1", "role", "x"+odd[1:])
	admin.submit("/applications/new", "metadata", metadataOf(a.HTTP))
	return a, admin, person
}

func queryOf(address string) url.Values {
	_, query, _ := strings.Cut(address, "?")
	values, _ := url.ParseQuery(query) // the console wrote it
	return values
}

func TestEveryLinkWorksAndNamesStayText(t *testing.T) {
	t.Parallel()
	a, admin, person := oddLab(t)
	holder := newClient(t, a, a.HTTP)
	holder.submit("/login", "username", queryOf(person).Get("dn"), "password", "x")
	if text := (answer{body: admin.get(trial(queryOf(person).Get("dn")))}).text(); !strings.Contains(text, "Permit "+odd+" may query") {
		t.Errorf("the decision says: %s", text)
	}

	pages, own := admin.crawl("/"), holder.crawl("/me")
	if len(pages) < 100 || len(own) < 6 {
		t.Errorf("the administrator reached %d pages, and the user %d", len(pages), len(own))
	}
	for _, reached := range []map[string]string{pages, own} {
		for path, page := range reached {
			if !strings.HasPrefix(page, "<!doctype html>") {
				continue
			}
			for _, unwanted := range []string{"<marquee", " style=", "ZgotmplZ", "%!", "PRIVATE KEY", "{ARGON2}", a.Secret("admin.token"), a.Secret("pep.token")} {
				if strings.Contains(page, unwanted) {
					t.Errorf("%s holds %q", path, unwanted)
				}
			}
		}
	}
	for _, path := range []string{person, "/requests", "/certificates", "/policy", "/policy/versions", "/applications", "/audit", "/audit/decisions", "/decision"} {
		if !strings.Contains(html.UnescapeString(pages[path]), odd[1:]) {
			t.Errorf("%s does not show the name", path)
		}
	}
}

func TestAnExportStartsNoFormula(t *testing.T) {
	t.Parallel()
	_, admin, person := oddLab(t)
	admin.get(strings.Replace(trial(queryOf(person).Get("dn")), "action=query", "action="+url.QueryEscape(odd), 1))
	for _, path := range []string{"/audit/export", "/audit/decisions/export"} {
		rows, err := csv.NewReader(strings.NewReader(admin.get(path + "?q=" + url.QueryEscape(odd)))).ReadAll()
		cells := slices.Concat(rows...)
		if err != nil || !slices.Contains(cells, "'"+odd) {
			t.Errorf("%s: %v, %q", path, err, rows)
		}
		if i := slices.IndexFunc(cells, func(cell string) bool { return strings.IndexAny(cell, "=+-@") == 0 }); i >= 0 {
			t.Errorf("%s has the cell %q", path, cells[i])
		}
	}
}

// crowd returns a seed folder with so many users in one unit of the lab, and a
// CSV file that gives each a role.
func crowd(tb testing.TB, users int) (seed string, roles []byte) {
	var ldif []byte
	roles = []byte("holder,role\n")
	for i := range users {
		ldif = fmt.Appendf(ldif, "dn: cn=Person %06d,%s\nobjectClass: inetOrgPerson\ncn: Person %06[1]d\nsn: Family%[1]d\nuid: p%06[1]d\nmail: p%06[1]d@example.org\n\n", i, airline)
		roles = fmt.Appendf(roles, "p%06d,public\n", i)
	}
	seed = tb.TempDir()
	if err := os.WriteFile(filepath.Join(seed, "crowd.ldif"), ldif, 0o600); err != nil {
		tb.Fatal(err)
	}
	return seed, roles
}

var nextLink = regexp.MustCompile(`rel="next" href="([^"]+)"`)

func TestListsPageThroughEverything(t *testing.T) {
	t.Parallel()
	const users = 210 // more than a list to pick from holds
	seed, roles := crowd(t, users)
	if err := os.WriteFile(filepath.Join(seed, "roles.csv"), roles, 0o600); err != nil {
		t.Fatal(err)
	}
	a := e2e.Serve(t, "--seed", seed, "--size-limit", "5")
	admin := loggedIn(t, a, "admin")
	person := regexp.MustCompile(`>(Person \d+)<`)
	for _, first := range []string{"/directory?dn=" + airline, "/directory/search?q=pers", "/certificates?role=public", "/audit?q=ac.issue"} {
		seen, pages := make(map[string]bool), 0
		for next := []string{"", first}; next != nil; pages++ {
			page := admin.get(html.UnescapeString(next[1]))
			for _, name := range person.FindAllStringSubmatch(page, -1) {
				seen[name[1]] = true
			}
			next = nextLink.FindStringSubmatch(page)
		}
		if len(seen) != users || pages != 5 {
			t.Errorf("%s shows %d people on %d pages: %.200s", first, len(seen), pages, fmt.Sprint(slices.Sorted(maps.Keys(seen))))
		}
	}
	if page := admin.get(trial("p000209")); !strings.Contains(page, `<input type="text" id="user-field"`) || !strings.Contains(page, "may not query") {
		t.Errorf("among many users a login name gives: %s", answer{body: page}.text())
	}
}

func TestBadInputIsAnswered(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	for path, want := range map[string]string{
		"/directory?dn=nonsense":             "400",
		"/directory?dn=cn=nobody,o=pmi,c=GB": "404",
		"/directory?dn=cn=Subschema":         "404",
		"/directory?after=*":                 "400 That is no page of this list",
		"/directory/search?q=(cn=x":          "400",
		"/directory/new?class=top":           "404 The schema has no structural class",
		"/directory/value?dn=cn=admin,o=pmi,c=GB&attribute=userPassword&index=0": "404",
		"/certificates?holder=nobody":                                            "400",
		"/certificates?ends=someday":                                             "400",
		"/certificates/zz":                                                       "404",
		"/requests/7":                                                            "404",
		"/policy/source?version=9":                                               "404",
		"/policy/edit?version=x":                                                 "404",
		trial("nobody"):                                                          "400",
		trial("User1") + "&other=%25":                                            "400",
		trial("User1") + "&arguments=x":                                          "400 write name=value",
	} {
		got := admin.send(http.MethodGet, path, nil)
		if status, words, _ := strings.Cut(want, " "); fmt.Sprint(got.status) != status || !strings.Contains(got.text(), words) || !strings.Contains(got.body, `role="alert"`) {
			t.Errorf("GET %s: status %d, not %s: %s", path, got.status, want, got.text())
		}
	}
	for _, path := range []string{"/directory/new?class=person", "/directory/move?dn=" + airline} {
		got := admin.post(path, "objectClass", "person", "cn", "\xff", "sn", "x", "name", "\xff", "parent", "o=pmi,c=GB")
		if got.status != http.StatusBadRequest || !strings.Contains(got.text(), "send it in UTF-8") {
			t.Errorf("POST %s with a name that is no text: status %d: %s", path, got.status, got.text())
		}
	}
	if got := loggedIn(t, a, "User1").post("/requests/new", "reason", strings.Repeat("x", 70<<10)); got.status != http.StatusRequestEntityTooLarge {
		t.Errorf("a large form gets the status %d", got.status)
	}
}

// seenIn returns the hidden field by which an edit form knows the entry that it showed.
func seenIn(page string) string {
	return regexp.MustCompile(`name="_seen" value="(\w+)"`).FindStringSubmatch(page)[1]
}

func TestAnEditDoesNotSilentlyUndoAnother(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	admin := loggedIn(t, a, "admin")
	const edit = "/directory/edit?dn=" + airline
	form := func(seen, description string) []string {
		return []string{"_seen", seen, "ou", "airline", "objectClass", "top\norganizationalUnit", "description", description}
	}
	opened := seenIn(admin.get(edit))
	admin.submit(edit, form(opened, "theirs")...)
	late := admin.post(edit, form(opened, "mine")...)
	if late.status != http.StatusConflict || !strings.Contains(late.body, ">mine</textarea>") {
		t.Fatalf("status %d: %s", late.status, late.text())
	}
	if page := admin.get(admin.submit(edit, form(seenIn(late.body), "mine")...)); !strings.Contains(page, "<p>mine</p>") {
		t.Error("saving again did not save")
	}
}

func TestADecisionDoesNotDependOnThePublicAddress(t *testing.T) {
	t.Parallel()
	// Nothing listens on port 1, as when a container's ports are mapped to others.
	a := e2e.ServeCopy(t, "--public-url", "http://localhost:1", "--public-tls-url", "https://localhost:1")
	if text := (answer{body: loggedIn(t, a, "admin").get(trial("User2"))}).text(); !strings.Contains(text, "Access granted") || strings.Contains(text, "not sent") {
		t.Error(text)
	}
}

func TestADecisionSuggestsTheToursUserWhileThereIsOne(t *testing.T) {
	t.Parallel()
	admin := loggedIn(t, e2e.NewLab(t), "admin")
	if !strings.Contains(admin.get("/decision"), "selected>User1") {
		t.Error("User1 is not suggested")
	}
	admin.get(admin.submit("/directory/delete?dn=" + airline))
	if strings.Contains(admin.get("/decision"), "User1") {
		t.Error("User1 is deleted, and still offered")
	}
}

func TestFormsFollowTheSchema(t *testing.T) {
	t.Parallel()
	admin := loggedIn(t, e2e.NewLab(t), "admin")
	classes := regexp.MustCompile(`<option value="(\w+)"`).FindAllStringSubmatch(admin.get("/directory/new"), -1)
	if len(classes) < 10 {
		t.Fatalf("the classes on offer are %q", classes)
	}
	for _, class := range classes {
		if page := admin.get("/directory/new?class=" + class[1]); !strings.Contains(page, "It names the entry.") {
			t.Errorf("the form for %s has no name", class[1])
		}
	}

	// A class that is added brings its fields, and one that is dropped lets them be emptied.
	plain := []string{"cn", "Ann", "sn", "Lee", "objectClass", "top\nperson"}
	edit := strings.Replace(admin.submit("/directory/new?class=person", plain...), "?", "/edit?", 1)
	posix := []string{"_seen", seenIn(admin.get(edit)), "cn", "Ann", "sn", "Lee", "objectClass", "top\nperson\nposixAccount", "uid", "ann"}
	if got := admin.post(edit, posix...); !strings.Contains(got.text(), "uidNumber * Fill this in.") {
		t.Fatal(got.text())
	}
	if page := admin.get(admin.submit(edit, append(posix, "uidNumber", "7", "gidNumber", "7", "homeDirectory", "/home/ann")...)); !strings.Contains(page, "/home/ann") {
		t.Error("the class was not added")
	}
	if page := admin.get(admin.submit(edit, append(plain, "_seen", seenIn(admin.get(edit)))...)); strings.Contains(page, "/home/ann") {
		t.Error("the class was not dropped")
	}
}

func TestADownloadIsTheCertificate(t *testing.T) {
	t.Parallel()
	admin := loggedIn(t, e2e.NewLab(t), "admin")
	page := admin.submit("/certificates/new", "holder", "User1", "role", "official", "end", "2099-12-31")
	der := []byte(admin.get(page + "/download"))
	ac, err := attrcert.Parse(der)
	if err != nil || "/certificates/"+ac.SerialNumber.Text(16) != page || ac.NotAfter.Year() != 2099 {
		t.Fatalf("%s gives %+v: %v", page, ac, err)
	}
	if block, _ := pem.Decode([]byte(admin.get(page + "/download?format=pem"))); block == nil || !slices.Equal(block.Bytes, der) {
		t.Error("the PEM is not the DER")
	}
}
