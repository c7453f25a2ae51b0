package oidc

import (
	"cmp"
	"encoding/base64"
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// claims is a JSON object, whose members the administrator can name.
type claims map[string]any

// with returns the claims of c and more, where more wins.
func (c claims) with(more claims) claims {
	all := make(claims, len(c)+len(more))
	maps.Copy(all, c)
	maps.Copy(all, more)
	return all
}

// put sets a claim inside the objects that path names, which it makes if need be.
func (c claims) put(path []string, value any) {
	for _, name := range path[:len(path)-1] {
		inner, ok := c[name].(claims)
		if !ok {
			inner = make(claims)
			c[name] = inner
		}
		c = inner
	}
	c[path[len(path)-1]] = value
}

// scopeOf has the scope that asks for each usual claim (OpenID Connect Core section
// 5.4). Groups and roles need none.
var scopeOf = map[string]string{
	"preferred_username": "profile", "name": "profile", "given_name": "profile", "family_name": "profile",
	"email": "email", "email_verified": "email", "phone_number": "phone", "address": "address",
}

// A user is what is true of a person now.
type user struct {
	entry         *directory.Entry
	groups, roles []string
}

// readUser returns the user of a login. If that has ended, the error is an
// [access.Unauthenticated] refusal.
func (p *Provider) readUser(principal *login.Principal) (*user, error) {
	// The check comes second, so the roles cannot be those of a later entry of the name.
	roles, err := p.config.PDP.RoleNames(principal.Name())
	if err != nil && !errors.Is(err, pdp.ErrUnknownSubject) {
		return nil, err
	}
	u := &user{roles: append([]string{}, roles...)}
	err = p.config.Store.View(func(tx *directory.Tx) error {
		if err := principal.Check(tx); err != nil {
			return err
		}
		if u.entry, err = tx.Entry(principal.Name()); err != nil {
			return err
		}
		u.groups, err = groupsOf(tx, u.entry)
		return err
	})
	return u, err
}

// groupsOf returns the names of the groups that entry is in, also by way of others.
func groupsOf(tx *directory.Tx, entry *directory.Entry) ([]string, error) {
	names, seen := []string{}, make(map[string]bool)
	for queue := slices.Clone(entry.Values("memberOf")); len(queue) > 0; queue = queue[1:] {
		name, err := dn.Parse(string(queue[0]))
		if err != nil {
			return nil, err
		}
		if seen[name.Key()] {
			continue
		}
		seen[name.Key()] = true
		group, err := tx.Entry(name)
		if err != nil {
			return nil, err
		}
		names, queue = append(names, cmp.Or(group.Text("cn"), name.String())), append(queue, group.Values("memberOf")...)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func (u *user) subject() string { return u.entry.Text("entryUUID") }

// usualClaims returns those that the entry has values for, whatever the scope.
func (u *user) usualClaims() claims {
	text := u.entry.Text
	c := withoutEmpty(claims{
		"preferred_username": text("uid"), "name": cmp.Or(text("displayName"), text("cn")),
		"given_name": text("givenName"), "family_name": text("sn"), "email": text("mail"), "phone_number": text("telephoneNumber"),
	})
	c["groups"], c["roles"] = u.groups, u.roles
	if c["email"] != nil {
		c["email_verified"] = true
	}
	if address := withoutEmpty(claims{
		"formatted": postalLines.Replace(text("postalAddress")), "street_address": text("street"),
		"locality": text("l"), "region": text("st"), "postal_code": text("postalCode"),
	}); len(address) > 0 {
		c["address"] = address
	}
	return c
}

// postalLines decodes a postal address (RFC 4517 section 3.3.28).
var postalLines = strings.NewReplacer("$", "\n", `\24`, "$", `\5C`, `\`, `\5c`, `\`)

func withoutEmpty(c claims) claims {
	maps.DeleteFunc(c, func(_ string, value any) bool { return value == "" })
	return c
}

// claimsFor returns what a client is told of u, who is nil if the client acts on its
// own behalf. The claims that were set for the client need no scope.
func claimsFor(client *clients.Client, u *user, scope []string) claims {
	c, usual := claims{"sub": client.ID}, claims(nil)
	if u != nil {
		c["sub"], usual = u.subject(), u.usualClaims()
	}
	for name, value := range usual {
		if needed := scopeOf[name]; (needed == "" || slices.Contains(scope, needed)) && !slices.Contains(client.Omit, name) {
			c[name] = value
		}
	}
	for _, claim := range client.Claims {
		var value any
		switch {
		case claim.Value != "":
			value = claim.Constant()
		case u == nil:
		case claim.From == clients.DNClaim:
			value = u.entry.DN.String()
		case slices.Contains(clients.UsualClaims(), claim.From):
			value = usual[claim.From]
		default:
			value = attributeValue(u.entry.Values(claim.From))
		}
		if text, isOne := value.(string); isOne && claim.List {
			value = []string{text}
		}
		if value != nil {
			c.put(claim.Path(), value)
		} else {
			delete(c, claim.Name) // the usual claim that it replaces must not show through
		}
	}
	return c
}

// attributeValue returns nil, a string or a list. Binary values are in base64.
func attributeValue(values [][]byte) any {
	binary := slices.ContainsFunc(values, func(value []byte) bool { return !utf8.Valid(value) })
	texts := make([]string, len(values))
	for i, value := range values {
		if texts[i] = string(value); binary {
			texts[i] = base64.StdEncoding.EncodeToString(value)
		}
	}
	switch len(texts) {
	case 0:
		return nil
	case 1:
		return texts[0]
	}
	return texts
}
