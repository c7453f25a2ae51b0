package console

import (
	"cmp"

	"github.com/pmibox/pmibox/authority"
)

type requestsView struct {
	Party, State *field
	Error        string
	Requests     []*authority.Request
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
			authority.Pending, authority.Approved, authority.Rejected, authority.Withdrawn, authority.Lapsed, all)},
	}
	readFields(req.r.URL.Query(), page.Party, page.State)
	filter := authority.RequestFilter{Party: page.Party.Value(), State: cmp.Or(authority.RequestState(page.State.Value()), authority.Pending)}
	if filter.State == all {
		filter.State = ""
	}
	found, err := view(req, func(tx *authority.Tx) (authority.Page[authority.Request], error) {
		return tx.Requests(filter, req.paging())
	})
	if err != nil {
		if !req.correctable(err) {
			return err
		}
		page.Error = err.Error()
	}
	page.Requests, page.Pager = found.Items, req.pager(found.Next)
	page.Inbox = filter == authority.RequestFilter{State: authority.Pending}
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
	if req.standing < registrars {
		d.Fields, d.Cancel = d.Fields[1:], "/me" // users ask for themselves
		form.holder.set()
	}
	return req.serveDialog(d, func() error {
		r, err := withTerms(req, form, (*authority.Tx).Submit)
		if err != nil {
			return err
		}
		return req.redirect(requestLink(r.ID()), "Request %s is sent, and waits for a registrar.", r.ID())
	})
}
