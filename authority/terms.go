package authority

import (
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pmibox/pmibox/authority/internal/input"
	"github.com/pmibox/pmibox/directory/access"
)

const (
	defaultLifetime = 365 * 24 * time.Hour
	// maxUnrevocable bounds a noRevAvail AC, which others honour until it expires.
	maxUnrevocable = 24 * time.Hour

	// The years in which a period may lie.
	firstYear, lastYear = 1970, 9999

	maxValues = 256 // roles, groups or targets in one AC
)

// Terms are what somebody asks to have in an AC.
type Terms struct {
	Holder string `json:"holder"` // a DN or a uid
	Privileges
	NotBefore time.Time `json:"notBefore,omitzero"` // default: when it is issued
	NotAfter  time.Time `json:"notAfter,omitzero"`  // default: a year on, or a day with NoRevAvail
	Reason    string    `json:"reason,omitempty"`
}

// Privileges are the part of the terms that a renewal keeps.
type Privileges struct {
	Roles  []string `json:"roles,omitempty"` // a value, or type=value, as the policy declares it
	Groups []string `json:"groups,omitempty"`
	// RoleAttribute chooses how roles are written.
	RoleAttribute RoleAttribute `json:"roleAttribute,omitempty"`
	// PKC is the serial of the holder's PKC to bind the AC to, or "latest".
	PKC string `json:"pkc,omitempty"`
	// Targets, each a URI, a DN or a host name, are the only servers that
	// may accept the AC.
	Targets    []string `json:"targets,omitempty"`
	NoRevAvail bool     `json:"noRevAvail,omitempty"`
	Delegable  bool     `json:"delegable,omitempty"`
}

// A RoleAttribute is a way to write roles in an AC.
type RoleAttribute string

// The ways to write roles.
const (
	// PermisRole, the default, is bare strings under the OID that the policy
	// gives the role's type.
	PermisRole RoleAttribute = "permisRole"
	// StandardRole is the role attribute of RFC 5755 section 4.4.5.
	StandardRole RoleAttribute = "role"
)

func (p Privileges) check() error {
	if len(p.Roles)+len(p.Groups) == 0 {
		return access.RefuseField("roles", "the AC would hold nothing: name at least one role or group")
	}
	return errors.Join(
		checkValues("roles", "role", p.Roles), checkValues("groups", "group", p.Groups), checkValues("targets", "target", p.Targets),
		input.CheckChoice("roleAttribute", "role attribute", p.RoleAttribute, PermisRole, StandardRole),
	)
}

func checkValues(field, what string, values []string) error {
	if len(values) > maxValues {
		return access.RefuseField(field, "an AC holds at most %d %ss, not %d", maxValues, what, len(values))
	}
	for i, value := range values {
		if value == "" || len(value) > input.MaxText || !utf8.ValidString(value) || strings.ContainsFunc(value, unicode.IsControl) {
			return access.RefuseField(field, "the %s %.40q is not one line of 1 to %d bytes of text", what, value, input.MaxText)
		}
		if slices.Contains(values[:i], value) {
			return access.RefuseField(field, "the %s %q is named twice", what, value)
		}
	}
	return nil
}

// String describes the privileges in one line, as the audit trail has them.
func (p Privileges) String() string {
	var parts []string
	add := func(present bool, part string) {
		if present {
			parts = append(parts, part)
		}
	}
	add(len(p.Roles) > 0, "roles "+strings.Join(p.Roles, ", "))
	add(len(p.Groups) > 0, "groups "+strings.Join(p.Groups, ", "))
	add(len(p.Targets) > 0, "only at "+strings.Join(p.Targets, " or "))
	add(p.PKC != "", "bound to PKC "+p.PKC)
	add(p.NoRevAvail, "noRevAvail")
	add(p.Delegable, "delegable")
	return strings.Join(parts, "; ")
}

// period returns the terms' period, with its defaults, for an AC issued now.
func (t Terms) period(now time.Time) (notBefore, notAfter time.Time, err error) {
	notBefore, notAfter = t.NotBefore.UTC().Truncate(time.Second), t.NotAfter.UTC().Truncate(time.Second)
	if notBefore.IsZero() {
		notBefore = now
	}
	switch {
	case !notAfter.IsZero():
	case t.NoRevAvail:
		notAfter = notBefore.Add(maxUnrevocable)
	default:
		notAfter = later(notBefore, now).Add(defaultLifetime)
	}

	switch {
	case notAfter.Before(now):
		err = access.RefuseField("notAfter", "the period ends at %s, which has passed: it is now %s", stamp(notAfter), stamp(now))
	case !notAfter.After(notBefore):
		err = access.RefuseField("notAfter", "the period ends at %s, which is not after its start at %s", stamp(notAfter), stamp(notBefore))
	case notBefore.Year() < firstYear:
		err = access.RefuseField("notBefore", "the period must lie within the years %d to %d", firstYear, lastYear)
	case notAfter.Year() > lastYear:
		err = access.RefuseField("notAfter", "the period must lie within the years %d to %d", firstYear, lastYear)
	case t.NoRevAvail && notAfter.Sub(notBefore) > maxUnrevocable:
		err = access.RefuseField("noRevAvail", "a noRevAvail AC cannot be recalled, so it lasts a day at most: end it by %s", stamp(notBefore.Add(maxUnrevocable)))
	}
	return notBefore, notAfter, err
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
