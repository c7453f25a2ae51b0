package endpoint

import (
	"net/url"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// TargetNames returns the names by which a targeted AC (RFC 5755, section
// 4.3.2) may address the PDP with this entity ID and these URLs.
func TargetNames(entityID string, urls ...string) []attrcert.GeneralName {
	names := []attrcert.GeneralName{attrcert.URI(entityID)}
	for _, text := range urls {
		if u, err := url.Parse(text); err == nil && text != "" {
			names = append(names, attrcert.URI(text), attrcert.DNSName(u.Hostname()))
		}
	}
	return names
}
