package pdp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/pdp/policy"
)

// An Explanation is the record of the evaluation that decided.
type Explanation struct {
	Certificates []Finding           `json:"certificates"`
	Policy       *policy.Explanation `json:"policy"`
}

// Lines returns the explanation for people, a line for each fact.
func (x *Explanation) Lines() []string {
	var lines []string
	for _, finding := range x.Certificates {
		lines = append(lines, finding.String())
	}
	if len(lines) == 0 {
		lines = append(lines, "the subject has no AC")
	}
	return append(lines, x.Policy.Lines()...)
}

// A Finding is the result of validating one AC: which of its roles count, and why.
type Finding struct {
	Serial string `json:"serial"` // empty if it could not be read
	Issuer string `json:"issuer"`
	// Pushed is set if the caller brought the AC, and the directory does not hold it.
	Pushed bool `json:"pushed,omitempty"`
	// Claimed are the roles in the AC, and Roles those that count.
	Claimed []policy.Role `json:"claimed"`
	Roles   []policy.Role `json:"roles"`
	// Reason says why the two differ.
	Reason string `json:"reason,omitempty"`
	// DelegatedFrom are the serials of the ACs above it, the nearest first.
	DelegatedFrom []string `json:"delegatedFrom,omitempty"`
	// Lines are the line numbers of the policy's role assignments that applied or came nearest.
	Lines []int `json:"lines,omitempty"`
	// Source is the first of those as FILE:LINE of the file that the policy was generated from, if any.
	Source string `json:"source,omitempty"`
}

// lost returns the claimed roles that do not count.
func (f Finding) lost() []policy.Role {
	return slices.DeleteFunc(slices.Clone(f.Claimed), func(role policy.Role) bool { return slices.Contains(f.Roles, role) })
}

// String returns the finding as one sentence.
func (f Finding) String() string {
	if f.Serial == "" {
		return "an AC does not count: " + f.Reason
	}
	text := "AC " + f.Serial
	if len(f.DelegatedFrom) > 0 {
		text += ", delegated from AC " + f.DelegatedFrom[0] + ","
	}
	switch {
	case len(f.Roles) == 0 && len(f.Claimed) == 0:
		return fmt.Sprintf("%s does not count: %s", text, f.Reason)
	case len(f.Roles) == 0:
		return fmt.Sprintf("%s for %s does not count: %s", text, listRoles(f.Claimed), f.Reason)
	case f.Reason != "":
		return fmt.Sprintf("%s gives only %s: %s", text, listRoles(f.Roles), f.Reason)
	case len(f.Lines) == 0:
		return fmt.Sprintf("%s gives %s", text, listRoles(f.Roles))
	}
	return fmt.Sprintf("%s gives %s by the role assignment on %s", text, listRoles(f.Roles), Cite(f.Lines[0], f.Source))
}

// listRoles lists roles on one short line, whatever characters a forged AC has in them.
func listRoles(roles []policy.Role) string {
	texts := make([]string, len(roles))
	for i, role := range roles {
		texts[i] = prose.Text(role.Value)
	}
	return truncate(strings.Join(texts, ", "))
}
