package console

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/record"
)

type certificatesView struct {
	Holder, Role, State, EndsBy *field
	Error                       string
	Certificates                []*authority.Certificate
	Pager                       pager
	Filtered, MayIssue          bool
}

const certificatesPage page[certificatesView] = "certificates"

func listCertificates(req *httpRequest) error {
	page := certificatesView{
		Holder: &field{Kind: searchKind, Name: "holder", Label: "Holder", Hint: "A login name or a DN"},
		Role:   &field{Kind: selectKind, Name: "role", Label: "Role", Choices: orAny(choicesOf(req.declaredRoles()...))},
		State: &field{Kind: selectKind, Name: "state", Label: "State", Choices: orAny(choicesOf(
			authority.Valid, authority.NotYetValid, authority.Suspended, authority.Revoked, authority.Expired))},
		EndsBy:   &field{Kind: dateKind, Name: "ends", Label: "Ends by"},
		MayIssue: req.isAdmin(),
	}
	readFields(req.r.URL.Query(), page.Holder, page.Role, page.State, page.EndsBy)
	filter := authority.CertificateFilter{Holder: page.Holder.Value(), Role: page.Role.Value(), State: authority.State(page.State.Value())}
	var found record.Page[authority.Certificate]
	var err error
	if filter.EndsBy, err = page.EndsBy.time(authority.ParseEnd); err == nil {
		found, err = req.certificates(filter, req.paging())
	}
	if err != nil {
		if !req.correctable(err) {
			return err
		}
		page.Error = err.Error()
	}
	page.Certificates, page.Pager, page.Filtered = found.Items, req.pager(found.Next), filter != authority.CertificateFilter{}
	return certificatesPage.show(req, "Certificates", page)
}

func (req *httpRequest) certificates(filter authority.CertificateFilter, paging record.Paging) (record.Page[authority.Certificate], error) {
	return view(req, func(tx *authority.Tx) (record.Page[authority.Certificate], error) {
		return tx.Certificates(filter, paging)
	})
}

func issueCertificate(req *httpRequest) error {
	form, err := req.termsForm(req.declaredRoles())
	if err != nil {
		return err
	}
	return req.serveDialog(&dialog{
		title:  "Issue a certificate",
		Lead:   "The attribute authority signs it at once, with no request, and publishes it in the holder's entry.",
		Fields: form.usual(), More: form.unusual(), MoreLabel: "More options",
		Submit: "Issue", Cancel: "/certificates",
	}, func() error {
		c, err := withTerms(req, form, (*authority.Tx).Issue)
		if err != nil {
			return err
		}
		return req.redirect(certificateLink(c.Serial), "The certificate is issued.")
	})
}

func issueBatch(req *httpRequest) error {
	file := &field{
		Kind: fileKind, Name: "file", Label: "CSV file", Required: true,
		Hint: "Its first row names the columns: holder and role, and if you like notBefore, notAfter, group, delegable and reason.",
	}
	order := &field{
		Kind: selectKind, Name: "dateOrder", Label: "Date order", Hint: "How to read a date such as 03/04/2027.",
		Choices: []choice{{"", "refuse it"}, {string(authority.DayFirst), "dmy: day first"}, {string(authority.MonthFirst), "mdy: month first"}},
	}
	codePage := &field{Kind: textKind, Name: "codePage", Label: "Code page", Hint: "For a file that is not Unicode, such as windows-1252 or gbk."}
	return req.serveDialog(&dialog{
		title: "Issue a batch",
		More:  []*field{order, codePage}, MoreLabel: "Date order and code page",
		Lead:   "Each row becomes a certificate. If any row is faulty, none is issued.",
		Fields: []*field{file}, Submit: "Issue the batch", Cancel: "/certificates",
	}, func() error {
		page, err := charset.ParseCodePage(codePage.Value())
		if err != nil {
			return codePage.refuse("%v", err)
		}
		dates, err := authority.ParseDateOrder(order.Value())
		if err != nil {
			return order.refuse("%v", err)
		}
		rows, err := page.Convert(file.file)
		if err != nil {
			return file.refuse("%v", err)
		}
		issued, err := update(req, func(tx *authority.Tx) ([]*authority.Certificate, error) {
			return authority.Batch{File: rows, DateOrder: dates}.Issue(tx, func(int, int) {})
		})
		if err != nil {
			return file.atFault(err)
		}
		return req.redirect("/certificates", "Issued %s.", count(len(issued), "certificate"))
	})
}
