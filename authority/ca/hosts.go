package ca

import (
	"net"
	"regexp"
)

var hostName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*$`)

// IsHost reports whether a certificate can be for host: a name in ASCII, or an IP address.
func IsHost(host string) bool { return hostName.MatchString(host) || net.ParseIP(host) != nil }
