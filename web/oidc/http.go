package oidc

import (
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

const (
	formType = "application/x-www-form-urlencoded"
	maxForm  = 256 << 10
)

// forBrowsers makes a handler of serve, whose error is a refusal that no client
// can be told of, and so is shown to the user.
func (p *Provider) forBrowsers(serve func(http.ResponseWriter, *http.Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := parseForm(w, r)
		if err == nil {
			err = serve(w, r)
		}
		if err != nil {
			e := p.report(w, r, err)
			page.Notice{
				Title: "The request is refused",
				Text:  "Go back to the application and try again. If that does not help, show this to whoever runs it.",
				Fault: e.Code + ": " + e.Description,
			}.Write(w, e.status)
		}
	})
}

// forAnybody makes a handler of a public document, which any site's scripts may read.
func (p *Provider) forAnybody(document func() (any, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if allowOrigin(w, r, "*"); r.Method == http.MethodOptions {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		body, err := document()
		p.answer(w, r, body, err)
	})
}

// forClients makes a handler of an endpoint that takes a form and answers in
// JSON. Scripts may call it from the origin of any client.
func (p *Provider) forClients(serve func(*http.Request) (any, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Vary", "Origin")
		if origin := r.Header.Get("Origin"); origin != "" && p.isClientOrigin(origin) {
			allowOrigin(w, r, origin)
		}
		if r.Method == http.MethodOptions {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		err := parseForm(w, r)
		if err == nil {
			err = checkSingle(r.PostForm)
		}
		var body any
		if err == nil {
			body, err = serve(r)
		}
		p.answer(w, r, body, err)
	})
}

func (p *Provider) isClientOrigin(origin string) bool {
	all, _ := p.config.Clients.All() // the request itself will meet and report any error
	if slices.ContainsFunc(all, func(c *clients.Client) bool { return c.HasOrigin(origin) }) {
		return true
	}
	p.config.Log.Info("no client has this origin, so its scripts cannot read the answer: add it to a client's origins", "origin", origin)
	return false
}

// allowOrigin lets scripts read the answer (CORS). No cookie counts at these
// endpoints, so none is allowed.
func allowOrigin(w http.ResponseWriter, r *http.Request, origin string) {
	header := w.Header()
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Expose-Headers", "WWW-Authenticate")
	if r.Method == http.MethodOptions {
		header.Set("Access-Control-Allow-Methods", "GET, POST")
		header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, *")
	}
}

func parseForm(w http.ResponseWriter, r *http.Request) error {
	if r.Method == http.MethodPost && r.ContentLength != 0 && r.URL.Path != userinfoPath {
		if given, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); given != formType {
			return refuse(invalidRequest, "the body has the Content-Type %.100q: expected %s", given, formType)
		}
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	if err := r.ParseForm(); err != nil {
		return refuse(invalidRequest, "the parameters cannot be read (%v): expected at most %d KiB, URL-encoded", err, maxForm>>10)
	}
	return nil
}

// checkSingle is RFC 6749 section 3.1. Only RFC 8707 has a parameter that may repeat.
func checkSingle(form url.Values) error {
	for name, values := range form {
		if len(values) > 1 && name != "resource" {
			return refuse(invalidRequest, "the parameter %.60q came %d times: expected it once", name, len(values))
		}
	}
	return nil
}

// required returns a parameter of the body that must be there.
func required(r *http.Request, name string) (string, error) {
	if value := r.PostForm.Get(name); value != "" {
		return value, nil
	}
	return "", refuse(invalidRequest, "the parameter %s is missing: expected it in the body, as %s", name, formType)
}

// bearerToken returns the token in the Authorization header, or "".
func bearerToken(r *http.Request) string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// answer writes body as JSON, or else err.
func (p *Provider) answer(w http.ResponseWriter, r *http.Request, body any, err error) {
	status, header := http.StatusOK, w.Header()
	if err != nil {
		e := p.report(w, r, err)
		status, body = e.status, e
		switch {
		case e == errNoToken: // RFC 6750 section 3.1
			header.Set("WWW-Authenticate", `Bearer realm="pmibox"`)
		case e.Code == invalidToken, e.Code == insufficientScope:
			header.Set("WWW-Authenticate", `Bearer realm="pmibox", error="`+e.Code+`", error_description="`+e.Description+`"`)
		case e.Code == invalidClient:
			header.Set("WWW-Authenticate", `Basic realm="pmibox"`)
		}
	}
	content, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	content = append(content, '\n')
	header.Set("Content-Type", "application/json")
	header.Set("Content-Length", strconv.Itoa(len(content)))
	header.Set("Cache-Control", "no-store")
	header.Set("Pragma", "no-cache")
	w.WriteHeader(status)
	_, _ = w.Write(content) // a failure means that the client has gone
}

// withQuery adds parameters to a registered address, and keeps any that it has.
func withQuery(address string, parameters url.Values) string {
	switch {
	case len(parameters) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + parameters.Encode()
	}
	return address + "?" + parameters.Encode()
}
