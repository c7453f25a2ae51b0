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

func listNodes(c *call, _ nothing) (List[*nodes.Node], error) { return whole(c.Nodes.List(c.caller)) }

func enrollNode(c *call, enrollment nodes.Enrollment) (*nodes.Bundle, error) {
	return c.Nodes.Enroll(c.caller, enrollment)
}

func refreshNode(c *call, address nodes.Address) (*nodes.Bundle, error) {
	return c.Nodes.Refresh(c.caller, c.pathValue("name"), address)
}

func withdrawNode(c *call, _ nothing) (*nodes.Node, error) {
	return c.Nodes.Withdraw(c.caller, c.pathValue("name"))
}
