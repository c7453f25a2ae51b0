// Package page writes the small pages that a browser meets on its way through
// single sign-on. They load nothing, and run no script but those that pass a
// message on.
//
// The package is the appliance's own and makes no compatibility promise.
package page

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html"
	"html/template"
	"net/http"
	"strconv"
	"strings"
	"sync"
)

var (
	//go:embed layout.html
	layout string
	//go:embed page.css
	style string
)

const submit = "document.forms[0].submit()"

// policyFor returns the Content-Security-Policy of a page with one script. It has no
// form-action, which browsers also apply to wherever the receiver of a form redirects them.
func policyFor(script string) string {
	return "default-src 'none'; style-src " + source(style) + "; script-src " + source(script) + "; base-uri 'none'; frame-ancestors 'none'"
}

func source(inline string) string {
	hash := sha256.Sum256([]byte(inline))
	return "'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) + "'"
}

// A Template is a page that shows a T.
type Template[T any] struct {
	parsed func() *template.Template
	policy string
}

// New returns the page whose text defines the templates "title" and "main".
func New[T any](text string) Template[T] {
	return Template[T]{sync.OnceValue(func() *template.Template {
		return template.Must(template.New("").Funcs(template.FuncMap{
			"style":  func() template.CSS { return template.CSS(style) },
			"submit": func() template.JS { return submit },
			"probe":  func() template.JS { return probeScript },
		}).Parse(layout + text))
	}), policyFor(submit)}
}

func (t Template[T]) withPolicy(policy string) Template[T] { return Template[T]{t.parsed, policy} }

// Write answers with the page.
func (t Template[T]) Write(w http.ResponseWriter, status int, data T) {
	var body bytes.Buffer
	if err := t.parsed().Execute(&body, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", t.policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-cache, no-store")
	header.Set("Content-Length", strconv.Itoa(body.Len()))
	w.WriteHeader(status)
	_, _ = w.Write(body.Bytes()) // a failure means that the client has gone
}

// Redirect has the browser get location, and not remember that.
func Redirect(w http.ResponseWriter, location string) {
	w.Header().Set("Cache-Control", "no-cache, no-store")
	w.Header().Set("Location", location)
	w.WriteHeader(http.StatusSeeOther)
}

// A Field is a hidden field of a form.
type Field struct{ Name, Value string }

type relay struct {
	URL    string
	Inputs template.HTML
}

var relayPage = New[relay](`{{define "title"}}One moment{{end}}{{define "main"}}
<form method="post" action="{{.URL}}">
{{.Inputs}}<button>Continue</button>
</form>
<script>{{submit}}</script>{{end}}`)

// Relay has the browser post fields to url.
func Relay(w http.ResponseWriter, url string, fields []Field) {
	// The template's own escaping is slow on a whole message, and would turn the
	// plus signs of base64 into entities, which trips up scripted logins.
	var inputs strings.Builder
	for _, f := range fields {
		inputs.WriteString(`<input type="hidden" name="` + html.EscapeString(f.Name) + `" value="` + html.EscapeString(f.Value) + "\">\n")
	}
	relayPage.Write(w, http.StatusOK, relay{url, template.HTML(inputs.String())})
}

// A Notice tells how things stand, and what can be done next.
type Notice struct {
	Title, Text string
	// Fault is what went wrong, in the words of the protocol.
	Fault string
	Links []Link
	// Button, if it has a label, posts an empty form.
	Button Link
}

// A Link leads on from a notice.
type Link struct{ Label, URL string }

var noticePage = New[Notice](`{{define "title"}}{{.Title}}{{end}}{{define "main"}}
{{with .Text}}<p>{{.}}</p>{{end}}
{{with .Fault}}<p class="fault" role="alert">{{.}}</p>{{end}}
{{with .Links}}<ul class="links">{{range .}}<li><a href="{{.URL}}">{{.Label}}</a></li>{{end}}</ul>{{end}}
{{if .Button.Label}}<form method="post" action="{{.Button.URL}}"><button>{{.Button.Label}}</button></form>{{end}}{{end}}`)

// LoggedOut ends a logout, which is partial if it did not reach every application.
func LoggedOut(w http.ResponseWriter, partial bool, next Link) {
	notice := Notice{Title: "You are logged out", Links: []Link{next}}
	if partial {
		notice.Fault = "Not every application could be told. Close the browser to leave them too."
	}
	notice.Write(w, http.StatusOK)
}

// Write answers with the notice.
func (n Notice) Write(w http.ResponseWriter, status int) { noticePage.Write(w, status, n) }
