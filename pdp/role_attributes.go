package pdp

import (
	"crypto/x509"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A Policy is a policy together with the encoding of its roles as attributes of
// ACs. The AA writes roles by it and the PDP reads them by it, so the two agree.
type Policy struct {
	*policy.Policy
	document []byte
	types    []roleType
	soas     []attrcert.Name
}

type roleType struct {
	name string
	oid  x509.OID
	// standard is set if the type has no attribute but the standard role attribute.
	standard bool
}

// ParsePolicy reads a policy whose times are in zone. The error for a faulty
// one is a [policy.Problems].
func ParsePolicy(document []byte, zone *time.Location) (*Policy, error) {
	parsed, err := policy.Parse(document, policy.InZone(zone))
	if err != nil {
		return nil, err
	}
	p := &Policy{Policy: parsed}
	if p.document, err = policy.ToUTF8(document); err != nil {
		return nil, err
	}
	for _, t := range parsed.RoleTypes() {
		oid, err := x509.ParseOID(t.OID)
		p.types = append(p.types, roleType{t.Name, oid, err != nil || oid.Equal(attrcert.OIDRole)})
	}
	for _, soa := range parsed.SOAs() {
		if name, err := attrcert.ParseName(soa); err == nil { // else no certificate can name it
			p.soas = append(p.soas, name)
		}
	}
	return p, nil
}

// Document returns the policy's XML in UTF-8.
func (p *Policy) Document() []byte { return p.document }

// rolePrefix makes a URI of a role, as the standard role attribute demands:
// urn:pmibox:role:TYPE:VALUE, with both parts percent-encoded.
const rolePrefix = "urn:pmibox:role:"

func roleURI(role policy.Role) string {
	escape := func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
	return rolePrefix + escape(role.Type) + ":" + escape(role.Value)
}

func parseRoleURI(uri string) (role policy.Role, ok bool) {
	rest, prefixed := strings.CutPrefix(uri, rolePrefix)
	typ, value, paired := strings.Cut(rest, ":")
	var typeErr, valueErr error
	role.Type, typeErr = url.PathUnescape(typ)
	role.Value, valueErr = url.PathUnescape(value)
	return role, prefixed && paired && typeErr == nil && valueErr == nil
}

// RoleAttributes encodes roles, each written as value or type=value, as the
// attributes of an AC. A role goes into the attribute of its type, or into the
// standard role attribute if standard is set or its type has no other.
func (p *Policy) RoleAttributes(texts []string, standard bool) ([]attrcert.Attribute, error) {
	values := make(map[string][]string) // by type
	for _, text := range texts {
		role, err := p.LookupRole(text)
		if err != nil {
			return nil, err
		}
		values[role.Type] = append(values[role.Type], role.Value)
	}

	var attributes []attrcert.Attribute
	var uris []string
	for _, t := range p.types {
		switch values := values[t.name]; {
		case len(values) == 0:
		case standard || t.standard:
			uris = append(uris, t.uris(values)...)
		case t.oid.Equal(attrcert.OIDGroup):
			attributes = append(attributes, attrcert.Groups(values...))
		default:
			attributes = append(attributes, attrcert.Attribute{Type: t.oid, Values: attrcert.PermisRoles(values...).Values})
		}
	}
	if len(uris) > 0 {
		attributes = append(attributes, attrcert.Roles(uris...))
	}
	return attributes, nil
}

// uris returns values as the standard role attribute can hold them.
func (t roleType) uris(values []string) []string {
	uris := slices.Clone(values)
	for i, value := range values {
		if !t.oid.Equal(attrcert.OIDRole) || !isForeignURI(value) {
			uris[i] = roleURI(policy.Role{Type: t.name, Value: value})
		}
	}
	return uris
}

// isForeignURI reports whether value is already a URI, and not one that [roleURI] makes.
func isForeignURI(value string) bool {
	u, err := url.Parse(value)
	unfit := strings.ContainsFunc(value, func(r rune) bool { return r <= ' ' || r > '~' })
	return err == nil && u.IsAbs() && !unfit && !strings.HasPrefix(value, rolePrefix)
}

// claimed returns the roles in ac, whether or not they are valid.
func (p *Policy) claimed(ac *attrcert.Certificate) []policy.Role {
	roles := []policy.Role{}
	for _, t := range p.types {
		for _, value := range ac.Strings(t.oid) {
			if !t.oid.Equal(attrcert.OIDRole) || !strings.HasPrefix(value, rolePrefix) {
				roles = append(roles, policy.Role{Type: t.name, Value: value})
			}
		}
	}
	for _, uri := range ac.Strings(attrcert.OIDRole) {
		if role, ok := parseRoleURI(uri); ok {
			roles = append(roles, role)
		}
	}
	return roles
}

func (p *Policy) credential(ac *attrcert.Certificate, holder string) policy.Credential {
	return policy.Credential{
		Holder: holder, Roles: p.claimed(ac), NotBefore: ac.NotBefore, NotAfter: ac.NotAfter,
		Delegable: ac.Delegable, PathLength: ac.PathLength, NoAssertion: ac.NoAssertion,
	}
}

// CheckAssignment is [policy.Policy.CheckAssignment] for ACs, of which the last
// need not be signed. It accepts an AC without roles, to which the policy does not
// apply. If one term of the last AC is at fault, the error is a refusal that names it.
func (p *Policy) CheckAssignment(soa dn.DN, chain []*attrcert.Certificate, now time.Time) error {
	credentials := make([]policy.Credential, len(chain))
	for i, ac := range chain {
		credentials[i] = p.credential(ac, ac.Holder.Name().String())
	}
	if len(chain) == 1 && len(credentials[0].Roles) == 0 {
		return nil
	}
	err := p.Policy.CheckAssignment(soa.String(), credentials, now)
	if cause, ok := err.(interface{ Field() string }); ok {
		return access.RefuseField(cause.Field(), "%w", err)
	}
	return err
}

func (p *Policy) isSOA(name attrcert.Name) bool { return slices.ContainsFunc(p.soas, name.Equal) }
