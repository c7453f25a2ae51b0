package offline

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/pmibox/pmibox/data/text/sheet"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

var labColumns = []sheet.Column{
	{Name: "subject", Aliases: []string{"uid", "user"}, Required: true},
	{Name: "action", Required: true},
	{Name: "target", Aliases: []string{"resource"}, Required: true},
	{Name: "expected", Aliases: []string{"expect", "decision"}, Required: true},
	{Name: "at", Aliases: []string{"time"}},
	{Name: "arg", Family: true},
	{Name: "env", Family: true},
}

// A Lab decides by the real PDP, over the entries and ACs of a seed.
type Lab struct {
	PDP *pdp.PDP
	// Resolve returns the entry that a uid or a DN names, or why there is none.
	Resolve func(login string) (dn.DN, error)
	// ParseTime reads a cell of the column at.
	ParseTime func(text string) (time.Time, error)
}

// LabResults are the answers to a file of expected decisions.
type LabResults struct {
	Passed int         `json:"passed"`
	Failed int         `json:"failed"`
	Rows   []LabResult `json:"rows"`
}

// A LabResult is the answer to one row.
type LabResult struct {
	Row      int           `json:"row"`
	Subject  string        `json:"subject"`
	Action   string        `json:"action"`
	Target   string        `json:"target"`
	Passed   bool          `json:"passed"`
	Expected policy.Effect `json:"expected"`
	pdp.Decision
}

// Test answers each row of a CSV file of expected decisions. The error has a line
// for each row that cannot be read, or that names a subject, an action or a target
// that the lab does not know: that is denied, and would pass for a test of a refusal.
func (l Lab) Test(file []byte) (results LabResults, err error) {
	if _, err := l.PDP.Policy(); err != nil {
		return results, fmt.Errorf("%w: give the seed roles or a policy", err)
	}
	rows, err := sheet.ReadChecked(file, labColumns, func(row sheet.Row) error {
		result, err := l.testRow(row)
		if results.Rows = append(results.Rows, result); result.Passed {
			results.Passed++
		} else {
			results.Failed++
		}
		if err != nil {
			return errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
		}
		return nil
	})
	if err == nil && len(rows) == 0 {
		err = errNoRows
	}
	return results, err
}

func (l Lab) testRow(row sheet.Row) (LabResult, error) {
	r := LabResult{Row: row.Number, Subject: row.Get("subject"), Action: row.Get("action"), Target: row.Get("target")}
	q := pdp.Question{Resource: r.Target, Action: r.Action, Arguments: row.Family("arg"), Environment: row.Family("env"), Explain: true}
	var subjectErr, timeErr error
	q.Subject, subjectErr = l.Resolve(r.Subject)
	if at := row.Get("at"); at != "" {
		q.At, timeErr = l.ParseTime(at)
	}
	r.Decision = l.PDP.Decide(q)
	expectedErr := r.Expected.UnmarshalText([]byte(row.Get("expected")))
	r.Passed = r.Effect == r.Expected
	return r, errors.Join(subjectErr, unknownIn(r), expectedErr, timeErr)
}

// unknownIn says whether the policy knows the action and the target of a result.
func unknownIn(r LabResult) (err error) {
	if r.Explanation == nil { // the question could not be put to the policy
		return errors.New(r.Reason)
	}
	if unknown := r.Explanation.Policy.UnknownAction; unknown != "" {
		err = errors.New("the policy has " + unknown)
	}
	// A target that a domain excludes is known: to be denied it is worth a test.
	if len(r.Explanation.Policy.Domains) == 0 {
		err = errors.Join(err, fmt.Errorf("the target %.200q lies in no target domain of the policy: correct it, or name it in a rule", r.Target))
	}
	return err
}
