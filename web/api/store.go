package api

import (
	"crypto/x509"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// BackupType is the media type of a backup.
const BackupType = "application/gzip"

const maxBackup = 1 << 30

// A Keeper works on the store as a whole. Each method refuses every caller but
// the administrator.
type Keeper interface {
	Backup(caller dn.DN) ([]byte, error)
	// Restore calls read for the backup, once it knows that caller may.
	Restore(caller dn.DN, read func() ([]byte, error)) (Restoration, error)
	// Reset returns the certificate of the AA's new key.
	Reset(caller dn.DN) (*x509.Certificate, Seeding, error)
	Check(caller dn.DN) ([]directory.Finding, error)
}

// A Seeding says what a reset found to load.
type Seeding struct {
	Loaded   []string `json:"loaded,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// A Reset is the AA's new key, and what it starts with.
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

// A StoreCheck says whether the parts of a store agree.
type StoreCheck struct {
	Sound    bool                `json:"sound"`
	Findings []directory.Finding `json:"findings"`
}

// ShowCheck sums findings up.
func ShowCheck(findings []directory.Finding) StoreCheck {
	return StoreCheck{!slices.ContainsFunc(findings, func(f directory.Finding) bool { return f.Faults > 0 }), findings}
}

func (s *server) storeRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/backup", "Take a backup, which holds every private key, token and lab password", backup, gives(BackupType)),
		handle("POST "+Prefix+"/restore", "Return to a backup, keeping the revocations and revoking what was issued since", restore, takes(BackupType)),
		handle("POST "+Prefix+"/reset", "Return to the seed, with a new key for the AA", reset),
		handle("GET "+Prefix+"/store/check", "Check that entries, indexes, ACs, ACRL and audit trail agree", checkStore),
	}
}

func backup(c *call, _ nothing) ([]byte, error) { return c.Keeper.Backup(c.caller) }

// restore reads its body itself, since that has a limit of its own.
func restore(c *call, _ nothing) (Restoration, error) {
	return c.Keeper.Restore(c.caller, func() ([]byte, error) { return c.readLarge(maxBackup, "backup") })
}

func reset(c *call, _ nothing) (Reset, error) {
	key, seeding, err := c.Keeper.Reset(c.caller)
	if err != nil {
		return Reset{}, err
	}
	return Reset{showSigner(key), seeding}, nil
}

func checkStore(c *call, _ nothing) (StoreCheck, error) {
	findings, err := c.Keeper.Check(c.caller)
	return ShowCheck(findings), err
}
