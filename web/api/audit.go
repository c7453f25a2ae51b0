package api

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/audit"
)

func (s *server) auditRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/audit", "List the audit events that mention q, the newest first", listEvents, query("q"), paged),
		handle("GET "+Prefix+"/audit/verify", "Check the hash chain of the audit trail", verifyAudit),
	}
}

func listEvents(req *httpRequest, _ noBody) (List[*audit.Event], error) {
	return page(req, asIs, func(tx *authority.Tx, paging authority.Paging) (authority.Page[audit.Event], error) {
		return tx.Audit(req.queryValue("q"), paging)
	})
}

func verifyAudit(req *httpRequest, _ noBody) (audit.Verdict, error) {
	return view(req, asIs, (*authority.Tx).VerifyAudit)
}
