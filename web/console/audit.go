package console

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

const csvType = "text/csv; charset=utf-8"

func (req *httpRequest) mentionField() *field {
	f := &field{Kind: searchKind, Name: "q", Label: "Mentions", Hint: "Any part of any column"}
	readFields(req.r.URL.Query(), f)
	return f
}

type eventsView struct {
	Query  *field
	Events []*audit.Event
	Pager  pager
}

const eventsPage page[eventsView] = "events"

func listEvents(req *httpRequest) error {
	query := req.mentionField()
	found, err := audit.Search(req.Store, req.caller, query.Value(), req.paging())
	if err != nil {
		return err
	}
	return eventsPage.show(req, "Audit", eventsView{query, found.Items, req.pager(found.Next)})
}

// exportEvents reads a page at a time, so that no transaction waits for the client.
func exportEvents(req *httpRequest) error {
	text, paging := req.mentionField().Value(), record.Paging{Limit: record.MaxPageSize}
	found, err := audit.Search(req.Store, req.caller, text, paging)
	if err != nil {
		return err
	}
	req.attach("audit.csv", csvType)
	for rows := [][]string{audit.Columns()}; ; rows = nil {
		for _, event := range found.Items {
			rows = append(rows, event.Fields())
		}
		if audit.WriteRows(req.w, rows) != nil || found.Next == "" {
			return nil //nolint:nilerr // a failure means that the client has gone
		}
		paging.After = found.Next
		if found, err = audit.Search(req.Store, req.caller, text, paging); err != nil {
			req.Log.Error("the export of the audit trail broke off", "error", err)
			panic(http.ErrAbortHandler) // so that the browser does not take the part for the whole
		}
	}
}

func verifyEvents(req *httpRequest) error {
	verdict, err := audit.VerifyStored(req.Store, req.caller)
	if err != nil {
		return err
	}
	if !verdict.Intact {
		return access.Refuse(access.Conflict, "the audit trail is not intact: %s", verdict.Fault)
	}
	return req.redirect("/audit", "The trail is intact: %s, the last with the hash %s.", count(int(verdict.Events), "event"), verdict.Head)
}

type decisionsView struct {
	Query, Effect *field
	Decisions     []pdp.LogEntry
	Pager         pager
}

const decisionsPage page[decisionsView] = "decisions"

var decisionColumns = []string{"time", "asker", "subject", "resource", "action", "decision", "reason"}

func decisionFields(d pdp.LogEntry) []string {
	return []string{d.Time.UTC().Format(time.RFC3339Nano), d.Asker, d.Subject, d.Resource, d.Action, d.Effect.String(), d.Reason}
}

// decisions returns the recent decisions that match the query's filter.
func (req *httpRequest) decisions() decisionsView {
	page := decisionsView{Query: req.mentionField(), Effect: &field{
		Kind: selectKind, Name: "effect", Label: "Decision",
		Choices: orAny(choicesOf(policy.Permit.String(), policy.Deny.String(), policy.Indeterminate.String())),
	}}
	readFields(req.r.URL.Query(), page.Effect)
	text := strings.ToLower(page.Query.Value())
	page.Decisions = slices.DeleteFunc(req.PDP.Recent(), func(d pdp.LogEntry) bool {
		return page.Effect.isOn() && !page.Effect.Has(d.Effect.String()) ||
			!strings.Contains(strings.ToLower(strings.Join(decisionFields(d), "\n")), text)
	})
	return page
}

func listDecisions(req *httpRequest) error {
	page := req.decisions()
	page.Decisions, page.Pager = pageOf(req, page.Decisions)
	return decisionsPage.show(req, "Audit", page)
}

func exportDecisions(req *httpRequest) error {
	rows := [][]string{decisionColumns}
	for _, d := range req.decisions().Decisions {
		rows = append(rows, decisionFields(d))
	}
	req.attach("decisions.csv", csvType)
	_ = audit.WriteRows(req.w, rows) // a failure means that the client has gone
	return nil
}
