// Package endpoint has what an appliance and a decision node share about the
// network: their addresses, their listeners and the names that clients know them by.
package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/authority/ca"
)

// Off is the address that disables a listener.
const Off = "off"

// Addresses has an address or a URL for each listener. It is also the content
// of endpoints.json.
type Addresses struct {
	LDAP  string `json:"ldap,omitempty"`
	LDAPS string `json:"ldaps,omitempty"`
	HTTP  string `json:"http,omitempty"`
	HTTPS string `json:"https,omitempty"`
}

// schemes name the listeners, and so their flags, in the order of [Addresses.fields].
var schemes = [...]string{"ldap", "ldaps", "http", "https"}

func (a *Addresses) fields() [len(schemes)]*string {
	return [...]*string{&a.LDAP, &a.LDAPS, &a.HTTP, &a.HTTPS}
}

func (a Addresses) check() error {
	flagOf := make(map[string]string)
	for i, address := range a.fields() {
		_, port, err := net.SplitHostPort(*address)
		if _, portErr := strconv.ParseUint(port, 10, 16); *address != Off && (err != nil || portErr != nil) {
			return fmt.Errorf("--%s %q is no address: give HOST:PORT, such as 127.0.0.1:0 for any free port, or %s", schemes[i], *address, Off)
		}
		if other, taken := flagOf[*address]; taken && *address != Off && port != "0" {
			return fmt.Errorf("--%s and --%s are both %s: give each a port of its own", other, schemes[i], *address)
		}
		flagOf[*address] = schemes[i]
	}
	if a == (Addresses{Off, Off, Off, Off}) {
		return errors.New("every listener is off: give an address to one of --ldap, --ldaps, --http and --https")
	}
	return nil
}

// Config says where a server listens, and by which names clients know it.
type Config struct {
	Listen                  Addresses // HOST:PORT, or Off
	PublicURL, PublicTLSURL string    // empty for localhost, on the port listened on
	// FromHost has each request's Host say the public URL. What no request may
	// influence keeps the default names, which the methods of Config give.
	FromHost   bool
	BrowserURL string // empty if browsers use the public URL
	TLSNames   []string
}

// Normalize validates c, and returns it without spaces around its names or a
// slash after its URLs.
func (c Config) Normalize() (Config, error) {
	err := cmp.Or(c.Listen.check(), checkURL("--public-url", c.PublicURL, "http", "https"), checkURL("--public-tls-url", c.PublicTLSURL, "https"))
	if err := cmp.Or(err, checkURL("--browser-url", c.BrowserURL, "http", "https")); err != nil {
		return Config{}, err
	}
	if c.FromHost && (c.BrowserURL != "" || c.PublicTLSURL != "") {
		return Config{}, errors.New("--public-url auto makes each address a lab of another name, so a login could not cross to " +
			"--browser-url or --public-tls-url: leave those out, or give --public-url a URL")
	}
	c.BrowserURL = strings.TrimRight(c.BrowserURL, "/")
	c.PublicURL, c.PublicTLSURL = strings.TrimRight(c.PublicURL, "/"), strings.TrimRight(c.PublicTLSURL, "/")
	c.TLSNames = slices.Clone(c.TLSNames)
	for i, name := range c.TLSNames {
		if c.TLSNames[i] = strings.TrimSpace(name); !ca.IsHost(c.TLSNames[i]) {
			return Config{}, fmt.Errorf("--tls-name %q is no host name in ASCII and no IP address: leave out any scheme and port", name)
		}
	}
	return c, nil
}

func checkURL(flag, text string, schemes ...string) error {
	if text == "" {
		return nil
	}
	u, err := url.Parse(text)
	if err != nil || !slices.Contains(schemes, u.Scheme) || !ca.IsHost(u.Hostname()) || u.User != nil || strings.ContainsAny(text, "?#") {
		return fmt.Errorf("%s %q is no base URL: give one such as %s://lab.example.org:8000", flag, text, schemes[0])
	}
	return nil
}

// PublicURLs returns the base URLs for metadata and certificates, given the
// addresses listened on. A URL is empty if its listener is off or its port is not
// chosen yet, except that plain then falls back on secure.
func (c Config) PublicURLs(listening Addresses) (plain, secure string) {
	defaultHost := "localhost"
	if u, err := url.Parse(cmp.Or(c.PublicURL, c.PublicTLSURL)); err == nil && u.Host != "" {
		defaultHost = u.Hostname() // whoever reaches one listener by that name reaches the other so
	}
	byDefault := func(scheme, address string) string {
		host, port, err := net.SplitHostPort(address)
		if err != nil || port == "0" {
			return ""
		}
		if localHost(host) == "127.0.0.1" {
			host = defaultHost
		}
		return scheme + "://" + net.JoinHostPort(host, port)
	}
	secure = cmp.Or(c.PublicTLSURL, byDefault("https", listening.HTTPS))
	return cmp.Or(c.PublicURL, byDefault("http", listening.HTTP), secure), secure
}

// localHost returns the host by which this machine reaches a listener on host.
func localHost(host string) string {
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return "127.0.0.1"
	}
	return host
}

// Hosts returns every name under which a client may reach the server.
func (c Config) Hosts() []string {
	machine, _ := os.Hostname() // an empty name is dropped below
	hosts := append([]string{"localhost", "127.0.0.1", "::1", machine}, c.TLSNames...)
	for _, address := range c.Listen.fields() {
		if host, _, err := net.SplitHostPort(*address); err == nil {
			hosts = append(hosts, localHost(host))
		}
	}
	for _, text := range []string{c.PublicURL, c.PublicTLSURL} {
		if u, err := url.Parse(text); err == nil {
			hosts = append(hosts, u.Hostname())
		}
	}
	slices.Sort(hosts)
	return slices.DeleteFunc(slices.Compact(hosts), func(host string) bool { return !ca.IsHost(host) })
}
