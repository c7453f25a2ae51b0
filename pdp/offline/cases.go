package offline

import (
	"errors"
	"strings"

	"github.com/pmibox/pmibox/data/text/sheet"
	"github.com/pmibox/pmibox/pdp/policy"
)

var columns = []sheet.Column{
	{Name: "subject"},
	{Name: "roles", Aliases: []string{"role"}},
	{Name: "issuer"},
	{Name: "target", Aliases: []string{"resource"}, Required: true},
	{Name: "action", Required: true},
	{Name: "expected", Aliases: []string{"expect", "decision"}, Required: true},
	{Name: "arg", Family: true},
	{Name: "env", Family: true},
	{Name: "classes", Aliases: []string{"class"}},
	{Name: "at", Aliases: []string{"time"}},
}

var errNoRows = errors.New("there is no row below the header, so nothing would be tested")

// Results are the answers to a file of cases.
type Results struct {
	Passed int      `json:"passed"`
	Failed int      `json:"failed"`
	Rows   []Result `json:"rows"`
}

// A Result is the answer to one row of a file of cases.
type Result struct {
	Row      int           `json:"row"`
	Passed   bool          `json:"passed"`
	Expected policy.Effect `json:"expected"`
	Answer
}

// Test answers each row of a CSV file of questions and expected decisions. The
// error has a line for each row that cannot be read.
func (e Evaluator) Test(file []byte) (Results, error) {
	rows, err := sheet.Read(file, columns...)
	if err != nil {
		return Results{}, err
	}
	if len(rows) == 0 {
		return Results{}, errNoRows
	}
	var results Results
	var faults []error
	for _, row := range rows {
		result, err := e.testRow(row)
		if err != nil {
			faults = append(faults, row.Errorf("%w", err))
		}
		if results.Rows = append(results.Rows, result); result.Passed {
			results.Passed++
		} else {
			results.Failed++
		}
	}
	if len(faults) > 0 {
		return Results{}, errors.Join(faults...)
	}
	return results, nil
}

func (e Evaluator) testRow(row sheet.Row) (result Result, err error) {
	result.Row = row.Number
	if err := result.Expected.UnmarshalText([]byte(row.Get("expected"))); err != nil {
		return result, err
	}
	roles := []string{row.Get("roles")}
	if _, err := e.Policy.LookupRole(roles[0]); err != nil { // one role may have a comma in it
		roles = items(roles[0])
	}
	result.Answer, err = e.Evaluate(Question{
		Subject: row.Get("subject"), Issuer: row.Get("issuer"), Roles: roles,
		Target: row.Get("target"), Action: row.Get("action"),
		Arguments: row.Family("arg"), Environment: row.Family("env"),
		ObjectClasses: items(row.Get("classes")), Time: row.Get("at"),
	})
	if err != nil {
		return result, err
	}
	// A misspelt action is denied, and would pass for a test of a refusal.
	if unknown := result.Explanation.UnknownAction; unknown != "" {
		result.Warnings = append(result.Warnings, unknown)
	}
	result.Passed = result.Effect == result.Expected
	return result, nil
}

// items splits a cell that holds a list.
func items(cell string) (list []string) {
	for item := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
		if item = strings.TrimSpace(item); item != "" {
			list = append(list, item)
		}
	}
	return list
}
