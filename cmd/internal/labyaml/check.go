package labyaml

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/pmibox/pmibox/data/text/prose"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// check notes what is wrong between the parts of the file, and takes it out, so
// that the rest compiles without further faults that only follow from it.
func (f *File) check() {
	roles := f.roleNames()
	f.dropNamesakes()
	for i := range f.People {
		p := &f.People[i].Value
		p.Groups = slices.DeleteFunc(p.Groups, f.isBadName)
		p.Roles = slices.DeleteFunc(p.Roles, func(ac AC) bool { return f.isBadRole(ac.Role, roles) })
		p.Attributes = slices.DeleteFunc(p.Attributes, f.isBadAttribute)
	}
	for i := range f.Groups {
		g := &f.Groups[i].Value
		g.Groups = slices.DeleteFunc(g.Groups, f.isBadName)
	}
	for i := range f.Roles {
		r := &f.Roles[i].Value
		r.Includes = slices.DeleteFunc(r.Includes, func(junior Text) bool { return f.isBadRole(junior, roles) })
		r.May = slices.DeleteFunc(r.May, f.isBadRule)
	}
	f.breakLoops()
	if f.Everybody != nil {
		f.Everybody.May = slices.DeleteFunc(f.Everybody.May, f.isBadRule)
	}
	for i := range f.Authorities {
		a := &f.Authorities[i].Value
		if name := f.Authorities[i].Name; a.Roles != nil && len(a.Roles) == 0 {
			f.Faultf(name.Line, "the roles of %s are empty: list those that it may assign, or remove the key to allow all", name.Value)
		}
		a.Roles = slices.DeleteFunc(a.Roles, func(role Text) bool { return f.isBadRole(role, roles) })
	}
	f.Registrars = slices.DeleteFunc(f.Registrars, f.isBadName)
	for _, a := range f.Applications {
		if a.Value == (Application{}) && !f.hasFaultAbout(a.Name) {
			f.Faultf(a.Name.Line, "%s has no protocol: add one, as in saml: {entityId: URI, acs: URL} or oidc: {secret: TEXT, redirects: [URL]}", a.Name.Value)
		}
	}
}

// hasFaultAbout reports whether a fault explains why there is nothing under a key.
func (f *File) hasFaultAbout(key Text) bool {
	return slices.ContainsFunc(f.Faults, func(fault Fault) bool {
		return fault.Line >= key.Line && strings.HasPrefix(fault.Message, key.Value+" ")
	})
}

// dropNamesakes catches two uids that YAML tells apart and LDAP does not.
func (f *File) dropNamesakes() {
	seen := make(map[string]Text)
	f.People = slices.DeleteFunc(f.People, func(p Item[Person]) bool {
		key := PersonDN(p.Name.Value, dn.DN{}).Key()
		first, twice := seen[key]
		if twice {
			f.Faultf(p.Name.Line, "%.60q is the same uid as %.60q on line %d: join the two, or rename one", p.Name.Value, first.Value, first.Line)
		} else {
			seen[key] = p.Name
		}
		return twice
	})
}

func (f *File) roleNames() (names []string) {
	for _, role := range f.Roles {
		names = append(names, role.Name.Value)
	}
	return names
}

// isBadName catches "a, b" without its brackets, which would be one name with a comma in it.
func (f *File) isBadName(name Text) bool {
	switch {
	case strings.ContainsFunc(name.Value, unicode.IsControl):
		f.Faultf(name.Line, "%.60q is no name: give one line of text", name.Value)
	case f.quoted[name]:
		return false
	case strings.Contains(name.Value, ",") && !strings.Contains(name.Value, "="):
		f.Faultf(name.Line, "%.60q would be one name: for several, write [%.60[1]s], and for one, [%.60[1]q]", name.Value)
	case strings.Contains(name.Value, " - "):
		f.Faultf(name.Line, "%.60q would be one name: indent the items of a list alike, or for one name write [%.60[1]q]", name.Value)
	default:
		return false
	}
	return true
}

func (f *File) isBadRole(role Text, known []string) bool {
	if slices.Contains(known, role.Value) {
		return false
	}
	if bad := f.isBadName(role); bad || len(f.Roles) == 0 {
		return bad
	}
	if nearest, ok := prose.Nearest(role.Value, slices.Values(known)); ok {
		f.Faultf(role.Line, "there is no role %.60q; did you mean %q?", role.Value, nearest)
	} else {
		f.Faultf(role.Line, "there is no role %.60q: add it under roles, if only with an empty entry", role.Value)
	}
	return true
}

// attributeName is an attribute description of RFC 4512 section 2.5.
var attributeName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.;-]*$`)

func (f *File) isBadAttribute(a Item[[]Text]) bool {
	switch name := strings.ToLower(a.Name.Value); {
	case !attributeName.MatchString(name) || slices.Contains([]string{"dn", "changetype", "control"}, name):
		f.Faultf(a.Name.Line, "%.60q is no attribute: give a name such as mail, and put a value that has a comma in quotes", a.Name.Value)
	case name == "memberof":
		f.Faultf(a.Name.Line, "memberOf follows from the groups: list them under the person's key groups")
	case len(a.Value) == 0 && name != "mail" && name != "givenname": // those two are emptied to have no default
		if !f.hasFaultAbout(a.Name) {
			f.Faultf(a.Name.Line, "the attribute %s has no value: give one, and put a value in quotes if it has a comma or begins with #", a.Name.Value)
		}
	default:
		return false
	}
	return true
}

func (f *File) isBadRule(r Rule) (bad bool) {
	for _, action := range r.Actions {
		if action.Value == "*" {
			f.Faultf(action.Line, "* does not stand for every action: list them")
			bad = true
		}
		bad = f.isBadName(action) || bad
	}
	if len(r.Actions) == 0 {
		f.Faultf(r.Line, "the rule has no action: list some, as in actions: [read]")
		bad = true
	}
	_, _, typed := pdp.TypedResource(r.Resource.Value, dn.DN{})
	typeName, id, _ := strings.Cut(r.Resource.Value, "/")
	switch _, err := policy.ParseTarget(r.Resource.Value); {
	case strings.HasSuffix(r.Resource.Value, "*"):
		f.Faultf(r.Resource.Line, "* is no wildcard: a type, a DN or a URL covers all that lies below it, so name that alone")
	case typed && (strings.Contains(typeName, ",") || strings.Contains(id, ",") && !f.quoted[r.Resource]):
		f.Faultf(r.Resource.Line, "%.200q would be one resource: write a rule for each, or put it in quotes if the comma is part of its ID", r.Resource.Value)
	case typed:
		return f.isBadName(r.Resource) || bad
	case err != nil && !strings.Contains(r.Resource.Value, "://"): // the policy judges a URL, which may be a pattern
		f.Faultf(r.Resource.Line, "%.200q is no resource: give a type, TYPE/ID, a DN or a URL", r.Resource.Value)
	default:
		return bad
	}
	return true
}

// breakLoops notes and removes each item of includes that closes a loop.
func (f *File) breakLoops() {
	unvisited := make(map[string]*Role)
	for i := range f.Roles {
		unvisited[f.Roles[i].Name.Value] = &f.Roles[i].Value
	}
	var visit func(path []string)
	visit = func(path []string) {
		role := unvisited[path[len(path)-1]]
		if delete(unvisited, path[len(path)-1]); role == nil {
			return
		}
		role.Includes = slices.DeleteFunc(role.Includes, func(junior Text) bool {
			longer, start := append(path, junior.Value), slices.Index(path, junior.Value) //nolint:gocritic // one path is in use at a time
			if start >= 0 {
				f.Faultf(junior.Line, "the roles form a loop, in which %.300s: remove one of these", strings.Join(longer[start:], " includes "))
			} else {
				visit(longer)
			}
			return start >= 0
		})
	}
	for _, role := range f.Roles {
		visit([]string{role.Name.Value})
	}
}
