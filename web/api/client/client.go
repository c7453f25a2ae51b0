// Package client is a Go client of pmibox's JSON API. In a test, package
// labtest gives one that acts as the lab's administrator; [New] makes one for
// any running appliance.
//
// A user is named by uid or by DN throughout. A method that lists returns the
// items of all pages. When the appliance refuses a request, the error is a
// [*Problem] with the HTTP status and the cause.
//
// The names that this package exports, and the JSON of its types, stay
// compatible. Structs may gain fields, so write their literals with keys.
package client

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/pmibox/pmibox/web/api"
)

// A Problem is a refusal by the appliance, as RFC 9457 has it.
type Problem = api.Problem

var (
	// ErrEmptyID is returned, and nothing is sent, if a serial, an ID or a name
	// is empty or only dots. Its URL would be that of another operation.
	ErrEmptyID = errors.New("a serial, an ID or a name is empty, or only dots")
	// ErrNotAPI is wrapped in the error for a redirect, and for a failure that
	// is not a [Problem]. The URL is then probably that of another server.
	ErrNotAPI = errors.New("not as pmibox does")
)

// Config says where an appliance is and how to log in to it. Without a token
// or a user, only the public operations succeed.
type Config struct {
	// URL is that of the HTTP or HTTPS listener, such as http://localhost:8080.
	URL string
	// Token is a bearer token, such as the content of admin.token or pep.token.
	Token string
	// User and Password are sent instead of Token if User is set.
	User, Password string

	// RootCAs verify an https URL. The default is the system's.
	RootCAs *x509.CertPool
	// HTTPClient sends the requests, and excludes RootCAs. It follows no
	// redirect here, whatever its CheckRedirect says.
	HTTPClient *http.Client
}

// A Client sends requests to one appliance with one login. It is safe for
// concurrent use.
type Client struct {
	url, token     string
	user, password string
	http           http.Client
}

// New returns a client. It does not contact the appliance.
func New(config Config) (*Client, error) {
	if u, err := url.Parse(config.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("%q is no http or https URL: give one such as http://localhost:8080", config.URL)
	}
	c := &Client{url: strings.TrimRight(config.URL, "/"), token: config.Token, user: config.User, password: config.Password}
	switch {
	case config.HTTPClient == nil:
		c.http.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: config.RootCAs}}
	case config.RootCAs != nil:
		return nil, errors.New("both RootCAs and HTTPClient are set: put the CAs into the HTTPClient's transport")
	default:
		c.http = *config.HTTPClient
	}
	// A redirect turns a change into a GET, whose success would be taken for that of the change.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// As returns a client of the same appliance that logs in as user. It never
// sends the token of c, even if user is empty.
func (c *Client) As(user, password string) *Client {
	return &Client{url: c.url, user: user, password: password, http: c.http}
}
