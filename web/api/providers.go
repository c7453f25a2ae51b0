package api

import "github.com/pmibox/pmibox/saml/registry"

func (s *server) providerRoutes() []route {
	const sps = Prefix + "/sps"
	return []route{
		handle("GET "+sps, "List the SAML service providers", listProviders),
		handle("POST "+sps, "Register service providers, by metadata or by entity ID and ACS URL", addProviders,
			upTo(2*registry.MaxMetadata), created),
		handle("POST "+sps+"/metadata", "Register the service providers in a metadata file", addMetadata,
			takes("application/samlmetadata+xml"), upTo(registry.MaxMetadata), query("replace", "entityId"), created),
		handle("GET "+sps+"/{id}", "Show a service provider", showProvider),
		handle("PUT "+sps+"/{id}/options", "Replace the options of a service provider", configureProvider),
		handle("DELETE "+sps+"/{id}", "Remove a service provider", removeProvider),
		handle("GET "+Prefix+"/exchanges", "List the recent SAML exchanges, decoded, the newest first", listExchanges, query("sp")),
	}
}

// unpaged returns a whole list as a single page.
func unpaged[T any](items []T, err error) (List[T], error) { return listOf(items, "", asIs), err }

func listProviders(req *httpRequest, _ noBody) (List[*registry.Provider], error) {
	return unpaged(req.Registry.Providers(req.caller))
}

// Registered is the answer to a registration.
type Registered struct {
	Items []*registry.Provider `json:"items"`
	// Warnings say what was left out of the metadata, or is doubtful in it.
	Warnings []string `json:"warnings,omitempty"`
}

func addProviders(req *httpRequest, registration registry.Registration) (result Registered, err error) {
	registration.Warn = func(warning string) { result.Warnings = append(result.Warnings, warning) }
	result.Items, err = req.Registry.Add(req.caller, registration)
	return result, err
}

func addMetadata(req *httpRequest, file []byte) (Registered, error) {
	return addProviders(req, registry.Registration{Metadata: string(file), EntityID: req.queryValue("entityId"), Replace: req.queryValue("replace") == "true"})
}

func showProvider(req *httpRequest, _ noBody) (*registry.Provider, error) {
	return req.Registry.Provider(req.caller, req.pathValue("id"))
}

func configureProvider(req *httpRequest, options registry.Options) (*registry.Provider, error) {
	return req.Registry.Configure(req.caller, req.pathValue("id"), options)
}

func removeProvider(req *httpRequest, _ noBody) (*registry.Provider, error) {
	return req.Registry.Remove(req.caller, req.pathValue("id"))
}

func listExchanges(req *httpRequest, _ noBody) (List[registry.Exchange], error) {
	return unpaged(req.Registry.Exchanges(req.caller, req.queryValue("sp")))
}
