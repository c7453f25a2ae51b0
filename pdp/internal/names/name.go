// Package names puts DNs and URLs into one hierarchical form, and describes
// sets of them: the subject and target domains of a policy.
package names

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/pmibox/pmibox/directory/dn"
)

// A Name is a DN or a URL. The zero Name is the root DN.
type Name struct {
	text string
	origin
	port      int
	path      string // the levels from the top down, each ended by levelEnd
	depth     int
	ambiguity string
}

// An origin is where a tree of URLs is served. All DNs share the zero origin.
type origin struct{ scheme, host string }

const (
	levelEnd = "\x00" // as in the key of a DN
	anyHost  = "*"
	maxPort  = 65535
)

var defaultPorts = map[string]int{"http": 80, "https": 443, "ws": 80, "wss": 443, "ftp": 21}

// urlParts splits as RFC 3986 appendix B does. Package url cannot be used: it
// refuses a range of ports, and decodes the path before it is split.
var urlParts = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]*):(?://([^/?#]*)|/)([^?#]*)`)

// Parse reads a URL, an LDAP URL without a host, or a DN.
func Parse(text string) (Name, error) {
	base, err := ParseBase(text)
	switch {
	case err != nil && !strings.ContainsAny(text, "=:"):
		return Name{}, fmt.Errorf("%.200q is not a DN such as cn=name,o=org, nor a URL such as https://host/path", text)
	case err != nil:
		return Name{}, err
	case base.IsDN() && base.depth == 0:
		return Name{}, errors.New("the name is empty; give a DN or a URL")
	case base.host == anyHost || base.lastPort != base.port:
		return Name{}, fmt.Errorf("%.200q is a pattern; give one host and one port", text)
	}
	return base.Name, nil
}

// ParseBase is [Parse] for the top of a subtree, which may be the root DN, and
// may have * for its host and a range n-m for its port.
func ParseBase(text string) (Subtree, error) {
	trimmed := strings.TrimSpace(text)
	parts := urlParts.FindStringSubmatch(trimmed)
	if parts == nil {
		return parseDN(text)
	}
	if strings.ContainsFunc(trimmed, unicode.IsControl) {
		return Subtree{}, fmt.Errorf("%.200q is not a URL: it has a control character", text)
	}
	scheme, authority, path := strings.ToLower(parts[1]), parts[2], parts[3]
	if scheme == "ldap" {
		name, err := url.PathUnescape(strings.TrimPrefix(path, "/"))
		if err != nil || authority != "" {
			return Subtree{}, fmt.Errorf("%.200q is not of the form ldap:///DN, with no host and with %% written as %%25", text)
		}
		return parseDN(name)
	}
	s := Subtree{Name: Name{text: trimmed, origin: origin{scheme: scheme}}, Max: Unbounded}
	err := s.setAuthority(authority)
	if err == nil {
		err = s.setPath(path)
	}
	if err != nil {
		return Subtree{}, fmt.Errorf("%.200q is not a URL: %w", text, err)
	}
	return s, nil
}

func parseDN(text string) (Subtree, error) {
	name, err := dn.Parse(text)
	s := Subtree{Name: Name{text: name.String(), path: name.Key(), depth: name.Depth()}, Max: Unbounded}
	if strings.ContainsRune(text, utf8.RuneError) {
		s.ambiguity = "the DN lost a character on its way here: write it in UTF-8"
	}
	return s, err
}

func (s *Subtree) setAuthority(authority string) error {
	if at := strings.LastIndexByte(authority, '@'); at >= 0 {
		s.ambiguity = "the URL has user information before its host" // RFC 9110 section 4.2.4
		authority = authority[at+1:]
	}
	host, ports := authority, ""
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		host, ports = authority[:colon], authority[colon+1:]
	}
	s.host = strings.TrimSuffix(strings.ToLower(host), ".")
	switch address, err := netip.ParseAddr(strings.Trim(host, "[]")); {
	case err == nil && address.Is6() == strings.HasPrefix(host, "["):
		s.host = address.Unmap().String()
	case s.scheme == "file" && (s.host == "" || s.host == "localhost"):
		s.host = "" // RFC 8089 section 2
	case s.host == "" || s.host != anyHost && strings.ContainsFunc(s.host, notInHost):
		return errors.New("the host must be a DNS name or an IP address, or in a policy a lone *")
	}
	return s.setPorts(ports)
}

func notInHost(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
}

func (s *Subtree) setPorts(ports string) error {
	if ports == "" {
		s.port, s.lastPort = defaultPorts[s.scheme], defaultPorts[s.scheme]
		return nil
	}
	from, to, isRange := strings.Cut(ports, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(from, 10, 16)
	last, errLast := strconv.ParseUint(to, 10, 16)
	if errFirst != nil || errLast != nil || first > last {
		return fmt.Errorf("the port must be a number up to %d, or in a policy a range such as 8000-8099", maxPort)
	}
	s.port, s.lastPort = int(first), int(last)
	return nil
}

// setPath decodes each segment, composes its accents and resolves dots
// (RFC 3986 section 5.2.4).
func (n *Name) setPath(path string) error {
	var levels []string
	for written := range strings.SplitSeq(path, "/") {
		segment, err := url.PathUnescape(written)
		switch {
		case err != nil:
			return errors.New("a % must come before two hex digits (write it as %25)")
		case strings.ContainsAny(segment, `/\`):
			n.ambiguity = "the URL has an encoded slash or a backslash, which servers read in different ways"
		case strings.Contains(written, ";"):
			n.ambiguity = "the URL has a path parameter (;), which servers read in different ways"
		case strings.ContainsFunc(segment, func(r rune) bool { return r < ' ' }):
			n.ambiguity = "the URL has an encoded control character"
		case strings.ContainsRune(segment, utf8.RuneError):
			n.ambiguity = "the URL's path is not UTF-8, which servers read in different ways"
		case segment == "..":
			levels = levels[:max(len(levels)-1, 0)]
		case segment != "" && segment != ".":
			levels = append(levels, norm.NFC.String(segment)+levelEnd)
		}
	}
	if _, after, doubled := strings.Cut(path, "//"); doubled && hasDotDot(after) {
		n.ambiguity = "the URL has .. after a doubled slash, which servers read in different ways"
	}
	n.path, n.depth = strings.Join(levels, ""), len(levels)
	return nil
}

func hasDotDot(path string) bool {
	decoded, _ := url.PathUnescape(path)
	return strings.Contains("/"+decoded+"/", "/../")
}

// String returns a URL as it was written, and a DN in RFC 4514 form.
func (n Name) String() string { return n.text }

// IsDN reports whether n is a DN.
func (n Name) IsDN() bool { return n.scheme == "" }

// Mentions reports whether text occurs in some level of n.
func (n Name) Mentions(text string) bool { return strings.Contains(n.path, text) }

// Key returns a string that is the same for equal names and only for them.
func (n Name) Key() string {
	if n.IsDN() {
		return n.path
	}
	return fmt.Sprint(levelEnd, n.scheme, levelEnd, n.host, levelEnd, n.port, levelEnd, n.path)
}

// Ambiguity says why a server might read the name differently than this package
// does. It is empty for most names. An ambiguous name lies in no subtree.
func (n Name) Ambiguity() string { return n.ambiguity }
