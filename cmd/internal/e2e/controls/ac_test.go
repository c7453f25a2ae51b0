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

func issueFlawed(l *e2e.Lab, flaw authority.Flaw, flags string) authority.FlawedAC {
	l.TB.Helper()
	return runJSON[authority.FlawedAC](l, "lab ac User1 --role personnel --flaw "+string(flaw)+" "+flags)
}

// holds reports whether an LDAP client finds ac in an entry.
func holds(l *e2e.Lab, entry string, ac authority.FlawedAC) bool {
	return strings.Contains(runLDAP(l, "ldapsearch", "-o", "ldif-wrap=no", "-b", entry).Stdout, base64.StdEncoding.EncodeToString(ac.DER))
}

func TestOurVerifiersNameEachFlaw(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	acrl := e2e.TempFile(t, "acrl", l.Download(api.ACRLPath))
	verify := func(ac, issuer string) e2e.Result {
		return e2e.Run(t, e2e.Pmibox(t, "ac", "verify", ac, "--issuer", issuer, "--acrl", acrl, "--holder", user1))
	}
	for _, flaw := range authority.Flaws() {
		ac := issueFlawed(l, flaw, "")
		file := e2e.TempFile(t, "ac", ac.DER)
		if result := verify(file, l.Path("aa.pem")); result.Code != 1 || !strings.Contains(result.Stdout, checks[flaw]) {
			t.Errorf("ac verify says of %s: %+v", flaw, result)
		}
		if result := verify(file, e2e.TempFile(t, "issuer", ac.Issuer)); (result.Code == 0) != (flaw == authority.UnknownIssuer) {
			t.Errorf("trusting its own issuer, ac verify says of %s: %+v", flaw, result)
		}
		decide(l, "User1 --ac "+file, "Deny", ac.Serial, checks[flaw])

		// Not even within its own period.
		moveClock(l, "set "+ac.NotAfter.Format("2006-01-02T15:04:05Z"))
		moveClock(l, "back 1h")
		if result := try(l, "decide --action query --resource "+flights+" --subject User1 --ac "+file); result.Code == 0 {
			t.Errorf("the clock has cured %s: %s", flaw, result.Stdout)
		}
		moveClock(l, "real")
	}
	expectNormal(l)
}

func TestBouncyCastleFindsExactlyOneFlaw(t *testing.T) {
	t.Parallel()
	l := controlledLab(t)
	var args []string
	for _, keyType := range []string{"rsa", "ecdsa", "ed25519"} {
		if keyType != "rsa" { // the first key is one
			run(l, "authority rollover --type "+keyType)
		}
		for _, flaw := range authority.Flaws() {
			ac := issueFlawed(l, flaw, "")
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
	l := controlledLab(t)
	for _, flaw := range authority.Flaws() {
		ac := issueFlawed(l, flaw, "--publish")
		if run(l, "lab status", ac.Serial); !holds(l, user1, ac) {
			t.Errorf("the entry lacks the AC that is %s", flaw)
		}
		decide(l, "User1", "Deny", ac.Serial, checks[flaw])
		if run(l, "lab withdraw "+ac.Serial); holds(l, user1, ac) {
			t.Errorf("the entry keeps the AC that is %s", flaw)
		}
	}
	run(l, "rights --subject User1", "public_information") // their own AC is untouched

	ac := issueFlawed(l, authority.CriticalExtension, "--publish")
	if l = restart(l); holds(l, user1, ac) {
		t.Error("the AC has outlived a restart without the controls")
	}
	l = restart(l, withControls)
	ac = issueFlawed(l, authority.CriticalExtension, "--publish")
	if result := runLDAP(l, "ldapmodrdn", "-r", user1, "cn=Other"); result.Code != 0 || holds(l, "cn=Other,ou=airline,"+base, ac) {
		t.Errorf("the AC has followed its holder to another name: %+v", result)
	}
	expectNormal(l)
}
