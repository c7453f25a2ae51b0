package oidc

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

const (
	openID      = "openid"
	s256        = "S256"
	ticketField = "ticket"
)

var (
	responseModes = []string{"query", "fragment", "form_post"}
	prompts       = []string{"none", "login", "consent", "select_account"}
	// maxLengths bound the parameters that are kept, in bytes.
	maxLengths = map[string]int{"state": 4096, "nonce": 512, "login_hint": 512}

	challengeSyntax = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
)

// An authorization is a client's request for a login, reduced to what the answer
// needs. Strangers can make us keep one, so it shares no memory with its request.
type authorization struct {
	clientID    string
	redirectURI string
	// redirectImplied is set if the request named none (RFC 6749 section 3.1.2.3).
	redirectImplied bool
	mode, state     string

	scope            string
	nonce, challenge string
	hint             string // the login_hint
	subject          string // of the id_token_hint
	passive          bool
	notBefore        time.Time // the oldest login that will do
	force            bool      // no earlier login will do

	ticket  string    // under which it was kept, if it was
	browser page.Mark // that was given its login form
}

// authorize is the authorization endpoint (OpenID Connect Core section 3.1.2).
func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) error {
	form := r.Form
	if err := checkSingle(url.Values{"client_id": form["client_id"], "redirect_uri": form["redirect_uri"]}); err != nil {
		return err
	}
	a := authorization{clientID: strings.Clone(form.Get("client_id")), redirectURI: strings.Clone(form.Get("redirect_uri"))}
	client, err := p.client(invalidRequest, a.clientID)
	if err != nil {
		return err
	}
	if a.redirectURI == "" && len(client.Redirects) == 1 && !hasScope(form.Get("scope"), openID) {
		a.redirectURI, a.redirectImplied = client.Redirects[0], true
	}
	if err := checkRedirect(client, a.redirectURI); err != nil {
		return err
	}
	// From here on the address is the client's own, and errors go there.
	switch err := p.readAuthorization(&a, client, form); {
	case err != nil:
		p.sendError(w, r, a, err)
	case p.config.SignIn.MayHideSession(r): // the GET after it will tell
		page.Redirect(w, p.local(ticketPath(p.keep(a))))
	default:
		p.authenticate(w, r, client, a)
	}
	return nil
}

func checkRedirect(client *clients.Record, uri string) error {
	if !client.HasRedirect(uri) {
		return refuse(invalidRequest, "the redirect_uri is %.300q: expected one that is registered for %s, and those are %q", uri, client.ID, client.Redirects)
	}
	return nil
}

// readAuthorization adds the rest of a request to a, or says why no login could meet it.
func (p *Provider) readAuthorization(a *authorization, client *clients.Record, form url.Values) (err error) {
	a.state, a.mode = strings.Clone(form.Get("state")), strings.Clone(form.Get("response_mode"))
	a.nonce, a.hint = strings.Clone(form.Get("nonce")), strings.Clone(form.Get("login_hint"))
	for name, limit := range maxLengths {
		if n := len(form.Get(name)); n > limit {
			return refuse(invalidRequest, "the %s has %d bytes: expected at most %d", name, n, limit)
		}
	}
	if err := checkSingle(form); err != nil {
		return err
	}
	switch responseType := form.Get("response_type"); {
	case a.mode != "" && !slices.Contains(responseModes, a.mode):
		return refuse(invalidRequest, "the response_mode is %.40q: expected one of %q", a.mode, responseModes)
	case form.Get("request") != "":
		return refuse(requestNotSupported, "a request object came: expected plain parameters")
	case form.Get("request_uri") != "":
		return refuse(requestURINotSupported, "a request_uri came, and no URL is fetched: expected plain parameters")
	case responseType == "":
		return refuse(invalidRequest, "the response_type is missing: expected 'code'")
	case responseType != "code":
		return refuse(unsupportedResponseType, "the response_type is %.40q: expected 'code'", responseType)
	}
	if err := checkGrantType(client, clients.AuthorizationCode); err != nil {
		return err
	}
	if a.scope, err = parseScope(form.Get("scope")); err != nil {
		return err
	}
	if a.challenge, err = readChallenge(client, form); err != nil {
		return err
	}
	if token := form.Get("id_token_hint"); token != "" {
		hint, err := p.readHint(token)
		if err != nil {
			return err
		}
		a.subject = hint.Subject
	}
	return a.readFreshness(form, p.config.Now())
}

// readChallenge is RFC 7636 section 4.4, which RFC 9700 section 2.1.1 demands of public clients.
func readChallenge(client *clients.Record, form url.Values) (string, error) {
	switch challenge, method := form.Get("code_challenge"), form.Get("code_challenge_method"); {
	case challenge == "" && client.Public:
		return "", refuse(invalidRequest, "the code_challenge is missing: expected PKCE, since %s is a public client", client.ID)
	case challenge == "" && method == "":
		return "", nil
	case method != s256:
		return "", refuse(invalidRequest, "the code_challenge_method is %.40q: expected %q", cmp.Or(method, "plain"), s256)
	case !challengeSyntax.MatchString(challenge):
		return "", refuse(invalidRequest, "the code_challenge is %.100q: expected a SHA-256 hash in base64url, 43 characters without padding", challenge)
	default:
		return strings.Clone(challenge), nil
	}
}

// readFreshness reads prompt and max_age. There is no consent to ask for.
func (a *authorization) readFreshness(form url.Values, now time.Time) error {
	wanted := strings.Fields(form.Get("prompt"))
	a.passive, a.force = slices.Contains(wanted, "none"), slices.Contains(wanted, "login") || slices.Contains(wanted, "select_account")
	if a.passive && len(wanted) > 1 || slices.ContainsFunc(wanted, func(prompt string) bool { return !slices.Contains(prompts, prompt) }) {
		return refuse(invalidRequest, "the prompt is %.100q: expected 'none' alone, or any of %q", form.Get("prompt"), prompts[1:])
	}
	if text := form.Get("max_age"); text != "" {
		seconds, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return refuse(invalidRequest, "the max_age is %.40q: expected a whole number of seconds", text)
		}
		a.notBefore, a.force = now.Add(-time.Duration(min(seconds, 1<<31))*time.Second), a.force || seconds == 0
	}
	return nil
}

// authenticate answers from the browser's session or its PKC, or else asks for a password.
func (p *Provider) authenticate(w http.ResponseWriter, r *http.Request, client *clients.Record, a authorization) {
	signIn := p.config.SignIn
	session := signIn.SSOSession(r)
	if session != nil && !a.force && !session.Time().Before(a.notBefore) && a.isAbout(session) {
		p.sendCode(w, r, client, a, session)
		return
	}
	var fault string
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		session, err := signIn.LogInByCertificate(w, r)
		if err == nil {
			p.sendCode(w, r, client, a, session)
			return
		}
		fault = err.Error()
	}
	switch {
	case a.passive && session == nil:
		p.sendError(w, r, a, refuse(loginRequired, "the prompt is 'none', and nobody is logged in"))
	case a.passive:
		p.sendError(w, r, a, refuse(loginRequired, "the prompt is 'none', and the login is older than max_age or not that of the id_token_hint"))
	default:
		a.browser = p.browserCookie.Mark(w, r)
		a.ticket = p.keep(a)
		signIn.ShowForm(w, p.prompt(r, client, a), fault)
	}
}

// isAbout reports whether the user of session may be the subject of the answer.
func (a *authorization) isAbout(session *login.Session) bool {
	return a.subject == "" || a.subject == session.UUID()
}

func (p *Provider) keep(a authorization) (ticket string) {
	return p.pending.Add(a, p.config.Now().Add(pendingLifetime))
}

func ticketPath(ticket string) string { return loginPath + "?" + ticketField + "=" + ticket }

// prompt says what the login page must offer.
func (p *Provider) prompt(r *http.Request, client *clients.Record, a authorization) login.Prompt {
	prompt := login.Prompt{
		Application: client.Title(), Action: p.local(loginPath), Ticket: a.ticket, Password: p.config.SignIn.TakesPasswords(r), Hint: a.hint,
	}
	if r.TLS == nil && p.config.TLSURL != "" {
		prompt.SecureURL, prompt.SecureLabel = p.config.TLSURL+ticketPath(a.ticket), "Log in with a certificate"
		if !prompt.Password {
			prompt.SecureLabel = "Continue over HTTPS"
		}
	}
	return prompt
}

// resume goes on with an authorization that was left pending, and takes the login form.
func (p *Provider) resume(w http.ResponseWriter, r *http.Request) error {
	ticket := r.Form.Get(ticketField)
	a, ok := p.pending.Get(ticket)
	if !ok {
		return refuse(invalidRequest, "this login was finished already, or was left for more than %v", pendingLifetime)
	}
	a.ticket = strings.Clone(ticket)
	client, err := p.client(invalidRequest, a.clientID)
	if err != nil {
		return err
	}
	if err := checkRedirect(client, a.redirectURI); err != nil {
		return err
	}
	if r.Method != http.MethodPost {
		p.authenticate(w, r, client, a)
		return nil
	}
	if err := page.CheckForm(r, p.browserURL); err != nil {
		return refuse(invalidRequest, "%v", err)
	}
	if !p.browserCookie.Bears(r, a.browser) {
		return refuse(invalidRequest, "the login form was given to another browser, or this one keeps no cookies")
	}
	if session := p.config.SignIn.SubmitForm(w, r, p.prompt(r, client, a), r.PostForm); session != nil {
		p.sendCode(w, r, client, a, session)
	}
	return nil
}

func (p *Provider) sendCode(w http.ResponseWriter, r *http.Request, client *clients.Record, a authorization, session *login.Session) {
	if !a.isAbout(session) {
		p.sendError(w, r, a, refuse(loginRequired, "the id_token_hint is about %s, and somebody else has logged in", a.subject))
		return
	}
	c := &code{
		grant: newGrant(client, session, a.scope), nonce: a.nonce, challenge: a.challenge,
		redirectURI: a.redirectURI, redirectImplied: a.redirectImplied,
	}
	p.respond(w, a, url.Values{"code": {p.codes.Add(c, p.config.Now().Add(codeLifetime))}})
}

func (p *Provider) sendError(w http.ResponseWriter, r *http.Request, a authorization, err error) {
	e := p.report(w, r, err)
	p.respond(w, a, url.Values{"error": {e.Code}, "error_description": {e.Description}})
}

// respond has the browser take the answer to the client.
func (p *Provider) respond(w http.ResponseWriter, a authorization, answer url.Values) {
	p.pending.Take(a.ticket)
	answer.Set("iss", p.config.Issuer) // RFC 9207
	if a.state != "" {
		answer.Set("state", a.state)
	}
	switch a.mode {
	case "form_post":
		var fields []page.Field
		for _, name := range slices.Sorted(maps.Keys(answer)) {
			fields = append(fields, page.Field{Name: name, Value: answer.Get(name)})
		}
		page.Relay(w, a.redirectURI, fields)
	case "fragment":
		page.Redirect(w, a.redirectURI+"#"+answer.Encode())
	default:
		page.Redirect(w, withQuery(a.redirectURI, answer))
	}
}
