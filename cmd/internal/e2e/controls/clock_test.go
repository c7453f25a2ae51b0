package controls_test

import (
	"crypto/x509"
	"io"
	"math/big"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/controls"
)

func (l lab) download(path string) []byte {
	response, err := http.Get(l.HTTP + path)
	if err != nil {
		l.t.Fatal(err)
	}
	defer response.Body.Close()
	return must(io.ReadAll(response.Body))
}

// lists follows the ACRL and the CA's CRL, whose numbers must never go down.
type lists struct{ acrl, crl *big.Int }

// check demands lists that are fresh at now, and have no entry from a later time.
func (seen *lists) check(l lab, now time.Time, revoked ...string) {
	l.t.Helper()
	acrl := must(attrcert.ParseRevocationList(l.download(api.ACRLPath)))
	crl := must(x509.ParseRevocationList(l.download(api.Prefix + "/crl")))
	if seen.acrl != nil && (acrl.Number.Cmp(seen.acrl) < 0 || crl.Number.Cmp(seen.crl) < 0) {
		l.t.Errorf("the numbers went from %v and %v to %v and %v", seen.acrl, seen.crl, acrl.Number, crl.Number)
	}
	seen.acrl, seen.crl = acrl.Number, crl.Number
	if now.Before(acrl.ThisUpdate) || now.After(acrl.NextUpdate) {
		l.t.Errorf("at %v the ACRL is from %v", now, acrl.ThisUpdate)
	}
	for _, serial := range revoked {
		number, _ := new(big.Int).SetString(serial, 16)
		if entry, listed := acrl.Lookup(number); !listed || entry.Time.After(acrl.ThisUpdate) {
			l.t.Errorf("the ACRL of %v has for %s: %+v", acrl.ThisUpdate, serial, entry)
		}
	}
	for _, entry := range crl.RevokedCertificateEntries {
		if entry.RevocationTime.After(crl.ThisUpdate) {
			l.t.Errorf("the CRL of %v has an entry of %v", crl.ThisUpdate, entry.RevocationTime)
		}
	}
}

func (l lab) move(how string) time.Time {
	l.t.Helper()
	return runJSON[controls.Status](l, "lab clock "+how).Clock.Now
}

func TestDecisionsFollowTheClockAtOnce(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	l.decide("User2", "Permit")
	l.move("forward 364d")
	l.decide("User2", "Permit")
	l.move("forward 2d")
	l.decide("User2", "Deny", "expired")
	l.move("back 400d")
	l.decide("User2", "Deny", "not yet valid")
	l.move("real")
	l.decide("User2", "Permit")

	target := time.Now().AddDate(21, 0, 0).UTC().Truncate(time.Second)
	if now := l.move("set " + target.Format(time.RFC3339)); now.Before(target) || now.Sub(target) > time.Minute {
		t.Errorf("the clock was set to %v, and shows %v", target, now)
	}
	l.run("lab status", "the AA's certificate is valid only from")
	l.decide("User2", "Indeterminate")
	// The administrator's password and TLS still work.
	l.run("lab clock real --user admin --password-file " + l.Path("admin.password"))
	l.decide("User2", "Permit")
}

func TestNoMoveUndoesARevocation(t *testing.T) {
	t.Parallel()
	l, seen := serveLab(t), &lists{}
	l.move("back 30d")
	ac := runJSON[api.Certificate](l, "ac issue User1 --role personnel --not-after "+time.Now().AddDate(0, 0, 30).Format(time.DateOnly))
	pkc := runJSON[[]api.PKC](l, "user list User1")[0]
	l.decide("User1", "Permit")
	l.move("forward 2y") // where it has expired
	l.run("ac revoke " + ac.Serial)
	l.run("user revoke " + pkc.Serial)
	for _, how := range []string{"forward 1d", "real", "back 20d", "forward 30m", "back 10m", "forward 40d"} {
		seen.check(l, l.move(how), ac.Serial)
		if how != "forward 1d" {
			l.decide("User1", "Deny", "revoked")
		}
	}
	for _, how := range []string{"forward 1y", "back 1y"} {
		l.move(how)
		l = l.restart("--lab-controls")
		l.expectNormal()
		seen.check(l, time.Now(), ac.Serial)
		l.decide("User1", "Deny", "revoked")
		l.decide("User2", "Permit")
	}
}

func TestWhatFollowsFromARevocationHoldsAtRealTimeToo(t *testing.T) {
	t.Parallel()
	l, backup := serveLab(t), filepath.Join(t.TempDir(), "backup")
	parent := runJSON[api.Certificate](l, "ac issue User4 --role personnel --delegable")
	l.run("ac delegate " + parent.Serial + " User1")
	l.run("backup " + backup)
	later := runJSON[api.Certificate](l, "ac issue User5 --role personnel")
	l.decide("User1", "Permit")
	l.decide("User5", "Permit")

	l.move("forward 12y") // where all of them have expired
	l.run("ac revoke " + parent.Serial)
	l.expectLDAP(0, "ldapdelete", user2)
	l.run("restore " + backup) // which puts the clock back
	l.decide("User1", "Deny", "revoked")
	l.decide("User2", "Deny", "revoked")
	l.decide("User5 --ac "+e2e.TempFile(t, "ac", later.DER), "Deny", later.Serial+" for personnel does not count: revoked")
	l.run("store check")
}

func TestTheWarningsLeadToALabThatDecidesPastItsFirstKey(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	l.run("lab clock forward 25y", "the AA's certificate is valid only from")
	l.run("authority rollover --type ecdsa")
	l.run("ac issue User2 --role personnel")
	l.decide("User2", "Indeterminate")
	l.run("lab status", "`pmibox policy restore 1`")
	l.run("policy restore 1")
	l.decide("User2", "Permit")
	if warning := runJSON[controls.Status](l, "lab status").Clock.Warning; warning != "" {
		t.Errorf("it still warns: %s", warning)
	}
}

func TestKeysMadeAtAnotherTimeOutlastTheMove(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	for _, how := range []string{"forward 15y", "back 25y"} {
		l.move(how)
		l.run("authority rollover --type ecdsa")
		l.move("real")
		ac := runJSON[api.Certificate](l, "ac issue User1 --role personnel")
		e2e.Output(t, e2e.Pmibox(t, "ac", "verify", e2e.TempFile(t, "ac", ac.DER), "--issuer", l.Path("aa.pem"), "--ca", l.Path("ca.pem"),
			"--acrl", e2e.TempFile(t, "acrl", l.download(api.ACRLPath))))
	}
}
