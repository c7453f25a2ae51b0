package appliance

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/console"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/signin"
)

func (a *Appliance) console(at site, signIn *signin.Service, decider *pdp.PDP) console.Config {
	config := console.Config{
		Store: a.dir.Store, SignIn: signIn, Authority: a.dir.Authority, CA: a.dir.CA.Certificate(), Roots: a.dir.Roots(), PDP: decider, Registry: at.providers, Publisher: a.publisher, Controls: a.controls(at),
		Maintenance: a.maintenance, LocalURL: cmp.Or(a.URLs.HTTPS, a.URLs.HTTP), PEPEntityID: data.LabPEP, PEPKey: a.dir.PEPKey.TLS(),
		Endpoints: a.endpoints(at), Commands: a.commands(),
		Clients: a.dir.Clients, TokenKeys: a.dir.TokenKeys, Issuer: at.public,
		Now: a.dir.Now, Log: a.config.Log,
	}
	if len(a.dir.State.Users) > 0 {
		config.TourUser = a.dir.State.Users[0].DN
	}
	return config
}

// endpoints lists the addresses for the console's home page, except where the listener is off.
func (a *Appliance) endpoints(at site) []console.Snippet {
	var endpoints []console.Snippet
	add := func(label, base, path string) {
		if base != "" {
			endpoints = append(endpoints, console.Snippet{Label: label, Text: base + path})
		}
	}
	queries := cmp.Or(at.publicTLS, at.public)
	add("LDAP", a.URLs.LDAP, "")
	add("LDAP over TLS", a.URLs.LDAPS, "")
	add("Base DN", a.config.BaseDN.String(), "")
	add("Administrator", a.Admin.String(), "")
	add("SAML entity ID", at.entityID, "")
	add("SAML metadata", at.public, idp.MetadataPath)
	add("Single sign-on", at.browser, idp.SSOPath)
	add("Single logout", at.browser, idp.LogoutPath)
	add("Authentication", at.publicTLS, idp.AuthenticationPath)
	add("Attributes", queries, idp.AttributesPath)
	add("Authorization", queries, idp.AuthorizationPath)
	add("OpenID Connect", at.public, oidc.DiscoveryPath)
	add("AuthZEN", queries, "/access/v1/evaluation")
	add("JSON API", at.public, api.Prefix)
	add("Metrics", at.public, "/metrics")
	return endpoints
}

// commands returns commands to try. They read the token from its file, so that no page holds it.
func (a *Appliance) commands() []console.Snippet {
	curl := `curl -H "Authorization: Bearer $(cat ` + shellQuote(a.Files.Path(labfiles.AdminToken)) + `)" `
	base := a.URLs.HTTP
	if base == "" {
		curl, base = curl+"--cacert "+shellQuote(a.Files.Path(labfiles.CA))+" ", a.URLs.HTTPS
	}
	commands := []console.Snippet{
		{Label: "Search the directory", Text: a.searchCommand()},
		{Label: "List the attribute certificates", Text: curl + shellQuote(base+api.Prefix+"/certificates")},
	}
	if len(a.dir.State.Users) > 0 {
		commands = append(commands, console.Snippet{
			Label: "Ask what a user may do", Text: curl + shellQuote(base+api.Prefix+"/rights?subject="+a.dir.State.Users[0].Name),
		})
	}
	return slices.DeleteFunc(commands, func(command console.Snippet) bool { return command.Text == "" })
}

// searchCommand returns an ldapsearch line that works, or "" if none can.
func (a *Appliance) searchCommand() string {
	trust := "LDAPTLS_CACERT=" + shellQuote(a.Files.Path(labfiles.CA)) + " "
	binds := a.config.RefuseAnonymous || a.config.Seed.AccessRules // such rules may hide all from anonymous clients
	var line string
	switch {
	case a.URLs.LDAP != "" && binds && a.config.RequireTLS:
		line = trust + "ldapsearch -x -ZZ -H " + shellQuote(a.URLs.LDAP)
	case a.URLs.LDAP != "":
		line = "ldapsearch -x -H " + shellQuote(a.URLs.LDAP)
	case a.URLs.LDAPS != "":
		line = trust + "ldapsearch -x -H " + shellQuote(a.URLs.LDAPS)
	default:
		return ""
	}
	if binds {
		line += " -D " + shellQuote(a.Admin.String()) + " -y " + shellQuote(a.Files.Path(labfiles.AdminPassword))
	}
	line += " -b " + shellQuote(a.config.BaseDN.String())
	if len(a.dir.State.Users) == 0 {
		return line + " -s one"
	}
	return line + " " + shellQuote("(uid="+a.dir.State.Users[0].Name+")")
}

var plainWord = regexp.MustCompile(`^[\w./:=,-]+$`)

func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
