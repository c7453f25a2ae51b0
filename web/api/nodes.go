package api

import "github.com/pmibox/pmibox/saml/nodes"

func (s *server) nodeRoutes() []route {
	const path = Prefix + "/nodes"
	return []route{
		handle("GET "+path, "List the enrolled decision nodes", listNodes),
		handle("POST "+path, "Enrol a decision node by its public keys, and get its bundle", enrollNode, created),
		handle("POST "+path+"/{name}/refresh", "Get a new bundle for a decision node", refreshNode),
		handle("DELETE "+path+"/{name}", "Withdraw a decision node", withdrawNode),
	}
}

func listNodes(req *httpRequest, _ noBody) (List[*nodes.Node], error) {
	return unpaged(req.Nodes.List(req.caller))
}

func enrollNode(req *httpRequest, enrollment nodes.Enrollment) (*nodes.Bundle, error) {
	return req.Nodes.Enroll(req.caller, enrollment)
}

func refreshNode(req *httpRequest, address nodes.Address) (*nodes.Bundle, error) {
	return req.Nodes.Refresh(req.caller, req.pathValue("name"), address)
}

func withdrawNode(req *httpRequest, _ noBody) (*nodes.Node, error) {
	return req.Nodes.Withdraw(req.caller, req.pathValue("name"))
}
