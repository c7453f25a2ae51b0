package console

import (
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
)

type overviewView struct {
	Tour                *tour
	Policy              missingPolicy
	Pending             record.Page[ara.Request]
	Expiring            record.Page[authority.Certificate]
	Publishing          *publisher.Status
	Soon                time.Time
	Endpoints, Commands []Snippet
	Downloads           []download
}

type download struct{ Label, Address, File string }

var downloads = []download{
	{"The lab CA's certificate", api.Prefix + "/ca", "ca.pem"},
	{"SAML metadata", idp.MetadataPath, "metadata.xml"},
	{"Revoked attribute certificates", api.ACRLPath, "acrl.der"},
	{"The API's description", api.OpenAPIPath, "openapi.json"},
}

const overviewPage page[overviewView] = "overview"

func showOverview(req *httpRequest) (err error) {
	if !req.isAdmin() {
		return req.redirect("/me", "")
	}
	_, err = req.PDP.Policy()
	page := overviewView{Tour: req.planTour(), Policy: missingPolicyOf(err), Soon: req.Now().AddDate(0, 0, 30), Endpoints: req.Endpoints, Commands: req.Commands, Downloads: downloads}
	few := record.Paging{Limit: 5}
	page.Pending, err = view(req, func(tx *authority.Tx) (record.Page[ara.Request], error) {
		return ara.List(tx, ara.Filter{State: ara.Pending}, few)
	})
	if err != nil {
		return err
	}
	page.Expiring, err = req.certificates(authority.CertificateFilter{State: authority.Valid, EndsBy: page.Soon}, few)
	if err != nil {
		return err
	}
	if req.Publisher != nil {
		status, err := req.Publisher.Status()
		if err != nil {
			return err
		}
		page.Publishing = &status
	}
	return overviewPage.show(req, "Overview", page)
}
