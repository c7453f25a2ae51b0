package seed

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	permis "github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// labEntries returns the entries of lab.yaml as a file to import before the others, or nothing.
func (l *loader) labEntries(others, policies []*file) []*file {
	if l.lab == nil {
		return nil
	}
	if given, err := dn.Parse(l.lab.Base.Value); err == nil && !given.IsRoot() && !given.Equal(l.Store.Suffix()) {
		l.warnf(l.lab.Base.Line, "base is not used: the lab was started under %s, and its data folder keeps that", l.Store.Suffix())
	}
	var targets []string
	for _, f := range policies {
		if parsed, err := permis.Parse(f.Content); err == nil { // setPolicy reports its faults
			targets = append(targets, parsed.Targets()...)
		}
	}
	ldif := l.lab.Entries(l.Store.Suffix(), bulk.EntriesIn(sourcesOf(others)...), targets...)
	if ldif.Name = l.lab.file.Name; ldif.Content == nil {
		return nil
	}
	return []*file{{Source: ldif, kind: entries}}
}

func (l *loader) warnf(line int, format string, args ...any) {
	l.outcome.Warnings = append(l.outcome.Warnings, fmt.Sprintf("%s:%d: %s", l.lab.file.Name, line, fmt.Sprintf(format, args...)))
}

// labFault notes each part of err, if there is one, as a fault of lab.yaml. It is on
// the line of the field that it names, if that is among fields, and else on line.
func (l *loader) labFault(line int, fields map[string]int, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok && strings.Contains(err.Error(), "\n") {
		for _, part := range joined.Unwrap() {
			l.labFault(line, fields, part)
		}
		return
	}
	if refusal, ok := errors.AsType[*access.Refusal](err); ok && fields[refusal.Field] > 0 {
		line = fields[refusal.Field]
	}
	if err != nil {
		l.lab.Faultf(line, "%v", err)
	}
}

// applyWithLabFile applies all but the entries of a folder that has a lab.yaml.
func (l *loader) applyWithLabFile(files []*file) {
	lab, policyFile := l.lab, slices.IndexFunc(files, func(f *file) bool { return f.kind == policy })
	switch line := lab.PolicyLine(); {
	case line > 0 && policyFile >= 0:
		lab.Faultf(line, "the keys roles and everybody make a policy, and %s is one too: keep one", files[policyFile].Name)
		l.doubts.Policy = true
	case len(lab.Roles) > 0:
		l.setLabPolicy(nil)
	}
	issued := l.applyFolder(files)
	// Where no roles are declared, the policy has those that are held, in roles.csv too.
	if held := lab.HeldRoles(); len(lab.Roles) == 0 && policyFile < 0 && (len(held) > 0 || lab.PolicyLine() > 0) {
		for _, ac := range issued {
			for _, role := range ac.Privileges.Roles {
				held = append(held, labyaml.Text{Value: role})
			}
		}
		l.setLabPolicy(held)
	}
	acs := l.issueLabACs(issued)
	l.addRegistrars()
	for _, a := range lab.Authorities {
		l.trust(a.Value)
	}
	for _, application := range lab.Applications {
		if saml := application.Value.SAML; saml != nil {
			l.registerSAML(saml)
		}
		if oidc := application.Value.OIDC; oidc != nil && !oidc.Faulty {
			l.registerOIDC(application.Name, oidc)
		}
	}
	lab.file.detail = counts(
		count{len(lab.People), "person", "people"}, count{len(lab.Roles), "role", "roles"}, count{lab.RuleCount(), "rule", "rules"}, count{acs, "AC", "ACs"},
		count{len(lab.Authorities), "other authority", "other authorities"}, count{len(lab.Applications), "application", "applications"},
		count{len(lab.Settings), "setting", "settings"},
	)
}

// setLabPolicy puts the policy of lab.yaml in force. Held are roles that exist without being declared.
func (l *loader) setLabPolicy(held []labyaml.Text) {
	name := filepath.Base(l.lab.file.Name)
	compiled := l.lab.Policy(name, l.Store.Suffix(), held)
	parsed, err := permis.Parse(compiled.Document)
	if problems, ok := errors.AsType[permis.Problems](err); ok {
		for _, problem := range problems {
			l.lab.Faultf(compiled.FileLine(problem.Line), "%s", problem.Message)
		}
		l.doubts.Policy = true
		return
	}
	for _, problem := range parsed.Warnings() {
		l.warnf(compiled.FileLine(problem.Line), "%s", problem.Message)
	}
	_, err = l.authority.SetPolicy(compiled.Document, "seeded from "+name)
	l.labFault(max(1, l.lab.PolicyLine()), nil, err)
	l.hasPolicy = true
}

// resolve returns the entry that a uid or a DN in lab.yaml names. It notes a fault
// if there is none, unless that follows from another fault.
func (l *loader) resolve(login labyaml.Text) (_ dn.DN, ok bool) {
	name, err := l.dir.Resolve(login.Value)
	if refusal, refused := errors.AsType[*directory.Error](err); refused {
		err = errors.New(refusal.Message + ": add the person, or correct the name")
	}
	if l.doubts.Holders == nil || !l.doubts.Holders(login.Value) {
		l.labFault(login.Line, nil, err)
	}
	return name, err == nil
}

func (l *loader) addRegistrars() {
	for _, login := range l.lab.Registrars {
		if name, ok := l.resolve(login); ok {
			member := directory.Attribute{Name: "member", Values: [][]byte{[]byte(name.String())}}
			err := l.dir.Modify(authority.Registrars(l.Store.Suffix()), directory.Modification{Op: directory.ModifyAdd, Attribute: member})
			if !errors.Is(err, &directory.Error{Code: directory.AttributeOrValueExists}) {
				l.labFault(login.Line, nil, err)
			}
		}
	}
}

func (l *loader) trust(a labyaml.Authority) {
	others := l.authority.OtherAAs()
	load := func(file labyaml.Attachment, use func([]byte) error) (ok bool) {
		if file.Content == nil { // which is a fault already
			return false
		}
		err := use(file.Content)
		if err != nil {
			l.lab.Faultf(file.Line, "%s: %v", file.Value, err)
		}
		return err == nil
	}
	if !load(a.Certificate, func(file []byte) error { _, err := others.Trust(file); return err }) {
		return
	}
	for _, ac := range a.ACs {
		load(ac, func(file []byte) error { _, err := others.LoadAC(file, ""); return err })
	}
	for _, acrl := range a.ACRL {
		load(acrl, func(file []byte) error { _, err := others.LoadACRL(file); return err })
	}
}

func (l *loader) registerSAML(s *labyaml.SAML) {
	line := s.Line
	fields := map[string]int{
		"sign": s.Sign.Line, "encrypt": s.Encrypt.Line, "nameId": s.NameID.Line, "encryptNameId": s.EncryptNameID.Line, "roles": s.Roles.Line,
		"acs": s.ACS.Line, "slo": s.SLO.Line,
	}
	if len(s.Attributes) > 0 {
		fields["attributes"] = s.Attributes[0].From.Line
	}
	registration := s.Registration()
	_, invalid := registration.Providers()
	if s.Faulty || invalid != nil { // the registry would not get as far as the options
		l.labFault(line, fields, registration.Options.CheckChoices())
	}
	if s.Faulty {
		return
	}
	registration.Warn = l.warnOf(s.Metadata.Value)
	added, err := l.registry.AddWithin(l.dir, login.Trusted(l.Store.Admin()), registration)
	if invalid != nil && s.Metadata.Line > 0 {
		line, err = s.Metadata.Line, fmt.Errorf("%s: %w", s.Metadata.Value, err)
	}
	l.labFault(line, fields, err)
	for _, provider := range added {
		l.labFault(line, nil, l.noteProvider(provider, fmt.Sprintf("%s:%d", l.lab.file.Name, line)))
	}
}

// warnOf returns a function that notes a warning about a file.
func (l *loader) warnOf(name string) func(string) {
	return func(warning string) { l.outcome.Warnings = append(l.outcome.Warnings, name+": "+warning) }
}

func (l *loader) registerOIDC(id labyaml.Text, o *labyaml.OIDC) {
	client, err := o.Client(id.Value)
	if err == nil {
		_, err = clients.New(clients.Config{Store: l.Store, Now: l.Now}).AddWithin(l.dir, login.Trusted(l.Store.Admin()), client)
	}
	lines := o.Lines()
	lines["id"] = id.Line
	l.labFault(o.Line, lines, err)
}

// noteProvider records where a provider is described, and refuses a second place.
func (l *loader) noteProvider(provider *registry.Provider, place string) (err error) {
	if earlier := l.describedIn[provider.EntityID]; earlier != "" {
		err = fmt.Errorf("%s is also in %s: remove one, or give it another entityID", provider.EntityID, earlier)
	}
	l.describedIn[provider.EntityID] = place
	return err
}
