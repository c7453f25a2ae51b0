package idp

import (
	"slices"
	"sync/atomic"
)

// servicePaths are those of the services that exchange messages.
var servicePaths = [...]string{AuthenticationPath, AttributesPath, AuthorizationPath, SSOPath, LogoutPath, SOAPLogoutPath, ArtifactPath}

// counts are the exchanges of each service, in the order of servicePaths.
type counts [len(servicePaths)]struct{ served, refused atomic.Uint64 }

func (c *counts) add(path string, refused bool) {
	switch i := slices.Index(servicePaths[:], path); {
	case i < 0: // the service was mounted elsewhere
	case refused:
		c[i].refused.Add(1)
	default:
		c[i].served.Add(1)
	}
}

// A Count is how many exchanges the service at Path has had. A Deny is served.
type Count struct {
	Path            string
	Served, Refused uint64
}

// Counts returns the count of each service.
func (s *responder) Counts() []Count {
	all := make([]Count, len(servicePaths))
	for i, path := range servicePaths {
		all[i] = Count{path, s.counts[i].served.Load(), s.counts[i].refused.Load()}
	}
	return all
}
