package idp

import (
	"net/url"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/saml/page"
)

// downField names a provider that the browser cannot reach.
const downField = "down"

// beginLogout starts the round. A redirect to a provider that is down would end it
// on an error page, so the browser first finds out which of them answer. We cannot
// do that ourselves, since from a container the same address may lead elsewhere.
func (req *browserRequest) beginLogout(l logout) error {
	req.logOutDirectly(&l, func(p *participant) bool {
		_, _, reachable := req.logoutRoute(p.entityID)
		return !reachable
	})
	if !strings.Contains(req.r.Header.Get("Accept"), "text/html") { // a program expects redirects, and runs no script
		return req.continueLogout(l)
	}
	var probes []page.Probe
	expiry := req.now.Add(pendingLifetime)
	for _, p := range l.remaining {
		_, route, _ := req.logoutRoute(p.entityID)
		target, err := url.Parse(route.URL)
		if err != nil || !req.canProbe(target) {
			continue
		}
		alone := req.logouts.Add(logout{remaining: []*participant{p}}, expiry)
		probes = append(probes, page.Probe{
			URL:      target.Scheme + "://" + target.Host + "/favicon.ico", // which browsers ask for anyway
			Fallback: req.local(LogoutPath) + "?" + ticketField + "=" + alone,
			Field:    page.Field{Name: downField, Value: p.entityID},
		})
	}
	if probes == nil {
		return req.continueLogout(l)
	}
	page.RelayAfterProbes(req.w, req.local(LogoutPath), page.Field{Name: ticketField, Value: req.logouts.Add(l, expiry)}, probes)
	return nil
}

// canProbe reports whether target is another server, to which a script on our page
// may connect. From HTTPS, browsers allow plain HTTP only to loopback.
func (req *browserRequest) canProbe(target *url.URL) bool {
	secure := req.r.TLS != nil || req.browserURL.Scheme == "https"
	return target.Host != "" && target.Host != req.browserURL.Host && (!secure || isProtected(target))
}

// skipDown takes the providers that the browser cannot reach out of its round. We
// may still reach them by SOAP.
func (req *browserRequest) skipDown(l *logout) {
	req.logOutDirectly(l, func(p *participant) bool { return slices.Contains(req.values[downField], p.entityID) })
}
