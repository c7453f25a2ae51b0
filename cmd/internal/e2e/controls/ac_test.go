package controls_test

import (
	"encoding/base64"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
)

// checks names the check that each flaw fails.
var checks = map[authority.Flaw]string{
	authority.PastPeriod: "expired: ", authority.BadSignature: "signature: ",
	authority.UnknownIssuer: "issuer: ", authority.CriticalExtension: "critical extension: ",
}

func (l lab) flawed(flaw authority.Flaw, flags string) authority.FlawedAC {
	l.t.Helper()
	return runJSON[authority.FlawedAC](l, "lab ac User1 --role personnel --flaw "+string(flaw)+" "+flags)
}

// holds reports whether an LDAP client finds ac in an entry.
func (l lab) holds(entry string, ac authority.FlawedAC) bool {
	return strings.Contains(l.ldap("ldapsearch", "-o", "ldif-wrap=no", "-b", entry).Stdout, base64.StdEncoding.EncodeToString(ac.DER))
}

func TestOurVerifiersNameEachFlaw(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	acrl := e2e.TempFile(t, "acrl", l.download(api.ACRLPath))
	verify := func(ac, issuer string) e2e.Result {
		return e2e.Run(t, e2e.Pmibox(t, "ac", "verify", ac, "--issuer", issuer, "--acrl", acrl, "--holder", user1))
	}
	for _, flaw := range authority.Flaws() {
		ac := l.flawed(flaw, "")
		file := e2e.TempFile(t, "ac", ac.DER)
		if result := verify(file, l.Path("aa.pem")); result.Code != 1 || !strings.Contains(result.Stdout, checks[flaw]) {
			t.Errorf("ac verify says of %s: %+v", flaw, result)
		}
		if result := verify(file, e2e.TempFile(t, "issuer", ac.Issuer)); (result.Code == 0) != (flaw == authority.UnknownIssuer) {
			t.Errorf("trusting its own issuer, ac verify says of %s: %+v", flaw, result)
		}
		l.decide("User1 --ac "+file, "Deny", ac.Serial, checks[flaw])

		// Not even within its own period.
		l.move("set " + ac.NotAfter.Format("2006-01-02T15:04:05Z"))
		l.move("back 1h")
		if result := l.try("decide --action query --resource " + flights + " --subject User1 --ac " + file); result.Code == 0 {
			t.Errorf("the clock has cured %s: %s", flaw, result.Stdout)
		}
		l.move("real")
	}
	l.expectNormal()
}

func TestBouncyCastleFindsExactlyOneFlaw(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	var args []string
	for _, keyType := range []string{"rsa", "ecdsa", "ed25519"} {
		if keyType != "rsa" { // the first key is one
			l.run("authority rollover --type " + keyType)
		}
		for _, flaw := range authority.Flaws() {
			ac := l.flawed(flaw, "")
			args = append(args, e2e.TempFile(t, "ac", ac.DER), e2e.TempFile(t, "issuer", ac.Issuer))
		}
	}
	ca, _ := pem.Decode(l.Read("ca.pem"))
	got := e2e.BouncyCastle(t, "testdata/Flaws.java", append([]string{e2e.TempFile(t, "ca", ca.Bytes)}, args...)...)
	if want := strings.Repeat("[expired]\n[bad-signature]\n[unknown-issuer]\n[critical-extension]\n", 3); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestAPublishedACIsMetAndCanBeWithdrawn(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	for _, flaw := range authority.Flaws() {
		ac := l.flawed(flaw, "--publish")
		if l.run("lab status", ac.Serial); !l.holds(user1, ac) {
			t.Errorf("the entry lacks the AC that is %s", flaw)
		}
		l.decide("User1", "Deny", ac.Serial, checks[flaw])
		if l.run("lab withdraw " + ac.Serial); l.holds(user1, ac) {
			t.Errorf("the entry keeps the AC that is %s", flaw)
		}
	}
	l.run("rights --subject User1", "public_information") // their own AC is untouched

	ac := l.flawed(authority.CriticalExtension, "--publish")
	if l = l.restart(); l.holds(user1, ac) {
		t.Error("the AC has outlived a restart without the controls")
	}
	l = l.restart("--lab-controls")
	ac = l.flawed(authority.CriticalExtension, "--publish")
	if result := l.ldap("ldapmodrdn", "-r", user1, "cn=Other"); result.Code != 0 || l.holds("cn=Other,ou=airline,"+base, ac) {
		t.Errorf("the AC has followed its holder to another name: %+v", result)
	}
	l.expectNormal()
}
