// Package keys_test checks labs whose seeds hold their keys.
package keys_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const flights = "cn=flight_information,ou=resources,o=pmi,c=GB"

// A seed is a folder with keys, which loads after the example lab.
type seed struct {
	tb  testing.TB
	dir string
}

func emptySeed(tb testing.TB) seed {
	s := seed{tb, tb.TempDir()}
	e2e.Check(tb, os.Mkdir(s.path(""), 0o755))
	return s
}

func (s seed) path(name string) string { return filepath.Join(s.dir, "keys", name) }
func (s seed) read(name string) []byte { return e2e.Must(os.ReadFile(s.path(name))) }
func (s seed) generate() string        { return e2e.Output(s.tb, e2e.Pmibox(s.tb, "keys", "generate", s.dir)) }

func (s seed) remove(names ...string) {
	for _, name := range names {
		e2e.Check(s.tb, os.Remove(s.path(name+".key")))
		e2e.Check(s.tb, os.Remove(s.path(name+".pem")))
	}
}

// openssl makes a pair on P-256, which is self-signed unless the arguments name a CA.
func (s seed) openssl(name, subject string, more ...string) {
	e2e.Output(s.tb, e2e.Command(s.tb, e2e.Program(s.tb, "openssl", "openssl"), append([]string{
		"req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "20",
		"-subj", subject, "-keyout", s.path(name + ".key"), "-out", s.path(name + ".pem"),
	}, more...)...))
}

func (s seed) start() *e2e.Lab {
	return e2e.NewLab(s.tb, labtest.Seed(s.dir), func(s *lab.Spec) {
		s.PublicURL, s.PublicTLSURL, s.LabControls = "http://lab.invalid", "https://lab.invalid", true
	})
}

func first(file []byte) *x509.Certificate {
	block, _ := pem.Decode(file)
	return e2e.Must(x509.ParseCertificate(block.Bytes))
}

// served returns the certificates that a listener shows to a client that trusts ca.pem.
func served(l *e2e.Lab, name string) []*x509.Certificate {
	l.TB.Helper()
	conn, err := tls.Dial("tcp", strings.TrimPrefix(l.LDAPS, "ldaps://"), &tls.Config{RootCAs: l.Roots(), ServerName: name})
	e2e.Check(l.TB, err)
	defer conn.Close() //nolint:errcheck // nothing was sent
	return conn.ConnectionState().PeerCertificates
}

func wantSeeded(l *e2e.Lab, s seed, want bool, files ...string) {
	l.TB.Helper()
	for _, file := range files {
		if first(l.Read(file)).Equal(first(s.read(file))) != want {
			l.TB.Errorf("that the lab has the seed's %s is not %v", file, want)
		}
	}
}

// wantWorking demands a sound store and a Permit, which rests on the AA's key.
func wantWorking(l *e2e.Lab) {
	l.TB.Helper()
	l.Pmibox("store", "check")
	l.Pmibox("decide", "--subject", "User2", "--action", "query", "--target", flights)
}

func acOf(l *e2e.Lab, holder string) client.Certificate {
	return e2e.Must(l.Client().Certificates(l.TB.Context(), client.CertificateFilter{Holder: holder}))[0]
}

func TestLabsFromOneSeedAreTheSame(t *testing.T) {
	t.Parallel()
	s := seed{t, filepath.Join(t.TempDir(), "new")}
	e2e.Contains(t, s.generate(), "oidc.key", "o=pmi,c=GB")
	e2e.Lacks(t, e2e.Output(t, e2e.Pmibox(t, "seed", "check", s.dir)), "skipped", "warning")
	one, two := s.start(), s.start()
	metadata, jwks := one.Download("/saml/metadata"), one.Download("/oidc/jwks")
	wantSame := func(l *e2e.Lab) {
		t.Helper()
		wantWorking(l)
		wantSeeded(l, s, true, "ca.pem", "aa.pem", "saml.pem")
		if !bytes.Equal(l.Download("/saml/metadata"), metadata) || !bytes.Equal(l.Read("ca.pem"), s.read("ca.pem")) {
			t.Error("the metadata or the CA differs")
		}
		if !bytes.Equal(l.Download("/oidc/jwks"), jwks) {
			t.Error("the JWKS differs")
		}
		if !served(l, "localhost")[0].Equal(first(s.read("tls.pem"))) {
			t.Error("the seed's TLS certificate is not served")
		}
	}
	wantSame(one)
	wantSame(two)
	served(two, "lab.invalid") // which the seed's certificate lacks
	e2e.Contains(t, two.Try("restore", one.Backup()).Stderr, "only shares this one's CA")

	kept, touched, byHand, backup := acOf(two, "User2"), acOf(two, "User1"), two.Issue("User1", "official"), two.Backup()
	two.Revoke(touched.Serial)
	e2e.Must(two.Client().RollOver(t.Context(), client.Rollover{Type: "ecdsa"}))
	two.Pmibox("client", "rollover")
	e2e.Must(two.Client().MoveClock(t.Context(), -5*365*24*time.Hour))
	two.Pmibox("reset")
	wantSame(two)
	if again := acOf(two, "User1"); !bytes.Equal(acOf(two, "User2").DER, kept.DER) || again.Serial == touched.Serial || again.State != "valid" {
		t.Error("the untouched AC is not kept, or the revoked one not issued anew")
	}
	two.Pmibox("restore", backup)
	two.Stop()
	two.Start()
	wantSame(two)
	acrl := e2e.Must(attrcert.ParseRevocationList(e2e.Must(two.Client().ACRL(t.Context(), ""))))
	listed := make(map[string]bool)
	for _, entry := range acrl.Entries {
		listed[entry.Serial.Text(16)] = true
	}
	if listed[kept.Serial] || !listed[touched.Serial] || !listed[byHand] {
		t.Errorf("the ACRL has %v", listed)
	}
}

func TestKeysThatOpenSSLMade(t *testing.T) {
	t.Parallel()
	s, outside := emptySeed(t), emptySeed(t)
	const leaf = "basicConstraints=CA:FALSE"
	outside.openssl("root", "/CN=Root")
	outside.openssl("issuing", "/CN=Issuing", "-CA", outside.path("root.pem"), "-CAkey", outside.path("root.key"))
	s.openssl("tls", "/CN=lab", "-CA", outside.path("issuing.pem"), "-CAkey", outside.path("issuing.key"), "-addext", leaf, "-addext", "subjectAltName=DNS:lab.invalid,IP:127.0.0.1")
	e2e.Check(t, os.WriteFile(s.path("tls.pem"), append(s.read("tls.pem"), outside.read("issuing.pem")...), 0o644))
	s.openssl("ca", "/CN=Own CA")
	s.openssl("aa", "/C=GB/O=pmi/OU=authorities/CN=AA", "-addext", leaf)
	s.openssl("saml", "/CN=idp")

	l := s.start()
	l.Stop()
	l.Start() // which must not renew certificates that are near their end
	wantWorking(l)
	wantSeeded(l, s, true, "ca.pem", "aa.pem", "saml.pem")
	if chain := served(l, "127.0.0.1"); len(chain) != 2 || !chain[0].Equal(first(s.read("tls.pem"))) {
		t.Errorf("the chain has %d certificates, or begins with another", len(chain))
	}
	e2e.Check(t, served(l, "localhost")[0].CheckSignatureFrom(first(s.read("ca.pem"))))
	e2e.Must(x509.ParseRevocationList(l.Download("/api/v1/crl")))

	s.openssl("aa", "/CN=Any name")
	e2e.Contains(t, l.Try("reset").Stderr, "aa.pem: it names cn=Any name")
	certificate := l.Read("aa.pem")
	l.Pmibox("reset")
	wantWorking(l)
	if !bytes.Equal(l.Read("aa.pem"), certificate) || !bytes.Equal(first(certificate).RawSubjectPublicKeyInfo, first(s.read("aa.pem")).RawSubjectPublicKeyInfo) {
		t.Error("the AA has another key than the seed's, or its certificate changes with each reset")
	}
}

func TestASeedWhoseKeysChange(t *testing.T) {
	t.Parallel()
	s := emptySeed(t)
	s.openssl("ca", "/CN=Own CA")
	l := e2e.Serve(t, "--seed", s.dir)
	e2e.Check(t, first(l.Read("saml.pem")).CheckSignatureFrom(first(s.read("ca.pem"))))
	l.Stop()

	s.generate()
	l = e2e.ServeData(t, l.Data, "--seed", s.dir)
	e2e.Contains(t, l.Output(), "`pmibox reset` takes it up", "aa.key", "saml.key")
	e2e.Lacks(t, l.Output(), "give --data a new folder")
	wantSeeded(l, s, false, "aa.pem", "saml.pem")
	if !served(l, "localhost")[0].Equal(first(s.read("tls.pem"))) {
		t.Error("a restart does not take up the TLS pair")
	}
	l.Pmibox("reset")
	wantWorking(l)
	wantSeeded(l, s, true, "aa.pem", "saml.pem")

	metadata, seededTLS := l.Download("/saml/metadata"), first(s.read("tls.pem"))
	e2e.Check(t, os.WriteFile(s.path("saml.key"), s.read("tls.key"), 0o644))
	for _, refused := range []e2e.Result{l.Try("reset"), e2e.Run(t, e2e.Pmibox(t, "seed", "check", s.dir)), e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(t.TempDir(), "--seed", s.dir)...))} {
		if e2e.Contains(t, refused.Stdout+refused.Stderr, "saml.key: it does not match"); refused.Code == 0 {
			t.Error("the exit code is 0")
		}
	}
	s.remove("saml", "tls")
	s.openssl("ca", "/CN=Another CA")
	e2e.Contains(t, l.Try("reset").Stderr, "ca.pem: it is not this lab's CA")
	if !bytes.Equal(l.Download("/saml/metadata"), metadata) {
		t.Error("a refused reset has changed the metadata")
	}
	s.remove("ca")
	l.Pmibox("reset")
	wantWorking(l)
	if bytes.Equal(l.Download("/saml/metadata"), metadata) || served(l, "localhost")[0].Equal(seededTLS) {
		t.Error("a key that has left the seed is still in use")
	}
}

func TestANodeFollowsARolloverAndTheResetBack(t *testing.T) {
	t.Parallel()
	s := emptySeed(t)
	s.generate()
	l, bundle := s.start(), filepath.Join(t.TempDir(), "one")
	l.Pmibox("node", "enroll", "one", "--out", bundle)
	node := e2e.ServeNode(t, bundle, "--directory", l.LDAPS)
	await := func(subject, want string) {
		t.Helper()
		e2e.Eventually(t, want+" for "+subject, func() (bool, any) {
			_, answer, _ := e2e.Send(t, http.MethodPost, node.HTTP+"/access/v1/evaluation", node.Token,
				`{"subject": {"type": "user", "id": "`+subject+`"}, "action": {"name": "query"}, "resource": {"type": "resource", "id": "`+flights+`"}}`)
			return strings.Contains(answer, `"`+want+`"`), answer
		})
	}
	const user1, user2 = "cn=User1,ou=airline,o=pmi,c=GB", "cn=User2,ou=atm,o=pmi,c=GB"
	e2e.Must(l.Client().RollOver(t.Context(), client.Rollover{Type: "ecdsa"}))
	l.Issue("User1", "official")
	l.Revoke(acOf(l, "User2").Serial)
	await(user1, "Permit")
	await(user2, "Deny")
	l.Pmibox("reset")
	await(user2, "Permit")
	await(user1, "Deny")
}
