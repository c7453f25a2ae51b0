package gateway

import (
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/pep"
)

// Proxy returns a handler that passes what is permitted on to upstream. Public
// is the address at which browsers reach it.
func Proxy(enforcer *pep.PEP, protection pep.Protection, public, upstream *url.URL) http.Handler {
	return enforcer.Protect(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.RawPath = ""                 // the path that was decided on, in its one spelling
			r.Out.URL.RawQuery = r.In.URL.RawQuery // of which httputil drops what Go cannot parse
			r.SetURL(upstream)
			sanitize(r.Out)
			r.SetXForwarded()
			r.Out.Header.Set("X-Forwarded-Host", public.Host)
			r.Out.Header.Set("X-Forwarded-Proto", public.Scheme)
			setGrantHeaders(r.Out.Header, pep.GrantOf(r.In))
		},
		Transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute},
		ModifyResponse: func(response *http.Response) error {
			rewriteLocation(response.Header, upstream, public)
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			protection.Log.Warn("the application does not answer", "upstream", upstream.Host, "path", r.URL.Path, "reason", err)
			page.Notice{Title: "No answer", Text: "The request is permitted, but the application does not answer."}.Write(w, http.StatusBadGateway)
		},
		ErrorLog: slog.NewLogLogger(protection.Log.Handler(), slog.LevelWarn),
	}, protection)
}

// rewriteLocation points the application's redirects to itself at the public
// address, so that they do not lead past the PEP.
func rewriteLocation(header http.Header, upstream, public *url.URL) {
	if location, err := url.Parse(header.Get("Location")); err == nil && strings.EqualFold(location.Host, upstream.Host) {
		location.Scheme, location.Host = public.Scheme, public.Host
		header.Set("Location", location.String())
	}
}

// forgeablePrefixes begin the names of headers that may tell an application who is
// calling, or make it see another request than the one that was decided on.
var forgeablePrefixes = []string{
	headerPrefix, "Remote-", "X-Remote-", "X-Forwarded-", "X-Auth-Request-", "X-Authenticated-", "X-Webauth-", "X-Real-Ip",
	"X-Original-", "X-Rewrite-Url", "X-Http-Method", "X-Method-Override",
}

var (
	// CGI and the interfaces derived from it may turn any of these into an underscore.
	punctuation = regexp.MustCompile(`[^0-9A-Za-z]`)
	// Browsers do not keep cookies apart by port, so the console's come here too.
	ownCookie = regexp.MustCompile(`^\s*(__Host-)?(` + page.CookiePrefix + `|` + page.ConsoleCookiePrefix + `)`)
)

// sanitize removes the headers that a client must not set, and the credentials
// that the application must not see.
func sanitize(r *http.Request) {
	for name := range r.Header {
		spelt := http.CanonicalHeaderKey(punctuation.ReplaceAllString(name, "-"))
		if slices.ContainsFunc(forgeablePrefixes, func(prefix string) bool { return strings.HasPrefix(spelt, prefix) }) {
			delete(r.Header, name)
		}
	}
	r.Trailer = nil // some servers merge it into the headers

	// After an upgrade to h2c or the like, further requests would pass unseen.
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		r.Header.Del("Upgrade")
		r.Header.Del("Connection")
	}
	if scheme, _, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "SAML") {
		r.Header.Del("Authorization")
	}
	cookies := slices.DeleteFunc(strings.Split(strings.Join(r.Header.Values("Cookie"), "; "), ";"), ownCookie.MatchString)
	r.Header.Del("Cookie")
	if rest := strings.TrimSpace(strings.Join(cookies, ";")); rest != "" {
		r.Header.Set("Cookie", rest)
	}
}
