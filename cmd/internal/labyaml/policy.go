package labyaml

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

// delegationDepth is how often the policy lets a role from a delegable AC be passed on.
const delegationDepth = 4

// PolicyLine returns the first line that says what roles may do, or 0 if the file
// leaves that to a policy file.
func (f *File) PolicyLine() int {
	switch {
	case len(f.Roles) > 0:
		return f.Roles[0].Name.Line
	case f.Everybody != nil && len(f.Everybody.May) > 0:
		return f.Everybody.Line
	}
	return 0
}

// HeldRoles returns the roles that the file's people hold and its authorities may assign.
func (f *File) HeldRoles() (roles []Text) {
	for _, p := range f.People {
		for _, ac := range p.Value.Roles {
			roles = append(roles, ac.Role)
		}
	}
	for _, a := range f.Authorities {
		roles = append(roles, a.Value.Roles...)
	}
	return roles
}

// RuleCount returns how many rules the roles and everybody have.
func (f *File) RuleCount() int { return len(f.rules()) }

// A heldRule is a rule with the role that it is for, which is empty for everybody.
type heldRule struct {
	role string
	Rule
}

func (f *File) rules() (rules []heldRule) {
	for _, role := range f.Roles {
		for _, r := range role.Value.May {
			rules = append(rules, heldRule{role.Name.Value, r})
		}
	}
	if f.Everybody != nil {
		for _, r := range f.Everybody.May {
			rules = append(rules, heldRule{"", r})
		}
	}
	return rules
}

// A Policy is PERMIS XML that was compiled from a [File].
type Policy struct {
	Document []byte
	lines    []int // of the file, for each line of Document
}

// FileLine returns the line of the file that a line of the document comes from.
func (p Policy) FileLine(line int) int {
	if line < 1 || line > len(p.lines) {
		return 1
	}
	return max(1, p.lines[line-1])
}

var unsafeInComment = regexp.MustCompile(`[^\w.-]|--+`)

// Policy compiles the roles, to be read and perhaps taken over by a person. Name
// is that of the file, which explanations will cite. Held are roles that exist
// without being declared, and may do nothing.
func (f *File) Policy(name string, base dn.DN, held []Text) Policy {
	w := &policyWriter{File: f, name: unsafeInComment.ReplaceAllString(name, "_"), base: base, roles: slices.Clone(f.Roles)}
	for _, role := range held {
		if !slices.ContainsFunc(w.roles, func(known Item[Role]) bool { return known.Name.Value == role.Value }) {
			w.roles = append(w.roles, Item[Role]{Name: role})
		}
	}
	w.line(0, `<?xml version="1.0" encoding="UTF-8"?>`)
	w.line(0, `<!-- Compiled from %s. To take it over, save it in the seed as policy.xml,`, w.name)
	w.line(0, `     and remove the keys roles and everybody from that file. -->`)
	w.line(0, `<X.509_PMI_RBAC_Policy OID="%s">`, w.name)
	w.depth++
	w.part("Who may hold roles.", "SubjectPolicy", func() {
		w.element(0, "SubjectDomainSpec", "everybody", func() { w.line(0, `<Include LDAPDN="%s"/>`, base.String()) })
	})
	w.part("The roles. A senior role may do all that its juniors may.", "RoleHierarchyPolicy", w.writeRoles)
	w.writeAuthorities()
	w.writeRules(f.rules())
	w.depth--
	w.line(0, "")
	w.line(0, "</X.509_PMI_RBAC_Policy>")
	return Policy{pdp.MarkGenerated(w.document.Bytes()), w.lines}
}

type policyWriter struct {
	*File
	name  string
	base  dn.DN
	roles Map[Role]

	document bytes.Buffer
	lines    []int
	depth    int
}

// line writes one line with its values escaped. From is the line of the file that it comes from, or 0.
func (w *policyWriter) line(from int, format string, values ...string) {
	escaped := make([]any, len(values))
	for i, value := range values {
		var b bytes.Buffer
		xml.Escape(&b, []byte(value))
		escaped[i] = b.String()
	}
	if format != "" {
		fmt.Fprintf(&w.document, strings.Repeat("  ", w.depth)+format, escaped...)
	}
	if from > 0 {
		fmt.Fprintf(&w.document, " <!-- %s:%d -->", w.name, from)
	} else if len(w.lines) > 0 {
		from = w.lines[len(w.lines)-1]
	}
	w.document.WriteByte('\n')
	w.lines = append(w.lines, from)
}

// element writes an element around what content writes. It has an ID unless that is empty.
func (w *policyWriter) element(from int, tag, id string, content func()) {
	if id == "" {
		w.line(from, "<%s>", tag)
	} else {
		w.line(from, `<%s ID="%s">`, tag, id)
	}
	w.depth++
	content()
	w.depth--
	w.line(0, "</%s>", tag)
}

func (w *policyWriter) part(comment, tag string, content func()) {
	w.line(0, "")
	w.line(0, "<!-- %s -->", comment)
	w.element(0, tag, "", content)
}

func (w *policyWriter) writeRoles() {
	w.line(0, `<RoleSpec Type="permisRole" OID="%s">`, attrcert.OIDPermisRole.String())
	for _, role := range w.roles {
		if len(role.Value.Includes) == 0 {
			w.line(role.Name.Line, `  <SupRole Value="%s"/>`, role.Name.Value)
			continue
		}
		w.line(role.Name.Line, `  <SupRole Value="%s">`, role.Name.Value)
		for _, junior := range distinct(role.Value.Includes) {
			w.line(junior.Line, `    <SubRole Value="%s"/>`, junior.Value)
		}
		w.line(0, "  </SupRole>")
	}
	w.line(0, "</RoleSpec>")
}

// writeRoleList writes the roles, or if there are none what stands in their place.
func (w *policyWriter) writeRoleList(roles []Text, otherwise string) {
	if len(roles) == 0 {
		w.line(0, otherwise)
		return
	}
	w.element(0, "RoleList", "", func() {
		for _, role := range roles {
			w.line(0, `<Role Type="permisRole" Value="%s"/>`, role.Value)
		}
	})
}

func (w *policyWriter) writeAuthorities() {
	type soa struct {
		id    Text
		name  string
		roles []Text
	}
	soas := []soa{{Text{Value: "AA"}, authority.Name(w.base).String(), nil}}
	if len(w.roles) > 0 {
		soas[0].id.Line = w.roles[0].Name.Line
	}
	for _, a := range w.Authorities {
		if pkcs, err := attrcert.DecodePKCs(a.Value.Certificate.Content); err == nil { // the AA reports one that it cannot trust
			soas = append(soas, soa{Text{"AA-" + a.Name.Value, a.Name.Line}, attrcert.Name(pkcs[0].RawSubject).String(), a.Value.Roles})
		}
	}
	w.part("Whose attribute certificates count.", "SOAPolicy", func() {
		for _, s := range soas {
			w.line(s.id.Line, `<SOASpec ID="%s" LDAPDN="%s"/>`, s.id.Value, s.name)
		}
	})
	w.part("Who may assign which roles, and how often a delegable one may be passed on.", "RoleAssignmentPolicy", func() {
		for _, s := range soas {
			w.element(s.id.Line, "RoleAssignment", s.id.Value, func() {
				w.line(0, `<SubjectDomain ID="everybody"/>`)
				w.writeRoleList(s.roles, `<RoleList><Role Type="permisRole"/></RoleList> <!-- every role -->`)
				w.line(0, `<Delegate Depth="%s"/>`, fmt.Sprint(delegationDepth))
				w.line(0, `<SOA ID="%s"/>`, s.id.Value)
				w.line(0, "<Validity/>")
			})
		}
	})
}

func (w *policyWriter) writeRules(rules []heldRule) {
	var resources, actions []Text
	for _, r := range rules {
		resources, actions = append(resources, r.Resource), append(actions, r.Actions...)
	}
	w.part("What is protected: each name, and all below it.", "TargetPolicy", func() {
		for _, resource := range distinct(resources) {
			w.element(resource.Line, "TargetDomainSpec", resource.Value, func() { w.writeInclude(resource.Value) })
		}
	})
	w.part("What can be done to it.", "ActionPolicy", func() {
		for _, action := range distinct(actions) {
			w.line(action.Line, `<Action ID="%s" Name="%[1]s"/>`, action.Value)
		}
	})
	w.part("Which role may do what. All else is denied.", "TargetAccessPolicy", func() {
		counts := make(map[string]int)
		for _, r := range rules {
			holder := cmp.Or(r.role, "everybody")
			counts[holder]++
			w.element(r.Line, "TargetAccess", fmt.Sprintf("%s-%d", holder, counts[holder]), func() { w.writeRule(r) })
		}
	})
}

func (w *policyWriter) writeInclude(resource string) {
	if name, _, typed := pdp.TypedResource(resource, w.base); typed {
		w.line(0, `<Include LDAPDN="%s"/>`, name.String())
	} else if _, err := dn.Parse(resource); err == nil {
		w.line(0, `<Include LDAPDN="%s"/>`, resource)
	} else {
		w.line(0, `<Include URL="%s"/>`, resource)
	}
}

func (w *policyWriter) writeRule(r heldRule) {
	var roles []Text
	if r.role != "" {
		roles = []Text{{Value: r.role}}
	}
	w.writeRoleList(roles, "<RoleList/> <!-- no role is needed -->")
	w.element(0, "TargetList", "", func() {
		w.element(0, "Target", "", func() {
			w.line(0, `<TargetDomain ID="%s"/>`, r.Resource.Value)
			for _, action := range distinct(r.Actions) {
				w.line(0, `<AllowedAction ID="%s"/>`, action.Value)
			}
		})
	})
}

// distinct returns the first text of each value.
func distinct(texts []Text) (first []Text) {
	seen := make(map[string]bool)
	for _, text := range texts {
		if !seen[text.Value] {
			seen[text.Value], first = true, append(first, text)
		}
	}
	return first
}
