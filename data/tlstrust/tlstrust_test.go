package tlstrust_test

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/data/tlstrust"
)

func TestEachRefusalHasItsOwnFix(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	late := func() time.Time { return server.Certificate().NotAfter.Add(time.Hour) }

	for want, config := range map[string]*tls.Config{
		"give --ca":       {RootCAs: x509.NewCertPool()},
		"use a host name": {RootCAs: roots, ServerName: "other.test"},
		"renew":           {RootCAs: roots, Time: late},
	} {
		_, err := (&tls.Dialer{Config: config}).DialContext(t.Context(), "tcp", server.Listener.Addr().String())
		if got := tlstrust.Advice(err, "give --ca"); !strings.Contains(got, want) {
			t.Errorf("for %v the advice is %q, want %q", err, got, want)
		}
	}
	if got := tlstrust.Advice(io.EOF, "give --ca"); got != "" {
		t.Errorf("a closed connection gets the advice %q", got)
	}
}
