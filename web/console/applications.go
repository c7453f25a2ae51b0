package console

import (
	"net/http"

	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/internal/front"
)

// An application is a service provider, with the addresses that lead to it.
type application struct {
	*registry.Provider
	Address string
	// Launch is empty for an application that takes no logins.
	Launch string
}

func applicationOf(p *registry.Provider) application {
	a := application{Provider: p, Address: "/applications/" + p.ID}
	if len(p.Consumers) > 0 {
		a.Launch = idp.LaunchPath(p.EntityID)
	}
	return a
}

const applicationsPage page[[]application] = "applications"

func listApplications(req *httpRequest) error {
	providers, err := req.Registry.Providers(req.caller)
	if err != nil {
		return err
	}
	applications := make([]application, len(providers))
	for i, p := range providers {
		applications[i] = applicationOf(p)
	}
	return applicationsPage.show(req, "Applications", applications)
}

func addApplication(req *httpRequest) error {
	var (
		metadata    = &field{Kind: documentKind, Name: "metadata", Label: "Its SAML metadata"}
		file        = &field{Kind: fileKind, Name: "file", Label: "Or the metadata as a file"}
		replace     = &field{Kind: switchKind, Name: "replace", Label: "Replace it if it is registered already"}
		entityID    = &field{Kind: textKind, Name: "entity", Label: "Entity ID"}
		consumer    = &field{Kind: textKind, Name: "acs", Label: "Assertion consumer URL", Hint: "It takes responses by HTTP POST."}
		logout      = &field{Kind: textKind, Name: "slo", Label: "Logout URL"}
		certificate = &field{Kind: documentKind, Name: "certificate", Label: "Its certificate, in PEM"}
	)
	return req.serveDialog(&dialog{
		title: "Add an application", Lead: "A registered service provider may log users in, and ask for their roles and for decisions.",
		Fields: []*field{metadata, file, replace},
		More:   []*field{entityID, consumer, logout, certificate}, MoreLabel: "It has no metadata",
		Submit: "Add", Cancel: "/applications",
	}, func() error {
		source, document := metadata, metadata.Value()
		if len(file.file) > 0 {
			source, document = file, string(file.file)
		}
		if document == "" && !entityID.isOn() {
			return metadata.refuse("paste the metadata, or choose its file")
		}
		var warnings []string
		added, err := req.Registry.Add(req.caller, registry.Registration{
			Warn:     func(warning string) { warnings = append(warnings, warning) },
			Metadata: document, Replace: replace.isOn(),
			EntityID: entityID.Value(), ACS: consumer.Value(), SLO: logout.Value(), Certificate: certificate.Value(),
		})
		switch {
		case err != nil && document != "" && front.Status(err) == http.StatusBadRequest:
			return source.atFault(err)
		case err != nil:
			return err
		case len(added) == 1:
			return req.redirect(applicationOf(added[0]).Address, "The application is registered.%s", firstWarnings(warnings))
		}
		return req.redirect("/applications", "Registered %s.%s", count(len(added), "application"), firstWarnings(warnings))
	})
}

// firstWarnings returns the first few warnings as the end of a notice.
func firstWarnings(warnings []string) (text string) {
	const shown = 3
	for _, warning := range warnings[:min(len(warnings), shown)] {
		text += " Warning: " + warning + "."
	}
	if len(warnings) > shown {
		text += " `pmibox sp add --replace` lists " + count(len(warnings)-shown, "more warning") + "."
	}
	return text
}

func removeApplication(req *httpRequest) error {
	p, err := req.Registry.Provider(req.caller, req.pathValue("id"))
	if err != nil {
		return err
	}
	return req.serveDialog(&dialog{
		title: "Remove " + p.Title(), Submit: "Remove", Danger: true, Cancel: applicationOf(p).Address,
		Effects: []string{"Nobody can log in to " + p.EntityID + " any more, and its queries are refused.", "Its options are forgotten."},
	}, func() error {
		if _, err := req.Registry.Remove(req.caller, p.ID); err != nil {
			return err
		}
		return req.redirect("/applications", "%s is removed.", p.Title())
	})
}
