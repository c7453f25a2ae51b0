package console

import (
	"cmp"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory/record"
)

type requestsView struct {
	Party, State *field
	Error        string
	Requests     []*ara.Request
	Pager        pager
	// Inbox is set if the list is all that waits for a decision.
	Inbox bool
}

const requestsPage page[requestsView] = "requests"

func listRequests(req *httpRequest) error {
	const all = "all"
	page := requestsView{
		Party: &field{Kind: searchKind, Name: "party", Label: "Requester or holder", Hint: "A login name or a DN"},
		State: &field{Kind: selectKind, Name: "state", Label: "State", Choices: choicesOf(
			ara.Pending, ara.Approved, ara.Rejected, ara.Withdrawn, ara.Expired, all)},
	}
	readFields(req.r.URL.Query(), page.Party, page.State)
	filter := ara.Filter{Party: page.Party.Value(), State: cmp.Or(ara.State(page.State.Value()), ara.Pending)}
	if filter.State == all {
		filter.State = ""
	}
	found, err := view(req, func(tx *authority.Tx) (record.Page[ara.Request], error) {
		return ara.List(tx, filter, req.paging())
	})
	if err != nil {
		if !req.correctable(err) {
			return err
		}
		page.Error = err.Error()
	}
	page.Requests, page.Pager = found.Items, req.pager(found.Next)
	page.Inbox = filter == ara.Filter{State: ara.Pending}
	return requestsPage.show(req, "Requests", page)
}

func submitRequest(req *httpRequest) error {
	form, err := req.termsForm(req.declaredRoles())
	if err != nil {
		return err
	}
	d := &dialog{
		title:  "Request a role",
		Lead:   "A registrar looks at the request. If they approve it, the attribute authority signs a certificate.",
		Fields: form.usual(), More: form.unusual(), MoreLabel: "More options",
		Submit: "Send the request", Cancel: "/requests",
	}
	if req.level < registrars {
		d.Fields, d.Cancel = d.Fields[1:], "/me" // users ask for themselves
		form.holder.set()
	}
	return req.serveDialog(d, func() error {
		r, err := withTerms(req, form, ara.Submit)
		if err != nil {
			return err
		}
		return req.redirect(requestLink(r.ID()), "Request %s is sent, and waits for a registrar.", r.ID())
	})
}
