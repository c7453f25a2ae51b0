package controls_test

import (
	"crypto/x509"
	"math/big"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/controls"
)

// lists follows the ACRL and the CA's CRL, whose numbers must never go down.
type lists struct{ acrl, crl *big.Int }

// check demands lists that are fresh at now, and have no entry from a later time.
func (seen *lists) check(l *e2e.Lab, now time.Time, revoked ...string) {
	l.TB.Helper()
	acrl := e2e.Must(attrcert.ParseRevocationList(l.Download(api.ACRLPath)))
	crl := e2e.Must(x509.ParseRevocationList(l.Download(api.Prefix + "/crl")))
	if seen.acrl != nil && (acrl.Number.Cmp(seen.acrl) < 0 || crl.Number.Cmp(seen.crl) < 0) {
		l.TB.Errorf("the numbers went from %v and %v to %v and %v", seen.acrl, seen.crl, acrl.Number, crl.Number)
	}
	seen.acrl, seen.crl = acrl.Number, crl.Number
	if now.Before(acrl.ThisUpdate) || now.After(acrl.NextUpdate) {
		l.TB.Errorf("at %v the ACRL is from %v", now, acrl.ThisUpdate)
	}
	for _, serial := range revoked {
		number, _ := new(big.Int).SetString(serial, 16)
		if entry, listed := acrl.Lookup(number); !listed || entry.Time.After(acrl.ThisUpdate) {
			l.TB.Errorf("the ACRL of %v has for %s: %+v", acrl.ThisUpdate, serial, entry)
		}
	}
	for _, entry := range crl.RevokedCertificateEntries {
		if entry.RevocationTime.After(crl.ThisUpdate) {
			l.TB.Errorf("the CRL of %v has an entry of %v", crl.ThisUpdate, entry.RevocationTime)
		}
	}
}

// moveClock runs "pmibox lab clock", and returns the time that the lab then has.
func moveClock(l *e2e.Lab, how string) time.Time {
	l.TB.Helper()
	return runJSON[controls.Status](l, "lab clock "+how).Clock.Now
}

func TestDecisionsFollowTheClockAtOnce(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	decide(l, "User2", "Permit")
	moveClock(l, "forward 364d")
	decide(l, "User2", "Permit")
	moveClock(l, "forward 2d")
	decide(l, "User2", "Deny", "expired")
	moveClock(l, "back 400d")
	decide(l, "User2", "Deny", "not yet valid")
	moveClock(l, "real")
	decide(l, "User2", "Permit")

	target := time.Now().AddDate(21, 0, 0).UTC().Truncate(time.Second)
	if now := moveClock(l, "set "+target.Format(time.RFC3339)); now.Before(target) || now.Sub(target) > time.Minute {
		t.Errorf("the clock was set to %v, and shows %v", target, now)
	}
	run(l, "lab status", "the AA's certificate is valid only from")
	decide(l, "User2", "Indeterminate")
	// The administrator's password and TLS still work.
	run(l, "lab clock real --user admin --password-file "+l.Path("admin.password"))
	decide(l, "User2", "Permit")
}

func TestNoMoveUndoesARevocation(t *testing.T) {
	t.Parallel()
	l, seen := controlledLab(t), &lists{}
	moveClock(l, "back 30d")
	ac := runJSON[api.Certificate](l, "ac issue User1 --role personnel --not-after "+time.Now().AddDate(0, 0, 30).Format(time.DateOnly))
	pkc := runJSON[[]api.PKC](l, "user list User1")[0]
	decide(l, "User1", "Permit")
	moveClock(l, "forward 2y") // where it has expired
	run(l, "ac revoke "+ac.Serial)
	run(l, "user revoke "+pkc.Serial)
	for _, how := range []string{"forward 1d", "real", "back 20d", "forward 30m", "back 10m", "forward 40d"} {
		seen.check(l, moveClock(l, how), ac.Serial)
		if how != "forward 1d" {
			decide(l, "User1", "Deny", "revoked")
		}
	}
	for _, how := range []string{"forward 1y", "back 1y"} {
		moveClock(l, how)
		l = restart(l, withControls)
		expectNormal(l)
		seen.check(l, time.Now(), ac.Serial)
		decide(l, "User1", "Deny", "revoked")
		decide(l, "User2", "Permit")
	}
}

func TestWhatFollowsFromARevocationHoldsAtRealTimeToo(t *testing.T) {
	t.Parallel()
	l, backup := controlledLab(t), filepath.Join(t.TempDir(), "backup")
	parent := runJSON[api.Certificate](l, "ac issue User4 --role personnel --delegable")
	run(l, "ac delegate "+parent.Serial+" User1")
	run(l, "backup "+backup)
	later := runJSON[api.Certificate](l, "ac issue User5 --role personnel")
	decide(l, "User1", "Permit")
	decide(l, "User5", "Permit")

	moveClock(l, "forward 12y") // where all of them have expired
	run(l, "ac revoke "+parent.Serial)
	expectLDAP(l, 0, "ldapdelete", user2)
	run(l, "restore "+backup) // which puts the clock back
	decide(l, "User1", "Deny", "revoked")
	decide(l, "User2", "Deny", "revoked")
	decide(l, "User5 --ac "+e2e.TempFile(t, "ac", later.DER), "Deny", later.Serial+" for personnel does not count: revoked")
	run(l, "store check")
}

func TestTheWarningsLeadToALabThatDecidesPastItsFirstKey(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	run(l, "lab clock forward 25y", "the AA's certificate is valid only from")
	run(l, "authority rollover --type ecdsa")
	run(l, "ac issue User2 --role personnel")
	decide(l, "User2", "Indeterminate")
	run(l, "lab status", "`pmibox policy restore 1`")
	run(l, "policy restore 1")
	decide(l, "User2", "Permit")
	if warning := runJSON[controls.Status](l, "lab status").Clock.Warning; warning != "" {
		t.Errorf("it still warns: %s", warning)
	}
}

func TestKeysMadeAtAnotherTimeOutlastTheMove(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	for _, how := range []string{"forward 15y", "back 25y"} {
		moveClock(l, how)
		run(l, "authority rollover --type ecdsa")
		moveClock(l, "real")
		ac := runJSON[api.Certificate](l, "ac issue User1 --role personnel")
		e2e.Output(t, e2e.Pmibox(t, "ac", "verify", e2e.TempFile(t, "ac", ac.DER), "--issuer", l.Path("aa.pem"), "--ca", l.Path("ca.pem"),
			"--acrl", e2e.TempFile(t, "acrl", l.Download(api.ACRLPath))))
	}
}
