package page

import "net/http"

// A Probe is an application that a browser is about to be sent to.
type Probe struct {
	// URL is asked whether it answers at all.
	URL string
	// Fallback is fetched in the background if it does not. A browser hides some
	// answers from a script, so the application may be there all the same.
	Fallback string
	// Field is posted only if it does not.
	Field Field
}

const probeScript = `const form = document.forms[0];
Promise.all([...form.querySelectorAll("[data-url]")].map(input =>
  fetch(input.dataset.url, {method: "HEAD", mode: "no-cors", credentials: "omit", cache: "no-store", signal: AbortSignal.timeout(3000)}).catch(() => {
    input.disabled = false;
    fetch(input.dataset.fallback, {mode: "no-cors", credentials: "include", keepalive: true}).catch(() => {});
  }))).finally(() => form.submit());`

type probing struct {
	URL    string
	Ticket Field
	Probes []Probe
}

var probePage = New[probing](`{{define "title"}}One moment{{end}}{{define "main"}}
<form method="post" action="{{.URL}}">
<input type="hidden" name="{{.Ticket.Name}}" value="{{.Ticket.Value}}">
{{range .Probes}}<input type="hidden" name="{{.Field.Name}}" value="{{.Field.Value}}" data-url="{{.URL}}" data-fallback="{{.Fallback}}" disabled>
{{end}}<button>Continue</button>
</form>
<script>{{probe}}</script>{{end}}`).withPolicy(policyFor(probeScript) + "; connect-src http: https:")

// RelayAfterProbes has the browser find out which applications it can reach, and
// then post ticket to url, with the fields of those that it cannot.
func RelayAfterProbes(w http.ResponseWriter, url string, ticket Field, probes []Probe) {
	probePage.Write(w, http.StatusOK, probing{url, ticket, probes})
}
