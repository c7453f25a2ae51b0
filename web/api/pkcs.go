package api

import (
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// A PKCOrder asks the lab CA to issue a certificate to a user.
type PKCOrder struct {
	Holder string `json:"holder"`
	// CSR, in PEM, has the key to certify. Without it a key is made.
	CSR string `json:"csr,omitempty"`
	// Password asks for the key that is made as PKCS #12 too.
	Password string `json:"password,omitempty"`
}

// A PKC is a user's certificate. Only the answer that issues it has the key.
type PKC struct {
	Serial      string    `json:"serial"`
	Holder      dn.DN     `json:"holder"`
	NotAfter    time.Time `json:"notAfter"`
	Certificate string    `json:"certificate"`   // PEM
	Key         string    `json:"key,omitempty"` // PEM
	PKCS12      []byte    `json:"pkcs12,omitempty"`
}

func showPKC(pkc *ca.PKC) PKC {
	return PKC{Serial: pkc.Serial, Holder: pkc.Holder, NotAfter: pkc.NotAfter, Certificate: string(pkc.Pair.PEM())}
}

func (s *server) pkcRoutes() []route {
	const pkcs = Prefix + "/pkcs"
	return []route{
		handle("POST "+pkcs, "Issue a public-key certificate to a user", issuePKC, created),
		handle("GET "+pkcs, "List the public-key certificates that are not revoked, the newest first", listPKCs, query("holder"), paged),
		handle("POST "+pkcs+"/{serial}/revoke", "Revoke a public-key certificate and the ACs bound to it", change("serial", revokePKC, showPKC)),
		handle("GET "+Prefix+"/ca", "Download the lab CA's certificate", downloadCA, public, gives("application/x-pem-file")),
		handle("GET "+Prefix+"/crl", "Download the list of revoked public-key certificates", downloadCRL, public, gives("application/pkix-crl")),
	}
}

func issuePKC(req *httpRequest, in PKCOrder) (PKC, error) {
	// The key is packed inside the transaction, so that a failure issues nothing.
	return update(req, asIs, func(tx *authority.Tx) (PKC, error) {
		pkc, err := tx.PKCs().Issue(in.Holder, []byte(in.CSR))
		if err != nil {
			return PKC{}, err
		}
		key, pkcs12, err := pkc.ExportKey(req.CA, in.Password)
		shown := showPKC(pkc)
		shown.Key, shown.PKCS12 = string(key), pkcs12
		return shown, err
	})
}

func listPKCs(req *httpRequest, _ noBody) (List[PKC], error) {
	return page(req, showPKC, func(tx *authority.Tx, paging record.Paging) (record.Page[ca.PKC], error) {
		return tx.PKCs().List(req.queryValue("holder"), paging)
	})
}

func downloadCA(req *httpRequest, _ noBody) ([]byte, error) { return ca.PEM(req.CA), nil }
func downloadCRL(req *httpRequest, _ noBody) ([]byte, error) {
	return view(req, asIs, (*authority.Tx).CRL)
}

func revokePKC(tx *authority.Tx, serial, reason string) (*ca.PKC, error) {
	return tx.PKCs().Revoke(serial, reason)
}
