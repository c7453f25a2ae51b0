package appliance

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
	"unicode/utf8"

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

// check refuses a faulty configuration before anything is written, and tidies
// the names and URLs of a good one.
func (c *Config) check() error {
	if err := c.Listen.check(); err != nil {
		return err
	}
	if !utf8.ValidString(c.UserPassword) || strings.ContainsFunc(c.UserPassword, func(r rune) bool { return r > 0xFFFF }) {
		return errors.New("--user-password also locks PKCS #12 files, which take no emoji or other rare characters: choose another")
	}
	for i, name := range c.TLSNames {
		if c.TLSNames[i] = strings.TrimSpace(name); !ca.IsHost(c.TLSNames[i]) {
			return fmt.Errorf("--tls-name %q is no host name in ASCII and no IP address: leave out any scheme and port", name)
		}
	}
	if u, err := url.Parse(c.EntityID); c.EntityID != "" && (err != nil || !u.IsAbs() || strings.Contains(c.EntityID, " ")) {
		return fmt.Errorf("--entity-id %q is no URI: give one such as https://idp.example.org/saml", c.EntityID)
	}
	return cmp.Or(checkURL("--public-url", &c.PublicURL, "http", "https"), checkURL("--public-tls-url", &c.PublicTLSURL, "https"))
}

// checkURL also drops a final slash.
func checkURL(flag string, text *string, allowed ...string) error {
	if *text == "" {
		return nil
	}
	u, err := url.Parse(*text)
	if err != nil || !slices.Contains(allowed, u.Scheme) || !ca.IsHost(u.Hostname()) || u.User != nil || strings.ContainsAny(*text, "?#") {
		return fmt.Errorf("%s %q is no base URL: give one such as %s://lab.example.org:8000", flag, *text, allowed[0])
	}
	*text = strings.TrimRight(*text, "/")
	return nil
}

// publicURLs returns what metadata and certificates say, given the addresses
// listened on. One is empty if its listener is off or its port not yet chosen,
// but the first falls back on the second.
func (c *Config) publicURLs(listening Addresses) (plain, secure string) {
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

// hosts returns every name under which a client may reach the appliance.
func (c *Config) hosts() []string {
	machine, _ := os.Hostname() // without one, the others do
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
