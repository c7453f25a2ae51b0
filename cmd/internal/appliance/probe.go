package appliance

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// probeTime is less than the time that the image gives its health check.
const probeTime = 3 * time.Second

// Probe returns nil if the process that wrote the folder's endpoints answers a
// request. It uses no secret. The listeners open and close together, so it
// asks only one, and LDAP last: a test may be counting or failing its operations.
func (f Files) Probe(ctx context.Context) error {
	urls, err := f.Endpoints()
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no %s: the appliance is still seeding, has stopped, or has another --data", f.Path(EndpointsFile))
	}
	if err != nil {
		return err
	}
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	if root, err := f.Read(CAFile); err == nil { // without it, only a listener with TLS fails
		trust.RootCAs.AppendCertsFromPEM(root)
	}
	if base := cmp.Or(urls.HTTP, urls.HTTPS); base != "" {
		return probeHTTP(ctx, base+"/readyz", trust)
	}
	return probeLDAP(cmp.Or(urls.LDAP, urls.LDAPS), trust)
}

func probeHTTP(ctx context.Context, url string, trust *tls.Config) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	client := http.Client{Timeout: probeTime, Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s", url, response.Status)
	}
	return nil
}

// probeLDAP reads the root DSE, which anybody may.
func probeLDAP(url string, trust *tls.Config) error {
	conn, err := ldap.DialURL(url, ldap.DialWithTLSConfig(trust), ldap.DialWithDialer(&net.Dialer{Timeout: probeTime}))
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // the answer is known by then
	conn.SetTimeout(probeTime)
	_, err = conn.Search(&ldap.SearchRequest{Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)", Attributes: []string{"1.1"}})
	return err
}
