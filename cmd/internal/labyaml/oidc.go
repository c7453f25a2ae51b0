package labyaml

import (
	"errors"
	"strings"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

// OIDC describes an OpenID Connect client, by the names that the JSON API uses.
type OIDC struct {
	Line              int
	Faulty            bool       // one of its keys is, so that the rest would mislead
	Name              Text       `key:"name" doc:"What the login page calls it."`
	Secret            Text       `key:"secret" doc:"Its secret. With neither a secret nor keys the client is public."`
	Keys              Attachment `key:"keys" doc:"The file of its public keys for private_key_jwt, as a JWK Set or in PEM."`
	Public            bool       `key:"public" doc:"Whether it must have neither a secret nor keys."`
	Redirects         []Text     `key:"redirects" doc:"The URIs that take codes."`
	LogoutRedirects   []Text     `key:"logoutRedirects" doc:"Further URIs to return to after a logout."`
	BackchannelLogout Text       `key:"backchannelLogout" doc:"The URL that takes logout tokens."`
	Origins           []Text     `key:"origins" doc:"The origins whose scripts may call, beside those of the redirects."`
	Grants            []Text     `key:"grants" doc:"The grants that it may use. The default is all."`
	Audience          []Text     `key:"audience" doc:"The audience of its access tokens. The default is its ID."`
	Lifetime          *int       `key:"lifetime" doc:"How many seconds its ID tokens and access tokens last. The default is 900."`
	Claims            []Claim    `key:"claims" doc:"Further claims, each as NAME=FROM, NAME[]=FROM, NAME:=VALUE or by its keys."`
	Omit              []Text     `key:"omit" doc:"The usual claims that it does not get."`
}

// A Claim is one that a client is sent beside the usual ones.
type Claim struct {
	Name  Text `key:"name,required,short" doc:"The name that the application knows it by. Dots nest it."`
	From  Text `key:"from" doc:"A usual claim such as roles, dn, or an attribute of the person's entry."`
	List  bool `key:"list" doc:"Whether to send even a single value as a list."`
	Value Text `key:"value" doc:"A constant, in the place of from."`
}

// Client returns the client as the registry takes it, which checks the rest.
func (o *OIDC) Client(id string) (c clients.Client, err error) {
	c = clients.Client{
		ID: id, Name: o.Name.Value, Secret: o.Secret.Value, Keys: string(charset.Decode(o.Keys.Content)), Public: o.Public,
		Redirects: valuesOf(o.Redirects), LogoutRedirects: valuesOf(o.LogoutRedirects), BackchannelLogout: o.BackchannelLogout.Value,
		Origins: valuesOf(o.Origins), Grants: valuesOf(o.Grants), Audience: valuesOf(o.Audience), Omit: valuesOf(o.Omit),
	}
	if o.Lifetime != nil {
		c.Lifetime = *o.Lifetime
	}
	if o.Secret.Line > 0 && c.Secret == "" {
		err = access.RefuseField("secret", "the secret is empty: give one, or remove the key for a public client")
	}
	for _, given := range o.Claims {
		claim := clients.Claim{Name: given.Name.Value, From: given.From.Value, List: given.List, Value: given.Value.Value}
		if claim == (clients.Claim{Name: claim.Name}) && strings.Contains(claim.Name, "=") {
			var fault error
			claim, fault = clients.ParseClaim(claim.Name)
			err = errors.Join(err, fault)
		}
		c.Claims = append(c.Claims, claim)
	}
	return c, err
}

// Lines returns the line of each key that is given, by its name.
func (o *OIDC) Lines() map[string]int {
	lines := map[string]int{"name": o.Name.Line, "secret": o.Secret.Line, "keys": o.Keys.Line, "backchannelLogout": o.BackchannelLogout.Line}
	for name, list := range map[string][]Text{
		"redirects": o.Redirects, "logoutRedirects": o.LogoutRedirects, "origins": o.Origins, "grants": o.Grants, "audience": o.Audience, "omit": o.Omit,
	} {
		if len(list) > 0 {
			lines[name] = list[0].Line
		}
	}
	if len(o.Claims) > 0 {
		lines["claims"] = o.Claims[0].Name.Line
	}
	return lines
}

func valuesOf(texts []Text) (values []string) {
	for _, text := range texts {
		values = append(values, text.Value)
	}
	return values
}
