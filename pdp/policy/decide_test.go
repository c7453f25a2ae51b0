package policy_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/pmibox/pmibox/data/samples"
	"github.com/pmibox/pmibox/pdp/policy"
)

func TestPERMISSample(t *testing.T) {
	p := parse(t, samples.Read(t, "permis/mysite-policy.xml"))
	wantText(t, "warnings", p.Warnings().Error(), "")
	member := p.Hold(p.Validate(p.SOAs()[1], chain("cn=anybody,c=fr: permisRole=member"), now).Roles...)
	arguments := map[string]string{"arg0": "testArg", "arg1": "same"}
	for _, c := range []struct {
		roles                policy.RoleSet
		target, action, env1 string
		want                 policy.Effect
	}{
		{p.Hold(), "http://www.mysite.com/index.html", "GET", "", policy.Permit},
		{p.Hold(), "http://www.mysite.com/members/", "GET", "", policy.Deny},
		{member, "http://www.mysite.com/members/a", "DELETE", "", policy.Permit},
		{member, "http://www.nctu.edu.tw/cs", "GET", "same", policy.Deny},
		{member, "http://www.nctu.edu.tw/cs", "TEST", "same", policy.Permit},
		{member, "http://www.nctu.edu.tw/cs", "TEST", "other", policy.Deny},
		{p.Hold(), "http://www.nctu.edu.tw/cs", "TEST", "same", policy.Deny},
	} {
		got := p.Decide(policy.Request{
			Roles: c.roles, Target: target(t, c.target), Action: c.action,
			Arguments: arguments, Environment: map[string]string{"env0": "testEnv", "env1": c.env1},
		})
		if got.Effect != c.want {
			t.Errorf("%v %s %s: got %+v, want %v", c.roles.Roles(), c.action, c.target, got, c.want)
		}
	}
}

func TestDomains(t *testing.T) {
	for _, c := range []struct {
		domain          string
		inside, outside []string
	}{
		{
			`<Include LDAPDN="ou=a,o=x"/>`,
			[]string{"ou=a,o=x", "CN = k ; OU = A , O = X", "ldap:///cn=k%20l,ou=a,o=x?cn", "2.5.4.11=a,o=x"},
			[]string{"o=x", "ou=ba,o=x", "xou=a,o=x", `cn=k\,ou=a,o=x`, `cn="k,ou=a",o=x`, "cn=k+ou=a,o=x", "ou=a,o=x,c=y", "http://h/ou=a,o=x"},
		},
		{`<Include/>`, []string{"c=y"}, []string{"http://h/"}},
		{`<Include LDAPDN="" Min="2"/>`, []string{"o=x,c=y"}, []string{"c=y"}},
		{`<Include URL="ldap:///o=x" Max="0"/>`, []string{"o=x"}, []string{"ou=a,o=x"}},
		{`<Include LDAPDN="o=x" Min="1" Max="2"/>`, []string{"l=1,o=x", "l=2,l=1,o=x"}, []string{"o=x", "l=3,l=2,l=1,o=x"}},
		{`<Include LDAPDN="o=x"><Exclude LDAPDN="l=1,o=x" Min="1" Max="1"/></Include>`, []string{"l=1,o=x", "l=3,l=2,l=1,o=x"}, []string{"l=2,l=1,o=x"}},
		{`<Include LDAPDN="o=y"/><Include LDAPDN="o=x"/><Exclude LDAPDN="l=1,o=x"/>`, []string{"o=y", "l=2,o=x"}, []string{"l=1,o=x"}},
		{`<Include LDAPDN="o=x"><Exclude LDAPDN="l=1,o=x"/></Include><Include LDAPDN="l=2,l=1,o=x"/>`, []string{"l=2,l=1,o=x"}, []string{"l=1,o=x", "l=\uFFFD,o=x"}},
		{
			`<Include URL="http://h/pub/"/>`,
			[]string{"http://h/pub", "HTTP://H.:80/pub/6/", "http://h/x/../pub/./a?q=/../..#/..", "http://h/%70ub//a", "http://h/pub/a%3Bb"},
			[]string{
				"http://h/", "http://h/public", "http://h/Pub", "https://h/pub", "http://h:81/pub", "http://h.evil/pub", "http://evil/h/pub",
				"http://h/pub/..", "http://h/pub/../x", "http://h/pub/%2e%2E/x", "http://h/pub/..%2Fx", "http://h/pub%2Fx", `http://h/pub/..\x`,
				"http://h/pub/..%5cx", "http://h/pub/..;/x", "http://h/pub/a//../../x", "http://h/pub/.%09./x", "http://h/pub%00/x", "http://h/pub/%c0%ae%c0%ae/x",
				"http://h@evil/pub", "http://h:80@evil/pub", "http://evil@h/pub", `http://evil\@h/pub`, "http://evil#@h/pub", "http://evil?h/pub",
			},
		},
		{
			`<Include URL="http://h"><Exclude URL="http://h/in"/></Include>`,
			[]string{"http://h", "http://h/inn", "http://h/in/../out"},
			[]string{"http://h/in/", "http://h//in", "http://h/./in", "http://h/../in", "http://h/%69n", "http://h/in%2Fa", "http://h/in;v=1/a", "http://h./in", "http://h:080/in"},
		},
		{`<Include URL="https://*:8000-8009/a" Max="1"/>`, []string{"https://g:8000/a", "https://[::1]:8009/a/b"}, []string{"https://g/a", "https://g:8010/a", "https://g:8000/a/b/c"}},
		{`<Include URL="https://[2001:DB8::1]"/>`, []string{"https://[2001:db8:0::1]:443/"}, []string{"https://[2001:db8::2]/"}},
		{`<Include URL="http://h"><Exclude URL="http://h/é"/></Include>`, []string{"http://h/e"}, []string{"http://h/%C3%A9", "http://h/e%CC%81", "http://h/%E9", "http://h/\uFFFD"}},
		{`<Include URL="file:///srv/报告"/>`, []string{"file:/srv/报告/a", "file://localhost/srv/%E6%8A%A5%E5%91%8A"}, []string{"file:///srv", "file://h/srv/报告"}},
	} {
		p := parse(t, draft{targets: domain("t", c.domain)}.xml())
		for _, name := range slices.Concat(c.inside, c.outside) {
			got := p.Decide(policy.Request{Target: target(t, name), Action: "read"})
			if (got.Effect == policy.Permit) != slices.Contains(c.inside, name) {
				t.Errorf("%s in %s: %+v", name, c.domain, got)
			}
		}
	}
}

func TestParseTarget(t *testing.T) {
	for text, want := range map[string]string{
		"":                "empty",
		"ldap:///":        "empty",
		"report":          "not a DN",
		"h.example/a":     "nor a URL such as https://host/path",
		"ldap://evil/o=x": "no host",
		"http://*/a":      "pattern",
		"http://h:1-2/":   "pattern",
		"http://h:65536/": "port",
		"http:///a":       "host",
		"http:/a":         "host",
		"http://a b/":     "host",
		"http://h/?a\nb":  "control character",
		"http://h/100%":   "%25",
	} {
		if _, err := policy.ParseTarget(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseTarget(%q): %v; want an error with %q", text, err, want)
		}
	}
	if name, ok := target(t, "ldap:///CN=a%20b, O=x").DN(); !ok || name != "cn=a b,o=x" {
		t.Errorf("DN() = %q, %v", name, ok)
	}
	if name, ok := target(t, "http://h/").DN(); ok {
		t.Errorf("a URL has the DN %q", name)
	}
}

func TestRules(t *testing.T) {
	const named = `<Action Name="read" Args="a b"/><Action Name="write" Args="a,b"/><Action Name="read all"/><Action Name="x,y"/>`
	listing := func(actions string) string {
		return rule("", `<Target Actions="`+actions+`"><TargetDomain ID="t"/></Target>`, "")
	}
	two := domain("t", `<Include LDAPDN="o=x"/>`) + domain("u", `<Include LDAPDN="l=1,o=x"/>`)
	// A request is "ROLES/ACTION/TARGET".
	for name, c := range map[string]struct {
		draft
		granted, refused []string
	}{
		"public access":   {draft{}, []string{"/read/o=x", "boss/write/o=x"}, []string{"/Read/o=x", "/R/o=x", "/read/o=y"}},
		"hierarchy":       {draft{rules: rule("clerk", on("t"), "")}, []string{"clerk/read/o=x", "boss/read/o=x"}, []string{"guest auditor/read/o=x", "Clerk/read/o=x"}},
		"junior's junior": {draft{rules: rule("guest", on("t"), "")}, []string{"boss/read/o=x"}, []string{"site=guest/read/o=x"}},
		"all roles": {
			draft{rules: rule("clerk auditor site=north", on("t"), "")},
			[]string{"boss site=north/read/o=x", "clerk auditor site=north/read/o=x"}, []string{"boss/read/o=x", "clerk site=north/read/o=x"},
		},
		"any rule":   {draft{rules: rule("clerk", on("t"), "") + rule("auditor", on("t"), "")}, []string{"auditor/read/o=x"}, []string{"guest/read/o=x"}},
		"any target": {draft{targets: two, rules: rule("", on("t", "R")+on("u", "W"), "")}, []string{"/read/o=x", "/write/l=1,o=x"}, []string{"/write/o=x"}},
		"one target": {
			draft{rules: rule("", `<Target><TargetName LDAPDN="l=1,o=x"/></Target>`, "") + rule("boss", `<Target><TargetName LDAPDN="L=1,o=x"/></Target>`, "")},
			[]string{"/read/l=1,o=x"}, []string{"/read/o=x", "/read/l=2,l=1,o=x"},
		},
		"limited action": {draft{targets: two, actions: `<Action Name="read"><TargetDomain ID="u"/></Action>`}, []string{"/read/l=1,o=x"}, []string{"/read/o=x"}},
		"version 3":      {draft{actions: named, rules: listing("read  write")}, []string{"/read/o=x", "/write/o=x"}, []string{"/read all/o=x"}},
		"version 4":      {draft{actions: named, rules: listing("x,,y, read all")}, []string{"/x,y/o=x", "/read all/o=x"}, []string{"/read/o=x"}},
		"no actions":     {draft{actions: named, rules: listing("")}, []string{"/x,y/o=x"}, []string{"/x/o=x"}},
	} {
		p := parse(t, c.xml())
		for _, request := range slices.Concat(c.granted, c.refused) {
			parts := strings.Split(request, "/")
			got := p.Decide(policy.Request{Roles: p.Hold(roles(parts[0])...), Action: parts[1], Target: target(t, parts[2])})
			if (got.Effect == policy.Permit) != slices.Contains(c.granted, request) || got.Effect == policy.Indeterminate || got.Reason == "" {
				t.Errorf("%s: %s: %+v", name, request, got)
			}
		}
	}
}

func TestObjectClasses(t *testing.T) {
	p := parse(t, draft{
		targets: domain("t", `<Include LDAPDN="o=x"/><ObjectClass Name="device"/><ObjectClass Name="printer"/>`) + domain("any", `<Include/>`),
		rules:   rule("clerk", on("any"), "") + rule("guest", on("t", "R"), "") + rule("guest", on("t"), ""),
	}.xml())
	for _, c := range []struct {
		roles, classes string
		err            error
		want           policy.Effect
		calls          int
		explanation    string
	}{
		{"guest", "top PRINTER device", nil, policy.Permit, 1, "grants this to r=guest"},
		{"guest", "device", nil, policy.Deny, 1, "needs a target of the class printer"},
		{"guest", "device printer", errors.New("no entry"), policy.Indeterminate, 1, "not known: no entry"},
		{"clerk", "", errors.New("no entry"), policy.Permit, 0, "grants this to r=clerk"},
		{"auditor", "", nil, policy.Deny, 0, "needs r=guest"},
	} {
		calls := 0
		got := p.Decide(policy.Request{
			Roles: p.Hold(roles(c.roles)...), Target: target(t, "o=x"), Action: "read", Explain: true,
			ObjectClasses: func() ([]string, error) { calls++; return strings.Fields(c.classes), c.err },
		})
		if got.Effect != c.want || calls != c.calls {
			t.Errorf("%+v: %+v after %d calls", c, got, calls)
		}
		wantText(t, "explanation", got.Explanation.String(), c.explanation)
	}
	if got := p.Decide(policy.Request{Roles: p.Hold(roles("guest")...), Target: target(t, "o=x"), Action: "read"}); got.Effect != policy.Indeterminate {
		t.Errorf("without a source of classes: %+v", got)
	}
}

func TestUnknownClassesDoNotMatterUnderAFalseCondition(t *testing.T) {
	d := conditional(tag("PRESENT", arg("String", "a")))
	d.targets = domain("t", `<Include/><ObjectClass Name="device"/>`)
	if got := parse(t, d.xml()).Decide(policy.Request{Target: target(t, "o=x"), Action: "read"}); got.Effect != policy.Deny {
		t.Errorf("got %+v, want Deny", got)
	}
}

func TestObligationsAreThoseOfTheFirstRuleThatGrants(t *testing.T) {
	p := parse(t, draft{rules: rule("boss", on("t"), `<Obligations><Obligation ObligationID="mail" Chronicle="after"> <To>a&amp;b</To> </Obligation></Obligations>`) +
		rule("", on("t", "R"), `<Obligations><Obligation ObligationID="log"/></Obligations>`)}.xml())
	for request, want := range map[[2]string][]policy.Obligation{
		{"boss", "read"}: {{ID: "mail", Chronicle: "After", Content: "<To>a&amp;b</To>"}},
		{"", "read"}:     {{ID: "log"}},
		{"", "write"}:    nil,
	} {
		for range 2 {
			got := p.Decide(policy.Request{Roles: p.Hold(roles(request[0])...), Target: target(t, "o=x"), Action: request[1]}).Obligations
			if !slices.Equal(got, want) {
				t.Errorf("%v: got %v, want %v", request, got, want)
			}
			clear(got) // which must not reach the policy
		}
	}
}

func TestReasons(t *testing.T) {
	p, other := parse(t, []byte(library)), parse(t, []byte(library))
	book, rare := target(t, "https://library.example/books/1"), target(t, "https://library.example/books/rare/1")
	for _, c := range []struct {
		policy.Request
		effect              policy.Effect
		reason, explanation string
	}{
		{policy.Request{Target: book, Action: "view"}, policy.Permit, `granted by the rule "browsing" on line 51`, "grants this to everybody"},
		{policy.Request{Target: book, Action: "veiw"}, policy.Deny, "does not declare this action", `did you mean "view"?`},
		{policy.Request{Action: "view"}, policy.Deny, "lies in no target domain", "holds no role"},
		{policy.Request{Target: target(t, "https://library.example/books/a%2Fb"), Action: "view"}, policy.Deny, "encoded slash", "holds no role"},
		{policy.Request{Target: rare, Action: "view"}, policy.Deny, "no rule grants", "line 39 keeps the target out of the domain \"catalogue\"\n" +
			"the target is in the domain \"rare\" (line 42)\nthe rule \"rarities\" on line 66 needs permisRole=librarian"},
		{policy.Request{Roles: p.Hold(p.Roles()...), Target: book, Action: "borrow"}, policy.Indeterminate, "arg.days was not supplied", "cannot evaluate arg.days <= 21 (line 63)"},
		{policy.Request{Roles: other.Hold(p.Roles()...), Target: rare, Action: "view"}, policy.Indeterminate, "another policy", "librarian"},
	} {
		c.Explain = true
		got := p.Decide(c.Request)
		if got.Effect != c.effect {
			t.Errorf("got %v, want %v: %s", got.Effect, c.effect, c.reason)
		}
		wantText(t, "reason", got.Reason, c.reason)
		wantText(t, "explanation", got.Explanation.String(), c.explanation)

		var again policy.Decision
		encoded, err := json.Marshal(got)
		if err := errors.Join(err, json.Unmarshal(encoded, &again)); err != nil || again.Effect != got.Effect || again.Explanation.String() != got.Explanation.String() {
			t.Errorf("%s comes back from JSON as %+v, %v", encoded, again, err)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	p := parse(t, []byte(library))
	request := policy.Request{Roles: p.Hold(p.Roles()...), Target: target(t, "https://library.example/books/rare"), Action: "view", Explain: true}
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if p.Decide(request).Effect != policy.Permit || len(p.Warnings()) > 0 || !policy.Diff(p, p).Empty() ||
				len(p.Validate("cn=Head,o=library", chain("ou=people,o=library: permisRole=reader"), now).Roles) != 1 {
				t.Error("an answer differs from that of a lone caller")
			}
		})
	}
	group.Wait()
}

func FuzzParseTarget(f *testing.F) {
	for _, seed := range []string{"http://h/pub/a/../b?q", "http://u@[::1]:80/%2e%2e", "ldap:///cn=a%20b,o=x", "cn=a+sn=b"} {
		f.Add(seed)
	}
	p := parse(f, draft{targets: domain("t", `<Include URL="http://h/pub"/>`)}.xml())
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := policy.ParseTarget(text)
		if err != nil {
			return
		}
		if again := target(t, parsed.String()); again.String() != parsed.String() {
			t.Errorf("%q prints as %q and then as %q", text, parsed, again)
		}
		// What is permitted is inside for Go's own server too.
		u, err := url.Parse(parsed.String())
		if err != nil || p.Decide(policy.Request{Target: parsed, Action: "read"}).Effect != policy.Permit {
			return
		}
		if strings.ToLower(strings.TrimSuffix(u.Hostname(), ".")) != "h" || !strings.HasPrefix(path.Clean(u.Path)+"/", "/pub/") {
			t.Errorf("%q is permitted", text)
		}
	})
}

// Rules are searched in one way if the subject's roles are few and another if
// they are many, and likewise for the roles that the rules name.
func TestTheFirstRuleGrantsHoweverManyRolesThereAre(t *testing.T) {
	for _, rules := range []int{3, 100, 150} {
		p := parse(t, large(rules, true))
		for _, held := range []int{1, 2, 40} {
			var numbers []string
			for n := rules - 1; n >= max(rules-held, 0); n-- {
				numbers = append(numbers, strconv.Itoa(n))
			}
			request := policy.Request{
				Roles: p.Hold(roles(strings.Join(numbers, " "))...), Target: target(t, fmt.Sprintf("cn=%d,ou=resources,o=x", rules-1)),
				Action: "read", Arguments: map[string]string{"a": "3"}, Explain: true,
			}
			got, first := p.Decide(request), policy.Role{Type: "r", Value: numbers[len(numbers)-1]}
			if got.Effect != policy.Permit || !slices.Contains(got.Explanation.Granted.Roles, first) {
				t.Errorf("%d rules, %d roles: got %v, want a grant to %v:\n%s", rules, held, got.Effect, first, got.Explanation)
			}
			if request.Roles = p.Hold(roles("staff")...); p.Decide(request).Effect != policy.Deny {
				t.Errorf("%d rules: staff alone is granted", rules)
			}
		}
	}
}
