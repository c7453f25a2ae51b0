package web

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/pmibox/pmibox/authority/ca"
)

const (
	// maxSites is how many addresses are served at a time. Beyond it the one that
	// has gone unused for longest is forgotten, with its logins.
	maxSites = 16
	// maxHostLength is that of a DNS name with a port.
	maxHostLength = 260
)

// A hostRouter gives each request to the site for the address in its Host header.
// Each site has sessions and names of its own, so what one has issued means nothing
// to another.
type hostRouter struct {
	// fixed answers the probes, which may come with any Host or none.
	fixed http.Handler
	build func(base string) (http.Handler, error)

	mu    sync.Mutex
	sites []*site // the one used last comes last
}

// A site is all that is served under one base URL. It is built on first use.
type site struct {
	base    string
	handler func() (http.Handler, error)
}

func (h *hostRouter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if slices.Contains([]string{readyPath, healthPath, metricsPath}, r.URL.Path) {
		h.fixed.ServeHTTP(w, r)
		return
	}
	base, ok := baseURL(r.Host, r.TLS != nil)
	if !ok {
		http.Error(w, fmt.Sprintf("the Host %.100q is no address, and --public-url auto needs one: send a name in ASCII or an IP address, with any port", r.Host), http.StatusBadRequest)
		return
	}
	s := h.site(base)
	handler, err := s.handler()
	if err != nil {
		h.forget(s)
		http.Error(w, fmt.Sprintf("cannot serve %s: %v", base, err), http.StatusInternalServerError)
		return
	}
	handler.ServeHTTP(w, r)
}

func (h *hostRouter) site(base string) (s *site) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := slices.IndexFunc(h.sites, func(s *site) bool { return s.base == base }); i >= 0 {
		s = h.sites[i]
		h.sites = slices.Delete(h.sites, i, i+1)
	} else {
		s = &site{base, sync.OnceValues(func() (http.Handler, error) { return h.build(base) })}
	}
	if len(h.sites) == maxSites {
		h.sites = slices.Delete(h.sites, 0, 1)
	}
	h.sites = append(h.sites, s)
	return s
}

func (h *hostRouter) forget(failed *site) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sites = slices.DeleteFunc(h.sites, func(s *site) bool { return s == failed })
}

// baseURL returns the URL that a Host header stands for, in lower case and without
// a default port. The header is the client's, so nothing but a host and a port passes.
func baseURL(header string, secure bool) (_ string, ok bool) {
	u, err := url.Parse("//" + header)
	if err != nil || u.Host != header || len(header) > maxHostLength {
		return "", false
	}
	host, bracketed := u.Hostname(), strings.HasPrefix(header, "[")
	if !ca.IsHost(strings.TrimSuffix(host, ".")) || strings.Contains(host, "*") || bracketed != strings.Contains(host, ":") {
		return "", false
	}
	scheme, port := "http", "80"
	if secure {
		scheme, port = "https", "443"
	}
	defaultPort := ":" + port
	if u.Port() != "" {
		number, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil || number == 0 {
			return "", false
		}
		port = strconv.FormatUint(number, 10)
	}
	return scheme + "://" + strings.TrimSuffix(net.JoinHostPort(strings.ToLower(host), port), defaultPort), true
}
