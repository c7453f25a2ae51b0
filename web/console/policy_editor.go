package console

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

type editorView struct {
	Text         string
	Lines        []sourceLine
	File, Reason *field
	Problems     []problemView
	Error        string
	Review       *review
}

type problemView struct {
	policy.Problem
	Excerpt string
}

// A review is what would change if a sound policy were put in force.
type review struct {
	// Digest ties the confirmation to what was shown.
	Digest   string
	Impacts  []impact
	Rules    []string
	Warnings policy.Problems
}

// An impact is what some users would all gain and lose.
type impact struct {
	Users                  []dn.DN
	Others                 int // who are not named
	Gained, Lost, Obligate []string
}

const editorPage page[*editorView] = "editor"

func editPolicy(req *httpRequest) (err error) {
	page := &editorView{
		File:   &field{Kind: fileKind, Name: "file", Label: "Or check a file", Hint: "It takes the place of the text above."},
		Reason: reasonField("It is kept with the version."),
	}
	var set *authority.PolicyVersion
	if req.posted() {
		set, err = page.submit(req)
	} else {
		err = page.open(req)
	}
	switch {
	case err == nil && set != nil:
		return req.redirect("/policy", "Version %d of the policy is in force.", set.Number)
	case err != nil && req.posted() && req.correctable(err):
		page.mark(err)
	case err != nil:
		return err
	}
	page.number()
	return editorPage.show(req, "Policy", page)
}

// open fills the editor with the policy in force, or with an earlier version.
func (page *editorView) open(req *httpRequest) (err error) {
	if version := req.queryValue("version"); version != "" {
		page.Reason.set("back to version " + version)
	}
	page.Text, err = req.policyDocument()
	return err
}

// submit reviews the text, and puts it in force if that very review was confirmed.
func (page *editorView) submit(req *httpRequest) (*authority.PolicyVersion, error) {
	page.Text = lineEnds.Replace(req.r.PostFormValue("text"))
	if err := req.receive(page.File, page.Reason); err != nil {
		return nil, err
	}
	if len(page.File.file) > 0 {
		document, err := policy.ToUTF8(page.File.file)
		if err != nil {
			return nil, page.File.atFault(err)
		}
		page.Text = lineEnds.Replace(string(document))
	}
	inForce, err := req.policyInForce()
	if err != nil {
		return nil, err
	}
	digest := sha256.New()
	if inForce != nil {
		digest.Write(inForce.Document())
	}
	digest.Write([]byte(page.Text))
	basis := fmt.Sprintf("%x", digest.Sum(nil))

	if confirmed := req.r.PostFormValue("confirm"); confirmed == basis {
		return update(req, func(tx *authority.Tx) (*authority.PolicyVersion, error) {
			return tx.SetPolicy([]byte(page.Text), page.Reason.Value())
		})
	} else if confirmed != "" {
		page.Error = "the text, or the policy in force, has changed since the review, so nothing was put in force: here is a new review"
	}
	page.Review, err = req.review(inForce, []byte(page.Text))
	if err == nil {
		page.Review.Digest = basis
	}
	return nil, err
}

func (page *editorView) mark(err error) {
	problems, ok := errors.AsType[policy.Problems](err)
	if !ok {
		page.Error = placeRefusal(err, page.File, page.Reason)
		return
	}
	page.Error = ""
	for _, problem := range problems {
		page.Problems = append(page.Problems, problemView{Problem: problem})
	}
}

// number numbers the lines in the editor's margin, and links the problems to them.
func (page *editorView) number() {
	page.Lines = linesOf(page.Text + "\n")
	for i, problem := range page.Problems {
		line := &page.Lines[min(max(problem.Line, 1), len(page.Lines))-1]
		line.Faulty, page.Problems[i].Excerpt = true, fmt.Sprintf("%.200s", strings.TrimSpace(line.Text))
	}
}

func (req *httpRequest) review(inForce *pdp.Policy, document []byte) (*review, error) {
	impacts, err := req.PDP.Preview(document)
	if err != nil {
		return nil, err
	}
	proposed, err := req.PDP.Parse(document)
	if err != nil {
		return nil, err
	}
	r := &review{Impacts: gather(impacts), Warnings: proposed.Warnings()}
	if inForce != nil {
		r.Rules = describeDifference(policy.Diff(inForce.Policy, proposed.Policy))
	}
	return r, nil
}

// gather groups the users who would gain and lose the same permissions.
func gather(impacts []pdp.Impact) (gathered []impact) {
	const named = 12
	for _, one := range impacts {
		same := impact{Gained: words(one.Gained), Lost: words(one.Lost), Obligate: words(one.NewObligations)}
		i := slices.IndexFunc(gathered, func(g impact) bool {
			return slices.Equal(g.Gained, same.Gained) && slices.Equal(g.Lost, same.Lost) && slices.Equal(g.Obligate, same.Obligate)
		})
		if i < 0 {
			i, gathered = len(gathered), append(gathered, same)
		}
		if len(gathered[i].Users) < named {
			gathered[i].Users = append(gathered[i].Users, one.Subject)
		} else {
			gathered[i].Others++
		}
	}
	return gathered
}

func words[T fmt.Stringer](items []T) []string {
	all := make([]string, len(items))
	for i, item := range items {
		all[i] = item.String()
	}
	return all
}

func describeDifference(d policy.Difference) (lines []string) {
	for _, change := range d.Roles {
		for _, line := range change.Lines() {
			lines = append(lines, policy.Holders(change.Roles)+" "+line)
		}
	}
	for _, assignment := range d.Added {
		lines = append(lines, "new: "+assignment.String())
	}
	for _, assignment := range d.Removed {
		lines = append(lines, "no longer: "+assignment.String())
	}
	return lines
}
