package cli

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"math/big"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// An offlineLab writes certificates into the working directory, all valid in
// 2030 and all under one key.
type offlineLab struct {
	*testing.T
	key        ed25519.PrivateKey
	start, end time.Time
}

func (l offlineLab) check(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

// write saves der as file.der and as file.pem.
func (l offlineLab) write(file, label string, der []byte) {
	l.check(os.WriteFile(file+".der", der, 0o600))
	l.check(os.WriteFile(file+".pem", pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}), 0o600))
}

// pkc certifies cn=name, or makes it a root CA if ca is nil.
func (l offlineLab) pkc(name string, ca *x509.Certificate) *x509.Certificate {
	template := &x509.Certificate{NotBefore: l.start, NotAfter: l.end, BasicConstraintsValid: true, IsCA: ca == nil}
	template.Subject.CommonName = name
	der, err := x509.CreateCertificate(rand.Reader, template, cmp.Or(ca, template), l.key.Public(), l.key)
	l.check(err)
	l.write(name, "CERTIFICATE", der)
	pkc, err := x509.ParseCertificate(der)
	l.check(err)
	return pkc
}

func (l offlineLab) ac(file string, aa *x509.Certificate, template attrcert.Certificate) {
	template.NotBefore, template.NotAfter, template.Attributes = l.start, l.end, []attrcert.Attribute{attrcert.PermisRoles("clerk")}
	ac, err := attrcert.Create(&template, aa, l.key)
	l.check(err)
	l.write(file, attrcert.PEMType, ac.Raw)
	l.write(file+"-altered", attrcert.PEMType, bytes.Replace(ac.Raw, []byte("clerk"), []byte("admin"), 1))
}

func writeOfflineLab(t *testing.T) {
	t.Chdir(t.TempDir())
	start := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
	l := offlineLab{t, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), start, start.AddDate(1, 0, 0)}
	ca := l.pkc("ca", nil)
	aa, alice := l.pkc("aa", ca), l.pkc("alice", ca)
	l.pkc("bob", l.pkc("other-ca", nil))
	named := attrcert.HolderNamed(alice.RawSubject)
	l.ac("good", aa, attrcert.Certificate{SerialNumber: big.NewInt(0xa1), Holder: named})
	l.ac("revoked", aa, attrcert.Certificate{SerialNumber: big.NewInt(0xa2), Holder: named})
	l.ac("bound", aa, attrcert.Certificate{Holder: attrcert.HolderOf(alice), NoRevAvail: true})
	l.ac("targeted", aa, attrcert.Certificate{Holder: named, NoRevAvail: true, Targets: &attrcert.Targets{
		Names: []attrcert.GeneralName{attrcert.DNSName("app.example")}, Groups: []attrcert.GeneralName{attrcert.URI("urn:farm")},
	}})
	acrl, err := attrcert.CreateRevocationList(&attrcert.RevocationList{
		Number: big.NewInt(1), ThisUpdate: start, NextUpdate: l.end,
		Entries: []attrcert.Revocation{{Serial: big.NewInt(0xa2), Time: start, Reason: attrcert.Superseded}},
	}, aa, l.key)
	l.check(err)
	l.write("acrl", "X509 CRL", acrl.Raw)

	ca.KeyUsage = x509.KeyUsageCRLSign // crypto/x509 wants it said
	for file, revoked := range map[string]*x509.Certificate{"crl": l.pkc("carol", ca), "crl-aa": aa} {
		crl, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
			Number: big.NewInt(1), ThisUpdate: start, NextUpdate: l.end,
			RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: revoked.SerialNumber, RevocationTime: start}},
		}, ca, l.key)
		l.check(err)
		l.write(file, "X509 CRL", crl)
	}
}

func TestOfflineACCommands(t *testing.T) {
	writeOfflineLab(t)
	const trust = " --issuer aa.pem --at 2030-06-01T00:00:00Z"
	for _, c := range []struct {
		line string
		code exitCode
		want string
	}{
		{"show good.der", 0, "Serial            a1\nIssuer            cn=aa\nHolder            cn=alice\n"},
		{"show good.pem --json", 0, "{\n  \"serial\": \"a1\",\n  \"issuer\": \"cn=aa\",\n"},
		{"show -", 0, "Roles             clerk\n"},
		{"show good-altered.der", 0, "Roles             admin\n"},
		{"show", exitFailure, "give one attribute certificate file"},
		{"show absent", exitFailure, "open absent: no such file"},
		{"show .", exitFailure, "is a directory: name a file in it"},
		{"show aa.pem", exitFailure, "aa.pem: this is a public-key certificate, not an attribute certificate"},
		{"show acrl.der", exitFailure, "this is a revocation list"},

		{"verify good.der --acrl acrl.pem" + trust, 0, "valid\nnote: its holder is cn=alice; --holder checks that\nnote: the AA's certificate was trusted"},
		{"verify - --acrl acrl.der --ca ca.der --crl crl.der --holder CN=Alice --json" + trust, 0, "{\n  \"valid\": true,\n  \"notes\": []\n}\n"},
		{"verify bound.pem --issuer bob.der --ca ca.pem --holder alice.pem" + trust, 0, "valid\n"},
		{"verify targeted.pem --target APP.example" + trust, 0, "valid\n"},
		{"verify targeted.pem --target other --target-group urn:farm" + trust, 0, "valid\n"},

		{"verify good.der" + trust, exitNegative, "from cn=aa to tell\nnote: give the AA's revocation list with --acrl"},
		{"verify revoked.der --acrl acrl.der" + trust, exitNegative, "not valid: revoked: serial a2 was revoked at 2030-01-01T00:00:00Z (superseded)"},
		{"verify bound.der --ca ca.pem --holder alice.pem" + trust, 0, "valid\nnote: the AA's certificate may have been revoked; --crl"},
		{"verify bound.der --ca ca.pem --crl crl-aa.pem" + trust, exitNegative, "not valid: issuer: the certificate of cn=aa was revoked"},
		{"verify good.der --acrl acrl.der --acrl crl-aa.der" + trust, exitNegative, "not valid: issuer: the certificate of cn=aa was revoked"},
		{"verify bound-altered.der --json" + trust, exitNegative, "\"valid\": false,\n  \"check\": \"signature\""},
		{"verify bound.der --issuer aa.pem --at 2031-01-01T08:00:01+08:00", exitNegative, "not valid: expired: "},
		{"verify bound.der --issuer bob.pem", exitNegative, "not valid: issuer: "},
		{"verify bound.der --ca other-ca.pem" + trust, exitNegative, "no valid path"},
		{"verify bound.der --holder bob.pem" + trust, exitNegative, "not valid: holder: "},
		{"verify bound.der --holder cn=alice" + trust, exitNegative, "note: give the holder's certificate file"},
		{"verify good.der --holder cn=bob" + trust, exitNegative, "belongs to cn=alice, not to cn=bob"},
		{"verify targeted.der" + trust, exitNegative, "note: name this server with --target"},

		{"verify good.der", exitFailure, "--issuer is required"},
		{"verify good.der --issuer good.pem", exitFailure, "--issuer: good.pem: this is an attribute certificate, not a public-key certificate"},
		{"verify good.der --acrl aa.der" + trust, exitFailure, "--acrl: aa.der: this is a public-key certificate"},
		{"verify good.der --issuer aa.pem --at tomorrow", exitFailure, "write it like 2030-01-31T09:00:00Z"},
		{"verify good.der --holder alice" + trust, exitFailure, "--holder: open alice"},
		{"verify good.der --holder cn=a --holder cn=b" + trust, exitFailure, "give only one"},
		{"verify good.der --target cn=a,b" + trust, exitFailure, `--target: "cn=a,b" is not a DN`},
	} {
		if got, code := runOffline(t, c.line); code != c.code || !strings.Contains(got, c.want) {
			t.Errorf("ac %s: exit code %d with\n%s\nwant %d with\n%s", c.line, code, got, c.code, c.want)
		}
	}
}

// runOffline runs a command with good.pem as its input, and returns what it
// printed or the error that it ended with.
func runOffline(t *testing.T, line string) (string, exitCode) {
	input, err := os.ReadFile("good.pem")
	if err != nil {
		t.Fatal(err)
	}
	var output strings.Builder
	ac := &cobra.Command{Use: "ac", SilenceErrors: true, SilenceUsage: true}
	ac.AddCommand(acShowCommand(), acVerifyCommand())
	ac.SetArgs(strings.Fields(line))
	ac.SetIn(bytes.NewReader(input))
	ac.SetOut(&output)
	err = ac.Execute()
	if code, ok := errors.AsType[exitCode](err); ok || err == nil {
		return output.String(), code
	}
	return err.Error(), exitFailure
}
