package policy_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/pdp/policy"
)

// chain returns credentials written "HOLDER: ROLES", valid from a month before
// now to a month after. All but the last are delegable without limit.
func chain(links ...string) (credentials []policy.Credential) {
	for i, link := range links {
		holder, names, _ := strings.Cut(link, ": ")
		credentials = append(credentials, policy.Credential{
			Holder: holder, Roles: roles(names), NotBefore: now.AddDate(0, -1, 0), NotAfter: now.AddDate(0, 1, 0),
			Delegable: i < len(links)-1, PathLength: -1,
		})
	}
	return credentials
}

func longChain(length int) []policy.Credential {
	var links []string
	for i := range length {
		links = append(links, fmt.Sprintf("cn=%d,o=x: guest", i))
	}
	return chain(links...)
}

// with changes the credential at index i.
func with(credentials []policy.Credential, i int, change func(*policy.Credential)) []policy.Credential {
	credentials = slices.Clone(credentials)
	change(&credentials[i])
	return credentials
}

func TestValidate(t *testing.T) {
	only := func(names string) string { return assignment(roleList(roles(names)...), "") }
	depth := func(attribute string) string { return assignment(roleList(), "<Delegate "+attribute+"/>") }
	valid := func(limit string) string { return assignment(roleList(), tag("Validity", limit)) }
	one, two, three := longChain(1), longChain(2), longChain(3)
	for name, c := range map[string]struct {
		assignments   string
		chain         []policy.Credential
		roles, reason string
	}{
		"every role":        {"", chain("CN=a, O=X: boss clerk site=north"), "boss clerk site=north", ""},
		"bare Role":         {assignment(`<Role Type="r" Value="auditor"/>`, ""), chain("o=x: auditor guest"), "auditor", "does not let cn=soa,o=x assign r=guest"},
		"Role without Type": {assignment(`<RoleList><Role/></RoleList>`, ""), chain("o=x: site=north"), "site=north", ""},
		"a whole type":      {assignment(`<RoleList><Role Type="site"/></RoleList>`, ""), chain("o=x: site=guest guest"), "site=guest", "assign r=guest"},
		"a junior":          {only("boss"), chain("o=x: guest"), "guest", ""},
		"lowered":           {only("clerk"), chain("o=x: boss"), "clerk", "lowered to r=clerk"},
		"united":            {only("guest") + only("auditor"), chain("o=x: boss"), "auditor guest", "lowered to r=auditor and r=guest"},
		"undeclared":        {"", chain("o=x: king guest"), "guest", "no role r=king"},
		"outside":           {"", chain("o=y: guest"), "", `o=y is not in the subject domain "s" of the role assignment on line 5`},
		"unprintable":       {"", chain("o=\u202Ey: guest"), "", `"o=\u202ey" is not in`},
		"no name":           {"", chain("ann: guest"), "", "not a DN"},
		"no credential":     {"", nil, "", "no credential"},

		"expired":       {"", with(one, 0, func(c *policy.Credential) { c.NotAfter = now.Add(-time.Second) }), "", "expired at 2030-05-15T12:29:59Z"},
		"not yet valid": {"", with(one, 0, func(c *policy.Credential) { c.NotBefore = now.Add(time.Second) }), "", "not valid before 2030-05-15T12:30:01Z"},
		"one moment":    {"", with(one, 0, func(c *policy.Credential) { c.NotBefore, c.NotAfter = now, now }), "guest", ""},
		"no end":        {"", with(one, 0, func(c *policy.Credential) { c.NotAfter = time.Time{} }), "", "ends before it starts"},
		"Absolute":      {valid(`<Absolute Start="2030" End="2030-05-15T12:30"/>`), one, "guest", ""},
		"before Start":  {valid(`<Absolute Start="2030-05-16"/>`), one, "", "does not apply before 2030-05-16"},
		"after End":     {valid(`<Absolute End="2030-05-15"/>`), one, "", "ended at 2030-05-15"},
		"Age":           {valid(`<Age Time="+00-01"/>`), one, "guest", ""},
		"too old":       {valid(`<Age Time="+00-00-29T23"/>`), one, "", "older than the 29 days 23 hours"},
		"Minimum":       {valid(`<Minimum Time="+00-01"/>`), one, "guest", ""},
		"too little":    {valid(`<Minimum Time="+00-01-01"/>`), one, "", "less than the 1 month 1 day left"},
		"Maximum clips": {valid(`<Maximum Time="+00-00-01"/>`), one, "guest", ""},

		"delegated":         {depth(`Depth="1"`), two, "guest", ""},
		"too deep":          {depth(`Depth="1"`), three, "", "to depth 1, and this needs 2"},
		"no Delegate":       {"", two, "", "to depth 0"},
		"longest chain":     {depth(""), longChain(policy.MaxChain), "guest", ""},
		"too long":          {depth(""), longChain(policy.MaxChain + 1), "", "limit of 16"},
		"not delegable":     {depth(""), with(three, 1, func(c *policy.Credential) { c.Delegable = false }), "", "cn=1,o=x is not delegable"},
		"path length":       {depth(""), with(three, 0, func(c *policy.Credential) { c.PathLength = 1 }), "guest", ""},
		"path too long":     {depth(""), with(three, 0, func(c *policy.Credential) { c.PathLength = 0 }), "", "path length 0"},
		"more than held":    {depth(""), chain("cn=a,o=x: clerk", "cn=b,o=x: boss"), "clerk", "cn=a,o=x does not hold r=boss"},
		"to oneself":        {depth(""), chain("cn=a,o=x: guest", "cn=b,o=x: guest", "CN=A,o=x: guest"), "", "twice"},
		"through outsider":  {depth(""), chain("cn=a,o=y: guest", "cn=b,o=x: guest"), "", "cn=a,o=y is not in the subject domain"},
		"delegator expired": {depth(""), with(two, 0, func(c *policy.Credential) { c.NotAfter = now.Add(-time.Hour) }), "", "of the delegator cn=0,o=x expired"},
		"noAssertion above": {depth(""), with(two, 0, func(c *policy.Credential) { c.NoAssertion = true }), "guest", ""},
		"noAssertion":       {depth(""), with(two, 1, func(c *policy.Credential) { c.NoAssertion = true }), "", "noAssertion"},
	} {
		got := parse(t, draft{assignments: c.assignments}.xml()).Validate("CN=SOA, O=X", c.chain, now)
		if !slices.Equal(got.Roles, roles(c.roles)) || got.Until.Before(now) || c.roles != "" && got.Lines[0] != 5 {
			t.Errorf("%s: got %+v, want the roles %q", name, got, c.roles)
		}
		wantText(t, name, got.Reason, c.reason)
	}
}

func TestEachSOAHasItsOwnRights(t *testing.T) {
	p := parse(t, []byte(library))
	credential := chain("cn=Ann,ou=people,o=library: permisRole=librarian")
	for issuer, want := range map[string]string{"cn=Head,o=library": "permisRole=librarian", "cn=Desk,o=library": "permisRole=reader", "cn=Ann,o=library": "", "": ""} {
		if got := p.Validate(issuer, credential, now); !slices.Equal(got.Roles, roles(want)) {
			t.Errorf("from %q: got %+v, want %q", issuer, got, want)
		}
	}
}

func TestUntilIsTheNextChange(t *testing.T) {
	for limit, want := range map[string]time.Time{
		``:                                now.AddDate(0, 1, 0),
		`<Absolute Start="2030-05-20"/>`:  time.Date(2030, time.May, 20, 0, 0, 0, 0, time.UTC),
		`<Absolute End="2030-05-21T06"/>`: time.Date(2030, time.May, 21, 6, 0, 0, 0, time.UTC),
		`<Age Time="+00-01-02"/>`:         now.AddDate(0, 0, 2),
		`<Minimum Time="+00-00-01"/>`:     now.AddDate(0, 1, -1),
		`<Maximum Time="+00-00-00T01"/>`:  now.Add(time.Hour),
	} {
		p := parse(t, draft{assignments: assignment(roleList(), tag("Validity", limit))}.xml())
		if got := p.Validate(soa, longChain(1), now).Until; !got.Equal(want) {
			t.Errorf("%s: got %v, want %v", limit, got, want)
		}
	}
}

func TestCheckAssignment(t *testing.T) {
	p := parse(t, draft{assignments: assignment(roleList(roles("clerk")...), `<Delegate Depth="1"/><Validity><Age Time="+01"/></Validity>`) +
		assignment(roleList(roles("auditor")...), `<Validity><Absolute Start="2030-06" End="2031"/></Validity>`)}.xml())
	during := func(names string, from, to int) []policy.Credential {
		return with(chain("o=x: "+names), 0, func(c *policy.Credential) { c.NotBefore, c.NotAfter = now.AddDate(0, from, 0), now.AddDate(0, to, 0) })
	}
	delegable := func(c *policy.Credential) { c.Delegable = true }
	for name, c := range map[string]struct {
		chain []policy.Credential
		want  string
	}{
		"now":                   {during("clerk guest", 0, 1), ""},
		"in the future":         {during("clerk", 30, 31), ""},
		"in the past":           {during("clerk", -31, -30), ""},
		"later in its period":   {during("clerk auditor", 0, 1), ""},
		"never in its period":   {during("auditor", -1, 0), "does not apply before 2030-06-01"},
		"after the assignment":  {during("auditor", 12, 13), "ended at 2031-01-01"},
		"too old already":       {during("clerk", -13, 12), "older than the 1 year"},
		"lowered":               {during("boss", 0, 1), "does not let cn=soa,o=x assign r=boss"},
		"delegable":             {with(longChain(1), 0, delegable), ""},
		"not to be passed on":   {with(during("auditor", 0, 1), 0, delegable), "to depth 0"},
		"not to be passed more": {with(longChain(2), 1, delegable), "to depth 1, and this needs 2"},
		"only to be passed on":  {with(longChain(1), 0, func(c *policy.Credential) { c.Delegable, c.NoAssertion = true, true }), ""},
	} {
		got := ""
		if err := p.CheckAssignment(soa, c.chain, now); err != nil {
			got = err.Error()
		}
		wantText(t, name, got, c.want)
	}
}

func TestARefusedAssignmentNamesTheTermAtFault(t *testing.T) {
	t.Parallel()
	p := parse(t, draft{assignments: assignment(roleList(roles("clerk")...), `<Validity><Age Time="+01"/></Validity>`)}.xml())
	for want, chain := range map[string][]policy.Credential{
		"roles":     chain("o=x: clerk auditor"),
		"holder":    with(chain("o=x: clerk"), 0, func(c *policy.Credential) { c.Holder = "cn=a,o=elsewhere" }),
		"delegable": with(chain("o=x: clerk"), 0, func(c *policy.Credential) { c.Delegable = true }),
		"notAfter":  with(chain("o=x: clerk"), 0, func(c *policy.Credential) { c.NotBefore = now.AddDate(-2, 0, 0) }),
	} {
		err := p.CheckAssignment(soa, chain, now)
		var cause interface{ Field() string }
		if !errors.As(err, &cause) || cause.Field() != want {
			t.Errorf("got %#v, want a refusal of %s", err, want)
		}
	}
}

func TestLookupRole(t *testing.T) {
	p := parse(t, draft{}.xml())
	for text, want := range map[string]string{
		"north":      "site=north",
		"site=guest": "site=guest",
		"guest":      "write r=guest or site=guest",
		"Clerk":      `did you mean "clerk"?`,
		"r=audtor":   `did you mean "r=auditor"?`,
	} {
		role, err := p.LookupRole(text)
		wantText(t, text, fmt.Sprint(role, err), want)
	}
}

func TestAMonthEndsWithTheShorterMonth(t *testing.T) {
	date := func(year int, month time.Month, day int) time.Time {
		return time.Date(year, month, day, 12, 0, 0, 0, time.UTC)
	}
	for _, c := range []struct {
		limit           string
		from, to, until time.Time
	}{
		{`<Age Time="+00-01"/>`, date(2030, time.January, 31), date(2040, time.May, 1), date(2030, time.February, 28)},
		{`<Age Time="+01"/>`, date(2032, time.February, 29), date(2040, time.May, 1), date(2033, time.February, 28)},
		{`<Minimum Time="+00-01"/>`, date(2030, time.January, 1), date(2030, time.March, 31), date(2030, time.February, 28)},
	} {
		p := parse(t, draft{assignments: assignment(roleList(), tag("Validity", c.limit))}.xml())
		credential := with(longChain(1), 0, func(only *policy.Credential) { only.NotBefore, only.NotAfter = c.from, c.to })
		last, after := p.Validate(soa, credential, c.until), p.Validate(soa, credential, c.until.Add(time.Second))
		if len(last.Roles) != 1 || len(after.Roles) != 0 {
			t.Errorf("%s: at %v got %+v, and a second later %+v", c.limit, c.until, last, after)
		}
	}
}
