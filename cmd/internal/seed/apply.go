package seed

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	permis "github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/labapps"
)

// applyFolder applies all but the entries, and returns the ACs that it issued.
func (p *planting) applyFolder(files []*file) (issued []*authority.Certificate) {
	p.setPolicy(files)
	for _, f := range sound(files, roles) {
		issued = append(issued, p.issue(f)...)
	}
	for _, f := range sound(files, providers) {
		p.register(f)
	}
	for _, f := range sound(files, applications) {
		f.holds = "applications"
		p.blame(f, labapps.Seed(p.dir, charset.Decode(f.Content), p.Now()))
	}
	return issued
}

// setPolicy puts the one policy among files in force.
func (p *planting) setPolicy(files []*file) {
	var inForce *file
	for _, f := range sound(files, policy) {
		version, err := p.authority.SetPolicy(f.Content, "seeded from "+filepath.Base(f.Name))
		if err == nil && inForce != nil {
			err = fmt.Errorf("this and %s would both be the policy: keep one", inForce.Name)
		} else if err != nil && isOtherXML(f.Content) {
			err = fmt.Errorf("%w\nan *.xml file must be the policy or SAML metadata: if this is neither, move it out of the folder", err)
		}
		if p.blame(f, err); err == nil {
			inForce, f.holds = f, "the policy "+version.OID
			p.review(f)
		}
	}
	if slices.ContainsFunc(files, func(f *file) bool { return f.kind == policy && f != inForce }) {
		p.doubts.Policy = true
	}
}

// isOtherXML reports whether a document has tags, and no trace of a policy's root.
func isOtherXML(document []byte) bool {
	text := string(charset.Decode(document))
	return strings.Contains(text, "<") && !strings.Contains(text, "PMI_RBAC_Policy")
}

// review warns of what a sound policy's author will not have meant.
func (p *planting) review(f *file) {
	parsed, err := permis.Parse(f.Content)
	if p.blame(f, err); err != nil {
		return
	}
	for _, problem := range parsed.Warnings() {
		p.outcome.Warnings = append(p.outcome.Warnings, fmt.Sprintf("%s:%d: %s", f.Name, problem.Line, problem.Message))
	}
	aa := authority.Name(p.Store.Suffix())
	isAA := func(soa string) bool {
		name, err := dn.Parse(soa)
		return err == nil && name.Equal(aa)
	}
	if !slices.ContainsFunc(parsed.SOAs(), isAA) {
		p.outcome.Warnings = append(p.outcome.Warnings, fmt.Sprintf("%s: no SOASpec names %s, so this AA can assign no role: "+
			"add one, or give --base-dn the suffix that the policy was written for", f.Name, aa))
	}
}

// register lets the registry replace a provider, since only the seed knows which two files clash.
func (p *planting) register(f *file) {
	added, err := p.registry.AddWithin(p.dir, p.Store.Admin(), registry.Registration{Metadata: string(f.Content), Replace: true})
	f.holds = counts(count{len(added), "service provider", "service providers"})
	p.blame(f, err)
	for _, provider := range added {
		if earlier := p.describedIn[provider.EntityID]; earlier != nil {
			p.blame(f, fmt.Errorf("%s is also in %s: remove one, or give it another entityID", provider.EntityID, earlier.Name))
		}
		p.describedIn[provider.EntityID] = f
	}
}

func (p *planting) issue(f *file) []*authority.Certificate {
	if p.faults != nil {
		p.blame(f, p.authority.CheckBatch(f.Content, p.DateOrder, p.doubts))
		return nil
	}
	issued, err := p.authority.IssueBatch(f.Content, p.DateOrder, func(done, total int) {
		_ = p.progress(directory.Progress{Step: "issuing ACs", Done: done, Total: total}) // Plant looks at ctx afterwards
	})
	f.holds = counts(count{len(issued), "AC", "ACs"})
	p.blame(f, err)
	return issued
}
