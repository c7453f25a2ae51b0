package seed

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
	permis "github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/labapps"
)

// applyFolder applies all but the entries, and returns the ACs that it issued.
func (l *loader) applyFolder(files []*file) (issued []*authority.Certificate) {
	l.setPolicy(files)
	for _, f := range readable(files, roles) {
		issued = append(issued, l.issue(f)...)
	}
	for _, f := range readable(files, providers) {
		l.register(f)
	}
	for _, f := range readable(files, applications) {
		f.detail = "applications"
		l.addFault(f, labapps.Seed(l.dir, charset.Decode(f.Content), l.Now()))
	}
	return issued
}

// setPolicy puts the one policy among files in force.
func (l *loader) setPolicy(files []*file) {
	var inForce *file
	for _, f := range readable(files, policy) {
		version, err := l.authority.SetPolicy(pdp.UnmarkGenerated(f.Content), "seeded from "+filepath.Base(f.Name))
		if err == nil && inForce != nil {
			err = fmt.Errorf("this and %s would both be the policy: keep one", inForce.Name)
		} else if err != nil && isOtherXML(f.Content) {
			err = fmt.Errorf("%w\nan *.xml file must be the policy or SAML metadata: if this is neither, move it out of the folder", err)
		}
		if l.addFault(f, err); err == nil {
			inForce, f.detail = f, "the policy "+version.OID
			l.warnAboutPolicy(f)
		}
	}
	if slices.ContainsFunc(files, func(f *file) bool { return f.kind == policy && f != inForce }) {
		l.doubts.Policy = true
	}
}

// isOtherXML reports whether a document has tags, and no trace of a policy's root.
func isOtherXML(document []byte) bool {
	text := string(charset.Decode(document))
	return strings.Contains(text, "<") && !strings.Contains(text, "PMI_RBAC_Policy")
}

// warnAboutPolicy warns of what is valid in a policy but probably a mistake.
func (l *loader) warnAboutPolicy(f *file) {
	parsed, err := permis.Parse(f.Content)
	if l.addFault(f, err); err != nil {
		return
	}
	for _, problem := range parsed.Warnings() {
		l.outcome.Warnings = append(l.outcome.Warnings, fmt.Sprintf("%s:%d: %s", f.Name, problem.Line, problem.Message))
	}
	aa := authority.Name(l.Store.Suffix())
	isAA := func(soa string) bool {
		name, err := dn.Parse(soa)
		return err == nil && name.Equal(aa)
	}
	if !slices.ContainsFunc(parsed.SOAs(), isAA) {
		l.outcome.Warnings = append(l.outcome.Warnings, fmt.Sprintf("%s: no SOASpec names %s, so this AA can assign no role: "+
			"add one, or give --base-dn the suffix that the policy was written for", f.Name, aa))
	}
}

// register lets the registry replace a provider, since only the seed knows which two files clash.
func (l *loader) register(f *file) {
	added, err := l.registry.AddWithin(l.dir, login.Trusted(l.Store.Admin()), registry.Registration{
		Metadata: string(f.Content), Replace: true, Warn: l.warnOf(f.Name),
	})
	f.detail = counts(count{len(added), "service provider", "service providers"})
	l.addFault(f, err)
	for _, provider := range added {
		l.addFault(f, l.noteProvider(provider, f.Name))
	}
}

func (l *loader) issue(f *file) []*authority.Certificate {
	if l.faults != nil {
		l.addFault(f, authority.Batch{File: f.Content, DateOrder: l.DateOrder}.Check(l.authority, l.doubts))
		return nil
	}
	issued, err := authority.Batch{File: f.Content, DateOrder: l.DateOrder}.Issue(l.authority, func(done, total int) {
		_ = l.progress(bulk.Progress{Step: "issuing ACs", Done: done, Total: total}) // Load looks at ctx afterwards
	})
	f.detail = counts(count{len(issued), "AC", "ACs"})
	l.addFault(f, err)
	return issued
}
