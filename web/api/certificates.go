package api

import (
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// A Certificate is an AC that the AA issued.
type Certificate struct {
	Serial string          `json:"serial"`
	State  authority.State `json:"state"`
	Holder dn.DN           `json:"holder"`
	authority.Privileges
	NotBefore  time.Time             `json:"notBefore"`
	NotAfter   time.Time             `json:"notAfter"`
	Revocation *authority.Revocation `json:"revocation,omitempty"`

	Delegator dn.DN    `json:"delegator,omitzero"`
	Parent    string   `json:"parent,omitempty"`
	Children  []string `json:"children,omitempty"`
	DER       []byte   `json:"der"`
}

func showCertificate(c *authority.Certificate) Certificate {
	return Certificate{c.Serial, c.State, c.Holder, c.Privileges, c.NotBefore, c.NotAfter, c.Revocation, c.Delegator, c.Parent, c.Children, c.DER}
}

// A Renewal asks for an AC to be replaced by one that lasts longer.
type Renewal struct {
	NotAfter time.Time `json:"notAfter,omitzero"`
	Reason   string    `json:"reason,omitempty"`
}

func (s *server) certificateRoutes() []route {
	const certificates, certificate = Prefix + "/certificates", Prefix + "/certificates/{serial}"
	return []route{
		handle("POST "+certificates, "Issue an AC without a request", issue, created),
		handle("POST "+certificates+"/batch", "Issue an AC for each row of a CSV file, or none", issueBatch, takes("text/csv"), query("codePage", "dateOrder"), created),
		handle("GET "+certificates, "List ACs, the newest first", listCertificates, query("holder", "role", "state"), paged),
		handle("GET "+certificate, "Get an AC with its state", getCertificate),
		handle("GET "+certificate+"/der", "Download an AC", downloadCertificate, gives("application/pkix-attr-cert")),
		handle("POST "+certificate+"/revoke", "Revoke an AC and those delegated from it", change("serial", (*authority.Tx).Revoke, showCertificate)),
		handle("POST "+certificate+"/suspend", "Put an AC on hold", change("serial", (*authority.Tx).Suspend, showCertificate)),
		handle("POST "+certificate+"/reinstate", "End the hold on an AC", change("serial", (*authority.Tx).Reinstate, showCertificate)),
		handle("POST "+certificate+"/renew", "Replace an AC by one with a new period", renew, created),
		handle("POST "+certificate+"/delegate", "Pass roles of an AC on to another holder", delegate, created),
		handle("GET "+ACRLPath, "Download the list of revoked ACs", downloadACRL, public, query("key"), gives("application/pkix-crl")),
	}
}

func issue(req *httpRequest, terms authority.Terms) (Certificate, error) {
	return update(req, showCertificate, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Issue(terms) })
}

func renew(req *httpRequest, in Renewal) (Certificate, error) {
	return update(req, showCertificate, func(tx *authority.Tx) (*authority.Certificate, error) {
		return tx.Renew(req.pathValue("serial"), in.NotAfter, in.Reason)
	})
}

func delegate(req *httpRequest, terms authority.Terms) (Certificate, error) {
	return update(req, showCertificate, func(tx *authority.Tx) (*authority.Certificate, error) {
		return tx.Delegate(req.pathValue("serial"), terms)
	})
}

func getCertificate(req *httpRequest, _ noBody) (Certificate, error) {
	return view(req, showCertificate, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Certificate(req.pathValue("serial")) })
}

func downloadCertificate(req *httpRequest, _ noBody) ([]byte, error) {
	certificate, err := getCertificate(req, noBody{})
	return certificate.DER, err
}

func listCertificates(req *httpRequest, _ noBody) (List[Certificate], error) {
	filter := authority.CertificateFilter{Holder: req.queryValue("holder"), Role: req.queryValue("role"), State: authority.State(req.queryValue("state"))}
	return page(req, showCertificate, func(tx *authority.Tx, paging record.Paging) (record.Page[authority.Certificate], error) {
		return tx.Certificates(filter, paging)
	})
}

func downloadACRL(req *httpRequest, _ noBody) ([]byte, error) {
	return view(req, asIs, func(tx *authority.Tx) ([]byte, error) { return tx.ACRL(req.queryValue("key")) })
}
