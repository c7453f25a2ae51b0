package api

import (
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

func (s *server) clientRoutes() []route {
	const all = Prefix + "/clients"
	return []route{
		handle("GET "+all, "List the OpenID Connect clients", listClients),
		handle("POST "+all, "Register an OpenID Connect client", addClient, created),
		handle("GET "+all+"/{id}", "Show a client", showClient),
		handle("PUT "+all+"/{id}", "Replace the settings of a client; without a secret it keeps the one it has", replaceClient),
		handle("DELETE "+all+"/{id}", "Remove a client, and end its tokens", removeClient),
		handle("POST "+Prefix+"/oidc/rollover", "Sign tokens with a new key, and keep the old one in the JWKS", rollOverTokenKey),
	}
}

func listClients(req *httpRequest, _ noBody) (List[*clients.Client], error) {
	return unpaged(req.Clients.Clients(req.caller))
}

func addClient(req *httpRequest, c clients.Client) (*clients.Client, error) {
	return req.Clients.Add(req.caller, c)
}

func showClient(req *httpRequest, _ noBody) (*clients.Client, error) {
	return req.Clients.Client(req.caller, req.pathValue("id"))
}

func replaceClient(req *httpRequest, c clients.Client) (*clients.Client, error) {
	return req.Clients.Replace(req.caller, req.pathValue("id"), c)
}

func removeClient(req *httpRequest, _ noBody) (*clients.Client, error) {
	return req.Clients.Remove(req.caller, req.pathValue("id"))
}

func rollOverTokenKey(req *httpRequest, _ noBody) (oidc.Rollover, error) {
	return req.TokenKeys.RollOver(req.caller)
}
