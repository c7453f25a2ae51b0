package api

import (
	"crypto/x509"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/login"
)

// BackupType is the media type of a backup.
const BackupType = "application/gzip"

const maxBackup = 1 << 30

// Maintenance works on the lab as a whole. Each method refuses every caller but
// the administrator.
type Maintenance interface {
	Backup(caller *login.Principal) ([]byte, error)
	// Restore calls read for the backup, once it knows that caller may.
	Restore(caller *login.Principal, read func() ([]byte, error)) (Restoration, error)
	// Reset returns the certificate of the AA's new key.
	Reset(caller *login.Principal) (*x509.Certificate, Seeding, error)
	Check(caller *login.Principal) ([]directory.Finding, error)
	ReplaceToken(caller *login.Principal, name login.TokenName) (Token, error)
}

// A Seeding says what a reset found to load.
type Seeding struct {
	Loaded   []string `json:"loaded,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// A Reset is the answer to a reset: the AA's new key, and what was loaded.
type Reset struct {
	Signer
	Seeding
}

// A Restoration says what a restore did.
type Restoration struct {
	authority.Restoration
	// Warnings name what could not be brought up to date with the store.
	Warnings []string `json:"warnings,omitempty"`
}

// A Token is the new value of a bearer token.
type Token struct {
	Name  login.TokenName `json:"name"`
	Value string          `json:"token"`
	// Warnings say so if the token's file in DATA/lab could not be written yet.
	Warnings []string `json:"warnings,omitempty"`
}

// A StoreCheck says whether the parts of a store agree.
type StoreCheck struct {
	Sound    bool                `json:"sound"`
	Findings []directory.Finding `json:"findings"`
}

// ShowCheck returns the API's form of the findings of a store check.
func ShowCheck(findings []directory.Finding) StoreCheck {
	return StoreCheck{!slices.ContainsFunc(findings, func(f directory.Finding) bool { return f.Faults > 0 }), findings}
}

func (s *server) storeRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/backup", "Take a backup, which holds every private key, token and lab password", backup, gives(BackupType)),
		handle("POST "+Prefix+"/restore", "Return to a backup, keeping the revocations and revoking what was issued since", restore, takes(BackupType)),
		handle("POST "+Prefix+"/reset", "Return to the seed, with a new key for the AA", reset),
		handle("GET "+Prefix+"/store/check", "Check that entries, indexes, ACs, ACRL and audit trail agree", checkStore),
		handle("POST "+Prefix+"/bearer-tokens/{name}/replace", "Replace the token admin or pep, so that the old value stops working", replaceToken),
	}
}

func backup(req *httpRequest, _ noBody) ([]byte, error) { return req.Maintenance.Backup(req.caller) }

// restore reads its body itself, since that has a limit of its own.
func restore(req *httpRequest, _ noBody) (Restoration, error) {
	return req.Maintenance.Restore(req.caller, func() ([]byte, error) { return req.readLarge(maxBackup, "backup") })
}

func reset(req *httpRequest, _ noBody) (Reset, error) {
	key, seeding, err := req.Maintenance.Reset(req.caller)
	if err != nil {
		return Reset{}, err
	}
	return Reset{showSigner(key), seeding}, nil
}

func checkStore(req *httpRequest, _ noBody) (StoreCheck, error) {
	findings, err := req.Maintenance.Check(req.caller)
	return ShowCheck(findings), err
}

func replaceToken(req *httpRequest, _ noBody) (Token, error) {
	return req.Maintenance.ReplaceToken(req.caller, login.TokenName(req.pathValue("name")))
}
