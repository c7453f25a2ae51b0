package console

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/saml/registry"
)

type applicationView struct {
	application
	Exchanges []registry.Exchange
}

const applicationPage page[applicationView] = "application"

func showApplication(req *httpRequest) error {
	p, err := req.Registry.Provider(req.caller, req.pathValue("id"))
	if err != nil {
		return err
	}
	exchanges, err := req.Registry.Exchanges(req.caller, p.ID)
	if err != nil {
		return err
	}
	return applicationPage.show(req, p.Title(), applicationView{applicationOf(p), exchanges})
}

func configureApplication(req *httpRequest) error {
	p, err := req.Registry.Provider(req.caller, req.pathValue("id"))
	if err != nil {
		return err
	}
	orElse := func(label string, values []string) []choice {
		return slices.Insert(choicesOf(values...), 0, choice{"", label})
	}
	var (
		sign     = &field{Kind: selectKind, Name: "sign", Label: "What is signed", Choices: choicesOf(registry.Signings()...)}
		encrypt  = &field{Kind: selectKind, Name: "encrypt", Label: "Encrypt the assertion", Choices: orElse("no", registry.Ciphers())}
		nameID   = &field{Kind: selectKind, Name: "nameid", aliases: []string{"nameId"}, Label: "Name the user by", Choices: orElse("what its metadata asks for", registry.NameIDs())}
		hideName = &field{Kind: selectKind, Name: "encryptNameId", Label: "Encrypt the user's name", Choices: orElse("no", registry.Ciphers())}
		roles    = &field{Kind: selectKind, Name: "roles", Label: "Send permisRole with a login", Choices: choicesOf(registry.RoleModes()...)}
		signed   = &field{Kind: switchKind, Name: "signed", Label: "Refuse its requests unless they are signed", aliases: []string{"requireSigned"}}
		backdate = &field{Kind: textKind, Name: "backdate", Label: "Backdate assertions by", Hint: "Seconds, for an application whose clock is behind."}
		released = &field{
			Kind: linesKind, Name: "attributes", Label: "Attributes to send",
			Hint: "One to a line, as in mail, mail=email or mail=email,basic: the entry's attribute, the name to send it by, and that name's format.",
		}
	)
	sign.set(p.Options.Sign)
	encrypt.set(p.Options.Encrypt)
	nameID.set(p.Options.NameID)
	hideName.set(p.Options.EncryptNameID)
	roles.set(cmp.Or(p.Options.Roles, registry.RolesAlways))
	backdate.set(strconv.Itoa(int(p.Options.Backdating().Seconds())))
	if p.Options.RequireSigned {
		signed.set("on")
	}
	released.set(words(p.Options.Attributes)...)
	return req.serveDialog(&dialog{
		title: "Options of " + p.Title(), Fields: []*field{sign, encrypt, nameID, hideName, roles, signed, backdate, released},
		Submit: "Save", Cancel: applicationOf(p).Address,
	}, func() error {
		options := registry.Options{
			Sign: sign.Value(), Encrypt: encrypt.Value(), NameID: nameID.Value(), RequireSigned: signed.isOn(),
			EncryptNameID: hideName.Value(), Roles: roles.Value(),
			Attributes: []registry.Attribute{}, // nil would stand for the usual ones
		}
		for _, line := range released.Values {
			options.Attributes = append(options.Attributes, registry.ParseAttribute(line))
		}
		if backdate.isOn() {
			seconds, err := strconv.Atoi(backdate.Value())
			if err != nil {
				return backdate.refuse("give a whole number of seconds")
			}
			options.Backdate = &seconds
		}
		if _, err := req.Registry.Configure(req.caller, p.ID, options); err != nil {
			return err
		}
		return req.redirect(applicationOf(p).Address, "The options are saved.")
	})
}
