package api

import (
	"github.com/pmibox/pmibox/authority/audit"
)

func (s *server) auditRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/audit", "List the audit events that mention q, the newest first", listEvents, query("q"), paged),
		handle("GET "+Prefix+"/audit/verify", "Check the hash chain of the audit trail", verifyAudit),
	}
}

func listEvents(req *httpRequest, _ noBody) (List[*audit.Event], error) {
	paging, err := req.paging()
	if err != nil {
		return List[*audit.Event]{}, err
	}
	found, err := audit.Search(req.Store, req.caller, req.queryValue("q"), paging)
	return listOf(found.Items, found.Next, asIs), err
}

func verifyAudit(req *httpRequest, _ noBody) (audit.Verdict, error) {
	return audit.VerifyStored(req.Store, req.caller)
}
