package console

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
)

type requestView struct {
	*ara.Request
	Remark                 *field
	Error                  string
	MayDecide, MayWithdraw bool
	Browses                bool
}

const requestPage page[requestView] = "request"

func showRequest(req *httpRequest) error { return req.showRequest(commentField(), "") }

func commentField() *field {
	return &field{Kind: textKind, Name: "comment", Label: "Comment", Hint: "The requester sees it.", aliases: []string{"reason"}}
}

func (req *httpRequest) showRequest(remark *field, failure string) error {
	r, err := view(req, func(tx *authority.Tx) (*ara.Request, error) { return ara.Get(tx, req.pathValue("id")) })
	if err != nil {
		return err
	}
	pending, party := r.State == ara.Pending, req.caller.Name().Equal(r.Requester) || req.caller.Name().Equal(r.Holder)
	return requestPage.show(req, "Request "+r.ID(), requestView{
		Request: r, Remark: remark, Error: failure,
		MayDecide: pending && req.level >= registrars, MayWithdraw: pending && party, Browses: req.isAdmin(),
	})
}

func approveRequest(req *httpRequest) error  { return req.endRequest(ara.Approve) }
func rejectRequest(req *httpRequest) error   { return req.endRequest(ara.Reject) }
func withdrawRequest(req *httpRequest) error { return req.endRequest(ara.Withdraw) }

func (req *httpRequest) endRequest(end func(tx *authority.Tx, id, comment string) (*ara.Request, error)) error {
	if !req.posted() { // a refusal leaves the browser at this address
		return showRequest(req)
	}
	remark := commentField()
	readFields(req.r.PostForm, remark)
	r, err := update(req, func(tx *authority.Tx) (*ara.Request, error) {
		return end(tx, req.pathValue("id"), remark.Value())
	})
	switch {
	case err != nil && req.correctable(err):
		return req.showRequest(remark, placeRefusal(err, remark))
	case err != nil:
		return err
	case r.State == ara.Approved:
		return req.redirect(certificateLink(r.Serial), "Request %s is approved. This is the certificate that the authority signed for it.", r.ID())
	}
	return req.redirect(requestLink(r.ID()), "Request %s is %s.", r.ID(), r.State)
}
