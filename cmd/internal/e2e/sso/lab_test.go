// Package sso_test checks single sign-on and the PEP from outside: with
// messages that it writes as text, and with other people's SAML software.
package sso_test

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"text/template"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	user1   = "cn=User1,ou=airline,o=pmi,c=GB"
	user4   = "cn=User4,ou=airline,o=pmi,c=GB"
	flights = "cn=flight_information,ou=resources,o=pmi,c=GB"
	notices = "cn=public_information,ou=resources,o=pmi,c=GB"
)

// callAPI calls the JSON API as the administrator.
func callAPI(l *e2e.Lab, method, path string, in any) *page {
	l.TB.Helper()
	body, err := json.Marshal(in)
	e2e.Check(l.TB, err)
	return newBrowser(l).do(method, l.HTTP+"/api/v1"+path, bytes.NewReader(body), "Authorization", "Bearer "+l.Secret("admin.token"))
}

// object is JSON.
type object = map[string]any

func register(l *e2e.Lab, metadata []byte, options object) {
	l.TB.Helper()
	callAPI(l, http.MethodPost, "/sps", object{"metadata": string(metadata), "options": options}).expect(http.StatusCreated)
}

func idpMetadata(l *e2e.Lab) []byte { return l.Download("/saml/metadata") }

// modify applies change records as the administrator.
func modify(l *e2e.Lab, ldif string) {
	l.TB.Helper()
	cmd := l.LDAPCommand("ldapmodify")
	cmd.Stdin = strings.NewReader(ldif)
	e2e.Output(l.TB, cmd)
}

// peerKey is the RSA key of every service provider and identity provider that the tests play.
var peerKey = sync.OnceValue(newKey)

func newKey() tls.Certificate {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "peer"}, DNSNames: []string{"localhost"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		panic(err)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		panic(err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func peerRSA() *rsa.PrivateKey { return peerKey().PrivateKey.(*rsa.PrivateKey) }

func peerPEM() (certificate, key []byte) {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: peerKey().Leaf.Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(peerRSA())})
}

// A peerFolder is the folder of an outside program, with the peer's key in it as
// sp.cer and sp.key and the appliance's metadata as idp.xml. A server that has
// given up root can read it too.
type peerFolder struct {
	tb  testing.TB
	Dir string
}

func newPeerFolder(l *e2e.Lab) peerFolder {
	w := peerFolder{l.TB, l.TB.TempDir()}
	e2e.Check(l.TB, os.Chmod(filepath.Dir(w.Dir), 0o755))
	e2e.Check(l.TB, os.Chmod(w.Dir, 0o755))
	certificate, key := peerPEM()
	w.write("sp.cer", certificate)
	w.write("sp.key", key)
	w.write("idp.xml", idpMetadata(l))
	return w
}

func (w peerFolder) path(name string) string { return filepath.Join(w.Dir, name) }

func (w peerFolder) write(name string, content []byte) string {
	e2e.Check(w.tb, os.WriteFile(w.path(name), content, 0o644))
	return w.path(name)
}

// fill writes the template of that name in testdata.
func (w peerFolder) fill(name string, values object) string {
	var filled bytes.Buffer
	values["Dir"], values["Root"] = w.Dir, os.Geteuid() == 0
	e2e.Check(w.tb, template.Must(template.ParseFiles(filepath.Join("testdata", name))).Execute(&filled, values))
	return w.write(name, filled.Bytes())
}

// freeAddress is for a server that cannot pick a port and tell of it.
func freeAddress(tb testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	e2e.Check(tb, err)
	defer listener.Close()
	return listener.Addr().String()
}

// start runs a server until the test ends, and shows its log if that fails.
func start(tb testing.TB, cmd *exec.Cmd) {
	var log bytes.Buffer
	cmd.Stderr, cmd.SysProcAttr = &log, &syscall.SysProcAttr{Setpgid: true} // Apache signals its whole group
	e2e.Check(tb, cmd.Start())
	tb.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		if err := cmd.Wait(); err != nil || tb.Failed() {
			tb.Errorf("%s ended with %v:\n%s", cmd.Path, cmd.ProcessState, &log)
		}
	})
}

func startListening(tb testing.TB, address string, cmd *exec.Cmd) {
	start(tb, cmd)
	e2e.Eventually(tb, cmd.Path+" to listen", func() (bool, any) {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			conn.Close()
		}
		return err == nil, err
	})
}

// startPEP runs "pmibox pep", and returns its public URL and its address.
func startPEP(l *e2e.Lab, flags ...string) (url, address string) {
	cmd := l.Command(append([]string{
		"pep", "--listen", "127.0.0.1:0",
		"--rule", "GET / query " + notices, "--rule", "GET /flights query " + flights, "--rule", "POST /flights publish " + flights,
	}, flags...)...)
	stdout, err := cmd.StdoutPipe()
	e2e.Check(l.TB, err)
	start(l.TB, cmd)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	e2e.Check(l.TB, err)
	words := strings.Fields(line)
	return words[5], words[len(words)-1]
}

func readAll(tb testing.TB, r io.Reader) string {
	content, err := io.ReadAll(r)
	e2e.Check(tb, err)
	return string(content)
}
