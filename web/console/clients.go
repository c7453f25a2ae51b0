package console

import (
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/web/controls"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

const clientsPath = "/applications/clients"

type clientsView struct {
	Issuer  string
	Clients []*clients.Client
}

const clientsPage page[clientsView] = "clients"

func listClients(req *httpRequest) error {
	all, err := req.Clients.Clients(req.caller)
	if err != nil {
		return err
	}
	return clientsPage.show(req, "Applications", clientsView{req.Issuer, all})
}

// A clientForm has the fields of a client's settings, named as the API names them.
type clientForm struct {
	name, secret, keys, public                      *field
	redirects, logoutRedirects, backchannel, origin *field
	grants, audience, lifetime, claims, omit        *field
}

func newClientForm(c *clients.Client) *clientForm {
	const perLine = "One to a line."
	f := &clientForm{
		name:            &field{Kind: textKind, Name: "name", Label: "Name on the login page"},
		secret:          &field{Kind: passwordKind, Name: "secret", Label: "Secret", Autocomplete: "new-password"},
		keys:            &field{Kind: documentKind, Name: "keys", Label: "Public keys for private_key_jwt", Hint: "A JWK Set, or PEM."},
		public:          &field{Kind: switchKind, Name: "public", Label: "Forget its secret, and make it a public client"},
		redirects:       &field{Kind: linesKind, Name: "redirects", Label: "Redirect URIs", Hint: perLine + " They match exactly, but for the port on loopback."},
		logoutRedirects: &field{Kind: linesKind, Name: "logoutRedirects", Label: "Further URIs for after a logout", Hint: perLine},
		backchannel:     &field{Kind: textKind, Name: "backchannelLogout", Label: "Back-channel logout URL"},
		origin:          &field{Kind: linesKind, Name: "origins", Label: "Further origins whose scripts may call", Hint: perLine},
		grants:          &field{Kind: checksKind, Name: "grants", Label: "Only these grants", Choices: choicesOf(clients.Grants()...)},
		audience:        &field{Kind: linesKind, Name: "audience", Label: "Audience of its access tokens", Hint: perLine + " The default is its ID."},
		lifetime:        &field{Kind: textKind, Name: "lifetime", Label: "Lifetime of its tokens", Hint: "Seconds. The default is 900."},
		claims: &field{Kind: linesKind, Name: "claims", Label: "Further claims",
			Hint: "One to a line, as in realm_access.roles=roles, phones[]=mobile for a list, or tenant:=north for a constant."},
		omit: &field{Kind: checksKind, Name: "omit", Label: "Claims to leave out", Choices: choicesOf(clients.UsualClaims()...)},
	}
	f.name.set(c.Name)
	f.keys.set(c.Keys)
	f.redirects.set(c.Redirects...)
	f.logoutRedirects.set(c.LogoutRedirects...)
	f.backchannel.set(c.BackchannelLogout)
	f.origin.set(c.Origins...)
	f.grants.set(c.Grants...)
	f.audience.set(c.Audience...)
	f.claims.set(words(c.Claims)...)
	f.omit.set(c.Omit...)
	if c.Lifetime != 0 {
		f.lifetime.set(strconv.Itoa(c.Lifetime))
	}
	return f
}

// dialog completes d with the fields, after any that it has.
func (f *clientForm) dialog(d *dialog) *dialog {
	d.Fields = append(d.Fields, f.secret, f.redirects, f.name)
	d.More = append(d.More, f.claims, f.omit, f.audience, f.lifetime, f.grants, f.logoutRedirects, f.backchannel, f.origin, f.keys)
	d.MoreLabel, d.Cancel = "Claims, logout and more", clientsPath
	return d
}

func (f *clientForm) read(id string) (c clients.Client, err error) {
	c = clients.Client{
		ID: id, Name: f.name.Value(), Secret: f.secret.Value(), Keys: f.keys.Value(), Public: f.public.isOn(),
		Redirects: f.redirects.Values, LogoutRedirects: f.logoutRedirects.Values, BackchannelLogout: f.backchannel.Value(), Origins: f.origin.Values,
		Grants: f.grants.Values, Audience: f.audience.Values, Omit: f.omit.Values,
	}
	for _, line := range f.claims.Values {
		claim, err := clients.ParseClaim(line)
		if err != nil {
			return c, err
		}
		c.Claims = append(c.Claims, claim)
	}
	if f.lifetime.isOn() {
		if c.Lifetime, err = strconv.Atoi(f.lifetime.Value()); err != nil {
			return c, f.lifetime.refuse("give a whole number of seconds")
		}
	}
	return c, nil
}

func addClient(req *httpRequest) error {
	id, form := &field{Kind: textKind, Name: "id", Label: "Client ID", Required: true}, newClientForm(&clients.Client{})
	form.secret.Hint = "Without a secret or keys the client is public, and must use PKCE."
	return req.serveDialog(form.dialog(&dialog{
		title: "Add an OpenID Connect client", Lead: "Its issuer is " + req.Issuer + ".", Fields: []*field{id}, Submit: "Add",
	}), func() error {
		c, err := form.read(id.Value())
		if err != nil {
			return err
		}
		if _, err := req.Clients.Add(req.caller, c); err != nil {
			return err
		}
		return req.redirect(clientsPath, "The client %s is registered.", c.ID)
	})
}

func editClient(req *httpRequest) error {
	old, err := req.Clients.Client(req.caller, req.pathValue("id"))
	if err != nil {
		return err
	}
	form := newClientForm(old)
	form.secret.Hint = "Leave it empty to change nothing."
	d := form.dialog(&dialog{title: "Settings of " + old.ID, Submit: "Save"})
	if !old.Public {
		d.More = slices.Concat(d.More, []*field{form.public})
	}
	return req.serveDialog(d, func() error {
		c, err := form.read(old.ID)
		if err != nil {
			return err
		}
		if _, err := req.Clients.Replace(req.caller, old.ID, c); err != nil {
			return err
		}
		return req.redirect(clientsPath, "The settings of %s are saved.", c.ID)
	})
}

func removeClient(req *httpRequest) error {
	c, err := req.Clients.Client(req.caller, req.pathValue("id"))
	if err != nil {
		return err
	}
	return req.serveDialog(&dialog{
		title: "Remove " + c.ID, Submit: "Remove", Danger: true, Cancel: clientsPath,
		Effects: []string{"Nobody can log in to " + c.Title() + " any more.", "Its codes and tokens end, and its settings are forgotten."},
	}, func() error {
		if _, err := req.Clients.Remove(req.caller, c.ID); err != nil {
			return err
		}
		return req.redirect(clientsPath, "%s is removed.", c.ID)
	})
}

func rollOverTokenKey(req *httpRequest) error {
	return req.serveDialog(&dialog{
		title: "Replace the key that signs tokens", Submit: "Replace", Cancel: clientsPath,
		Effects: []string{"A new key signs from now on, so applications must fetch the JWKS again.", "The old key stays in the JWKS, and its tokens stay good."},
	}, func() error {
		keys, err := req.TokenKeys.RollOver(req.caller)
		if err != nil {
			return err
		}
		return req.redirect(clientsPath, "The key %s signs from now on.", keys.KeyID)
	})
}

func armTokenFault(req *httpRequest) error {
	all, err := req.Clients.Clients(req.caller)
	if err != nil {
		return err
	}
	application := &field{Kind: selectKind, Name: "application", Label: "Client", Choices: orAny(nil)}
	for _, c := range all {
		application.Choices = append(application.Choices, choice{c.ID, c.ID})
	}
	flaw, count := flawField(oidc.Flaws()), countField("answers")
	kind := &field{Kind: selectKind, Name: "kind", Label: "Kind of token", Choices: orAny(choicesOf(oidc.Kinds()...))}
	return req.serveControl(&dialog{
		title: "Give the next tokens a flaw", Submit: "Arm", Lead: "They are right in every other way.",
		Fields: []*field{flaw, application, kind, count},
	}, func() (err error) {
		fault := controls.TokenFault{Flaw: oidc.Flaw(flaw.Value()), Application: application.Value(), Kind: oidc.Kind(kind.Value())}
		if fault.Count, err = count.number(); err != nil {
			return err
		}
		return req.backToControls(req.Controls.ArmTokenFault(req.caller, fault), "The fault is armed.")
	})
}
