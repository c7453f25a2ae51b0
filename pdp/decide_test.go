package pdp_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

var permisRole = policy.RoleType{Name: "permisRole", OID: attrcert.OIDPermisRole.String()}

func TestEvidenceOnlyNarrows(t *testing.T) {
	for _, c := range []struct{ held, said, permitted string }{
		{"manager", "manager", "list read sign"},
		{"manager", "clerk", "list read"},
		{"clerk", "manager", "list read"},
		{"clerk", "auditor", "list"},
		{"manager", "", "list"},
		{"undeclared", "manager auditor", "list"},
	} {
		l, q := newLab(), may(ann, "")
		l.publish(aa.issue(ann, c.held))
		q.Evidence = []pdp.RoleValues{
			{Type: permisRole, Values: strings.Fields(c.said)},
			{Type: policy.RoleType{Name: "permisRole", OID: "1.2.3"}, Values: []string{"manager"}},
		}
		if got := strings.Join(collect(l.SearchActions(q, whole)), " "); got != c.permitted {
			t.Errorf("holding %q with evidence of %q permits %q, want %q", c.held, c.said, got, c.permitted)
		}
	}
}

func TestARefusalNamesWhatMattersToTheQuestion(t *testing.T) {
	l := newLab()
	lapsed := l.publish(aa.issue(ann, "manager", period(-2*day, -day)))
	manager, auditor := l.publish(aa.issue(ann, "manager")), l.publish(partner.issue(ann, "auditor", period(-day, -time.Hour)))
	undeclared := l.publish(aa.issue(ann, "jester"))
	l.revoke(manager)

	for action, want := range map[string][]*attrcert.Certificate{
		"read": {manager}, "audit": {auditor}, "close": {manager, auditor}, "pay": {manager}, "print": nil, "dance": nil,
	} {
		reason := l.expect(t, may(ann, action), policy.Deny).Reason
		for _, ac := range []*attrcert.Certificate{lapsed, manager, auditor, undeclared} {
			if strings.Contains(reason, "AC "+ac.SerialNumber.Text(16)) != slices.Contains(want, ac) {
				t.Errorf("%s: wrong about AC %x: %s", action, ac.SerialNumber, reason)
			}
		}
	}

	l.publish(aa.issue(ann, "clerk"))
	if reason := l.expect(t, may(ann, "pay"), policy.Indeterminate, "arg.sum").Reason; strings.Contains(reason, "revoked") {
		t.Errorf("a revocation is blamed for a missing argument: %s", reason)
	}
	q := may(ann, "read")
	q.Evidence = []pdp.RoleValues{{Type: permisRole}}
	l.expect(t, q, policy.Deny, "the evidence leaves out a role")
}

func TestADenySaysThatTheSubjectHasNoEntry(t *testing.T) {
	const remark = "; the subject has no entry in the directory"
	l, stranger := newLab(), person("Nobody")
	l.expect(t, may(stranger, "read"), policy.Deny, remark)
	for _, q := range []pdp.Question{may(ann, "read"), may(stranger, "list"), may(stranger, "sign", aa.issue(stranger, "clerk"))} {
		if reason := l.Decide(q).Reason; strings.Contains(reason, remark) {
			t.Errorf("%s to %s: %s", q.Subject, q.Action, reason)
		}
	}
	l.Decide(pdp.Question{Unnamed: "no such uid", Resource: files, Action: "read"})
	if logged := l.Recent()[0].Reason; !strings.HasSuffix(logged, "target; no such uid") {
		t.Errorf("the log says %q", logged)
	}
	if !must(l.Rights(stranger)).NoEntry || must(l.Rights(ann)).NoEntry {
		t.Error("the rights are wrong about who has an entry")
	}
}

func TestAnExplanationAccountsForEachAC(t *testing.T) {
	l, q := newLab(), may(ann, "read")
	l.put(ann, []byte("no AC"))
	sound := l.publish(aa.issue(ann, "manager"))
	forged := l.publish(ca.certify(bob).issue(ann, "clerk\x1b[2J"))
	roleless := l.publish(aa.issue(ann, "-", with(attrcert.Groups("staff"))))
	q.Explain = true
	want := []string{
		"an AC does not count: its encoding cannot be read",
		fmt.Sprintf("AC %x gives manager by the role assignment on line 17", sound.SerialNumber),
		fmt.Sprintf(`AC %x for "clerk\x1b[2J" does not count: issuer: it was issued by %s, which is not a trusted AA`, forged.SerialNumber, bob),
		fmt.Sprintf("AC %x does not count: it holds no role of a type that the policy declares", roleless.SerialNumber),
		"the subject holds permisRole=manager",
		"the subject holds permisRole=clerk as a junior of permisRole=manager (line 7)",
		`the target is in the domain "files" (line 33)`,
		`the target is in the domain "printers" (line 34)`,
		`the rule "reading" on line 50 grants this to permisRole=clerk`,
	}
	if got := l.Decide(q).Explanation.Lines(); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestEmptyListsAreListsInJSON(t *testing.T) {
	l, q := newLab(), may(ann, "audit")
	l.put(ann, []byte("no AC"))
	l.publish(aa.issue(ann, "-", with(attrcert.Groups("staff"))))
	q.Explain = true
	for _, answer := range []any{
		l.Recent(), l.Decide(q), must(l.Rights(ann)), must(l.Rights(bob)),
		must(l.Access(files, "audit")), must(l.Access("o=elsewhere", "audit")), must(l.Preview([]byte(document))),
	} {
		if text := string(must(json.Marshal(answer))); strings.Contains(text, "null") {
			t.Errorf("%T is %s", answer, text)
		}
	}
}

func TestRolesAreThoseAssigned(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "manager auditor"))
	if got := fmt.Sprint(must(l.Roles(ann)), must(l.Roles(bob))); got != fmt.Sprintf("[{%v [manager]}] [{%[1]v []}]", permisRole) {
		t.Errorf("the roles are %s", got)
	}
	if _, err := l.Roles(person("Nobody")); !errors.Is(err, pdp.ErrUnknownSubject) {
		t.Errorf("the roles of nobody: %v", err)
	}
}

func TestARoleIsReadAsItWasWritten(t *testing.T) {
	awkward := []string{"a b+c:d%41", "经理", "https://example.org/role", "https://example.org/经 理", "urn:pmibox:role:permisRole:clerk"}
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.OneOf(rapid.SampledFrom(awkward), rapid.StringMatching(`[a-c:%+/#?é]{1,6}`)).Draw(t, "value")
		oid := rapid.SampledFrom([]string{permisRole.OID, attrcert.OIDRole.String(), attrcert.OIDGroup.String(), "1.2.3", "none"}).Draw(t, "oid")
		l := newLab()
		l.setPolicy(strings.NewReplacer(`"manager"`, `"`+value+`"`, permisRole.OID, oid).Replace(document))
		attributes := must(must(l.Policy()).RoleAttributes([]string{value}, rapid.Bool().Draw(t, "standard")))
		l.expect(t, may(ann, "sign", aa.issue(ann, "-", with(attributes...))), policy.Permit)
	})
}

func TestTheLogIsBounded(t *testing.T) {
	l := newLab()
	l.expect(t, may(ann, "list"), policy.Permit)
	for i := range 1200 {
		l.Decide(may(ann, fmt.Sprint(i)))
	}
	long := strings.Repeat("长", 1000)
	l.expect(t, pdp.Question{Resource: long, Asker: long}, policy.Indeterminate, "the resource cannot be read")
	collect(l.SearchActions(may(ann, ""), whole)) // a search decides nothing for anybody

	recent := l.Recent()
	if len(recent) != 1000 || recent[1].Action != "1199" || recent[999].Action != "201" {
		t.Errorf("the log has %d decisions, from %+v to %+v", len(recent), recent[1], recent[len(recent)-1])
	}
	for _, text := range []string{recent[0].Resource, recent[0].Asker} {
		if len(text) > 1100 || !utf8.ValidString(text) {
			t.Errorf("the log keeps %q", text)
		}
	}
	if got := [...]uint64{l.Count(policy.Permit), l.Count(policy.Deny), l.Count(policy.Indeterminate)}; got != [...]uint64{1, 1200, 1} {
		t.Errorf("the counts are %v", got)
	}
}
