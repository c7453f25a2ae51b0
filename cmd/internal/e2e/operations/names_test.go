package operations_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

// leafOf returns the certificate of a listener, if config accepts it.
func leafOf(url string, config *tls.Config) (*x509.Certificate, error) {
	conn, err := tls.Dial("tcp", addressOf(url), config)
	if err != nil {
		return nil, err
	}
	return conn.ConnectionState().PeerCertificates[0], conn.Close()
}

func TestTheCertificateHasEveryNameAndFollowsAChange(t *testing.T) {
	t.Parallel()
	machine, err := os.Hostname()
	e2e.Check(t, err)
	a := e2e.Serve(t, "--lab=false", "--public-url", "http://public.example:81", "--tls-name", "extra.example,192.0.2.7")
	roots := poolOf([]byte(newBrowser(t, a, nil).get(a.HTTP + "/api/v1/ca").text))
	answersAs := func(names ...string) (leaf *x509.Certificate) {
		t.Helper()
		for _, name := range append(names, "localhost", "127.0.0.1", "::1", machine) {
			for _, url := range []string{a.LDAPS, a.HTTPS} {
				leaf, err = leafOf(url, &tls.Config{RootCAs: roots, ServerName: name})
				e2e.Check(t, err)
			}
		}
		return leaf
	}
	first := answersAs("public.example", "extra.example", "192.0.2.7")
	if first.VerifyHostname("later.example") == nil {
		t.Error("the certificate is good for any name")
	}

	a.Stop()
	a = e2e.ServeData(t, a.Data, "--tls-name", "extra.example")
	if !answersAs("extra.example").Equal(first) {
		t.Error("a certificate that had every name was replaced")
	}
	a.Stop()
	a = e2e.ServeData(t, a.Data, "--public-tls-url", "https://later.example")
	answersAs("later.example")
}

func TestAnExpiredCertificateIsRenewedWithOrWithoutARestart(t *testing.T) {
	t.Parallel()
	var years atomic.Int64
	now := func() time.Time { return time.Now().AddDate(int(years.Load()), 0, 0) }
	a := labtest.New(t, func(s *spec.Spec) { s.Now = now })
	files := labfiles.In(a.Data())
	root, err := files.Read(labfiles.CA)
	e2e.Check(t, err)
	trust := &tls.Config{RootCAs: poolOf(root), Time: now}
	first, err := leafOf(a.HTTPS(), trust)
	e2e.Check(t, err)

	if years.Add(2); now().Before(first.NotAfter) {
		t.Fatalf("the first certificate lasts until %v", first.NotAfter)
	}
	for deadline := time.Now().Add(e2e.Patience); ; time.Sleep(50 * time.Millisecond) {
		if _, err = leafOf(a.HTTPS(), trust); err == nil || time.Now().After(deadline) {
			break
		}
	}
	e2e.Check(t, err)

	a.Close()
	years.Add(4) // beyond the PEP's certificate too
	a = labtest.New(t, func(s *spec.Spec) { s.Data, s.Now = a.Data(), now })
	_, err = leafOf(a.HTTPS(), trust)
	e2e.Check(t, err)
	pep, err := files.KeyPair(labfiles.PEP)
	e2e.Check(t, err)
	if kept, _ := files.Read(labfiles.CA); !bytes.Equal(kept, root) || now().After(pep.Leaf.NotAfter) {
		t.Errorf("the CA changed, or the PEP's certificate ended at %v", pep.Leaf.NotAfter)
	}
}

func TestMappedPortsWorkUnderAnotherHostName(t *testing.T) {
	t.Parallel()
	const public, secure = "http://lab.example:18080", "https://lab.example:18443"
	a := e2e.ServeCopy(t, "--public-url", public, "--public-tls-url", secure)
	b := newBrowser(t, a, map[string]string{addressOf(public): a.HTTP, addressOf(secure): a.HTTPS})

	e2e.Contains(t, b.get(secure+"/saml/metadata").text, `"`+public+`/saml/sso"`, `"`+secure+`/saml/authz"`)
	e2e.Contains(t, b.signOn(public+"/apps/public/", "User1", a.Secret("user.password")).text, "User1", "Log out")
	b.clearCookies()
	e2e.Contains(t, b.submit(b.get(public), login("admin", a.Secret("admin.password"))).text, "Log out", secure+"/saml/authz")
	e2e.Contains(t, b.do(http.MethodGet, public+"/.well-known/authzen-configuration", "").text, secure+"/access/v1/evaluation")
	// Commands in the container go to the listeners, which the public URLs may not reach.
	e2e.Contains(t, output(t, a, "", "rights", "--subject", "User1"), "public_information")
}
