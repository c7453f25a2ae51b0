package api

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/directory/access"
)

// A Signer is the certificate of an attribute authority's key.
type Signer struct {
	Subject     string    `json:"subject"`
	KeyID       string    `json:"keyId"`
	Fingerprint string    `json:"fingerprint"`
	Algorithm   string    `json:"algorithm"`
	NotAfter    time.Time `json:"notAfter"`
	Certificate string    `json:"certificate"` // PEM
}

func showSigner(c *x509.Certificate) Signer {
	return Signer{attrcert.Name(c.RawSubject).String(), authority.KeyID(c), authority.Fingerprint(c), c.PublicKeyAlgorithm.String(), c.NotAfter, string(ca.PEM(c))}
}

func showSigners(certificates []*x509.Certificate) List[Signer] {
	return listOf(certificates, "", showSigner)
}

// A Rollover gives the AA a new key: one that is made, or one that is imported.
type Rollover struct {
	Type ca.KeyType `json:"type,omitempty"` // rsa, the default, ecdsa or ed25519
	Key  string     `json:"key,omitempty"`  // PEM
}

// A NewKey is the key to which the AA has rolled over.
type NewKey struct {
	Signer
	// Warnings say so if DATA/lab/aa.pem could not be written yet.
	Warnings []string `json:"warnings,omitempty"`
}

func (s *server) authorityRoutes() []route {
	const authorities = Prefix + "/authorities"
	return []route{
		handle("GET "+Prefix+"/keys", "List the certificates of the AA's keys, the current one first", listKeys, public),
		handle("POST "+Prefix+"/keys", "Roll the AA over to a new key", rollOver, created),
		handle("GET "+authorities, "List the other AAs that are trusted", listAuthorities),
		handle("POST "+authorities, "Trust another AA's certificate", trust, takes("application/pkix-cert"), created),
		handle("POST "+authorities+"/certificates", "Publish another AA's AC", loadAC, takes("application/pkix-attr-cert"), query("holder"), created),
		handle("POST "+authorities+"/acrls", "Publish another AA's ACRL", loadACRL, takes("application/pkix-crl"), created),
		handle("DELETE "+authorities+"/{fingerprint}", "Stop trusting another AA's certificate", distrust),
	}
}

func listKeys(req *httpRequest, _ noBody) (List[Signer], error) {
	return view(req, showSigners, (*authority.Tx).Keys)
}

func rollOver(req *httpRequest, in Rollover) (NewKey, error) {
	// Making a key takes a while, so rights are checked first, and it is made outside the transaction.
	if err := req.Store.RequireAdmin(req.caller, "change the AA's key"); err != nil {
		return NewKey{}, err
	}
	key, err := in.key()
	if err != nil {
		return NewKey{}, err
	}
	signer, err := update(req, showSigner, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.RollOver(key) })
	if err != nil {
		return NewKey{}, err
	}
	if err := req.KeysChanged(); err != nil {
		req.Log.Error("the AA has a new key, but aa.pem does not have it yet", "error", err)
		return NewKey{signer, []string{"the AA has its new key, but " + err.Error()}}, nil
	}
	return NewKey{Signer: signer}, nil
}

func (r Rollover) key() (crypto.Signer, error) {
	switch {
	case r.Key == "":
		key, err := cmp.Or(r.Type, ca.RSA).Generate()
		return key, invalid("type", err)
	case r.Type == "":
		key, err := ca.ParseKey([]byte(r.Key))
		return key, invalid("key", err)
	}
	return nil, access.Refuse(access.Invalid, "give the type of a key to make, or a key to import, but not both")
}

func listAuthorities(req *httpRequest, _ noBody) (List[Signer], error) {
	return view(req, showSigners, trustedAAs)
}

func trust(req *httpRequest, file []byte) (Signer, error) {
	return update(req, showSigner, func(tx *authority.Tx) (*x509.Certificate, error) { return tx.OtherAAs().Trust(file) })
}

func distrust(req *httpRequest, _ noBody) (Signer, error) {
	return update(req, showSigner, func(tx *authority.Tx) (*x509.Certificate, error) {
		return tx.OtherAAs().Distrust(req.pathValue("fingerprint"))
	})
}

func loadAC(req *httpRequest, file []byte) (inspect.AC, error) {
	return update(req, inspect.Certificate, func(tx *authority.Tx) (*attrcert.Certificate, error) {
		return tx.OtherAAs().LoadAC(file, req.queryValue("holder"))
	})
}

func loadACRL(req *httpRequest, file []byte) (inspect.ACRL, error) {
	return update(req, inspect.RevocationList, func(tx *authority.Tx) (*attrcert.RevocationList, error) { return tx.OtherAAs().LoadACRL(file) })
}

func trustedAAs(tx *authority.Tx) ([]*x509.Certificate, error) { return tx.OtherAAs().Trusted() }
