package pep

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/pmibox/pmibox/saml/internal/metadata"
)

// An endpoint is one place where a role's requests can go.
type endpoint struct {
	url string
	// issuers are the services whose signature is believed in its answers.
	issuers []metadata.Service
	// server is the same for one server's endpoints in different roles.
	server string

	// down is set while the endpoint is asked only as a last resort, and probing while
	// a probe is finding out whether it is back.
	down, probing atomic.Bool
}

// issuer returns the service that an answer claims to be from. A false claim
// fails at the signature.
func (e *endpoint) issuer(claimed string) metadata.Service {
	return e.issuers[max(slices.IndexFunc(e.issuers, func(s metadata.Service) bool { return s.EntityID == claimed }), 0)]
}

// A pool is the endpoints of one role, in the order of preference.
type pool struct {
	role      metadata.Role
	endpoints []*endpoint
	next      atomic.Int64 // for [Config.Spread]
}

// listedPool returns the SOAP endpoints that the metadata has for a role.
func listedPool(role metadata.Role, services []metadata.Service) *pool {
	p := &pool{role: role}
	for _, service := range services {
		count := 0
		for _, listed := range service.Endpoints {
			if service.Role == role && listed.Binding == metadata.SOAP {
				count++
				server := fmt.Sprint(count, " ", service.EntityID)
				p.endpoints = append(p.endpoints, &endpoint{url: listed.Location, issuers: []metadata.Service{service}, server: server})
			}
		}
	}
	return p
}

// queryPool returns the endpoints of a role that takes queries, which a pmibox has at path.
func queryPool(role metadata.Role, path string, bases []string, services []metadata.Service) (*pool, error) {
	if len(bases) == 0 {
		return listedPool(role, services), nil
	}
	issuers := slices.DeleteFunc(slices.Clone(services), func(s metadata.Service) bool { return s.Role != role })
	if len(issuers) == 0 {
		return nil, fmt.Errorf("the metadata has no %s, and so no key for the endpoints: give the appliance's metadata", role)
	}
	p := &pool{role: role}
	for _, base := range bases {
		base = strings.TrimRight(base, "/")
		if metadata.CheckLocation(base) != nil || strings.ContainsAny(base, "?#") || strings.HasSuffix(base, path) {
			return nil, fmt.Errorf("the endpoint %.200q is no base URL: give one such as https://node1.example.org:8443", base)
		}
		p.endpoints = append(p.endpoints, &endpoint{url: base + path, issuers: issuers, server: base})
	}
	return p, nil
}

// at returns the endpoint of a server, or nil.
func (p *pool) at(server string) *endpoint {
	if i := slices.IndexFunc(p.endpoints, func(e *endpoint) bool { return e.server == server }); i >= 0 {
		return p.endpoints[i]
	}
	return nil
}

// candidates returns the endpoints that are up, in the order in which to ask them,
// and those that are down. The preferred server comes first if it is up.
func (p *pool) candidates(preferred string, spread bool) (up, down []*endpoint) {
	for _, e := range p.endpoints {
		if e.down.Load() {
			down = append(down, e)
		} else {
			up = append(up, e)
		}
	}
	first := slices.IndexFunc(up, func(e *endpoint) bool { return e.server == preferred })
	if first < 0 && spread && len(up) > 0 {
		first = int(p.next.Add(1) % int64(len(up)))
	}
	first = max(first, 0)
	return slices.Concat(up[first:], up[:first]), down
}

// primaryEntityID returns the entity ID of the first service, for which any others stand in.
func (p *pool) primaryEntityID() string {
	if len(p.endpoints) == 0 {
		return ""
	}
	return p.endpoints[0].issuers[0].EntityID
}
