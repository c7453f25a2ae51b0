package cli

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/inspect"
)

// probeTime is less than the time that the image gives its health check.
const probeTime = 3 * time.Second

// checkListenerURL refuses a URL that [probe] could never reach.
func checkListenerURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Host == "" || !slices.Contains([]string{"ldap", "ldaps", "http", "https"}, u.Scheme) {
		return fmt.Errorf("--url %q is no listener's URL: give one such as http://localhost:8080 or ldap://localhost:1389", text)
	}
	return nil
}

// probe returns nil if the listener at url answers a request that needs no login.
func probe(ctx context.Context, url string, trust *tls.Config) error {
	if strings.HasPrefix(strings.ToLower(url), "ldap") {
		return probeLDAP(url, trust)
	}
	return probeHTTP(ctx, strings.TrimRight(url, "/")+"/readyz", trust)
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
		why, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // the status will do without it
		return fmt.Errorf("%s answers %s: %s", url, response.Status, inspect.Visible(strings.TrimSpace(string(why))))
	}
	return nil
}

// probeLDAP reads the root DSE, which anybody may read.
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
