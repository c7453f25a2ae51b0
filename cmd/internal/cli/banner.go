package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
)

// banner says where everything is, and gives one command to try.
func banner(a appliance.Info, config spec.Config) string {
	var b strings.Builder
	b.WriteString("pmibox is ready. It is for test labs, not for real secrets.\n\n")
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	row := func(label string, values ...string) {
		if text := strings.TrimSpace(strings.Join(values, "  ")); text != "" {
			fmt.Fprintf(table, "  %s\t%s\n", label, text)
		}
	}
	password := func(generated, file string) string {
		if generated != "" {
			return generated + "  (shown once, and kept in " + file + ")"
		}
		return "in " + file
	}

	row("LDAP", a.URLs.LDAP, a.URLs.LDAPS)
	row("HTTP", a.URLs.HTTP, a.URLs.HTTPS)
	if a.PublicURL != "" {
		row("Console", a.BrowserURL+"/", "(log in as admin)")
		row("SAML metadata", a.PublicURL+idp.MetadataPath)
		row("JSON API", a.PublicURL+api.OpenAPIPath)
	}
	for _, link := range a.Applications {
		row(link.Label, link.URL)
	}
	row("Client files", string(a.Files))
	row("Base DN", config.BaseDN.String())
	row("Administrator", a.Admin.String())
	row("  password", password(a.Generated.Admin, labfiles.AdminPassword))
	if users := a.Users; len(users) > 0 {
		row("Users", users[0].Name+" to "+users[len(users)-1].Name)
		row("  password", password(a.Generated.User, labfiles.UserPassword))
	}
	if config.LabControls {
		row("Lab controls", "on: failures may be on purpose (pmibox lab status)")
	}
	_ = table.Flush() // a strings.Builder does not fail

	if a.SearchCommand != "" {
		fmt.Fprintf(&b, "\nTry:\n\n  %s\n", a.SearchCommand)
	}
	return b.String() + "\n"
}
