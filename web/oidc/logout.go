package oidc

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

const (
	// confirmedField marks the form by which the user agrees to a logout.
	confirmedField = "confirmed"

	logoutEvent         = "http://schemas.openid.net/event/backchannel-logout"
	logoutTokenLifetime = 2 * time.Minute
	// backchannelTimeout bounds how long a logout waits for the clients.
	backchannelTimeout = 3 * time.Second
)

// A sessionState is what the provider keeps of one login.
type sessionState struct {
	mu      sync.Mutex
	id      string   // the "sid"
	clients []string // the instances that were given tokens
}

// join notes that a client is told of a login, and returns the login's "sid".
func (p *Provider) join(session *login.Session, client *clients.Record) string {
	state := login.StateOf[sessionState](session)
	state.mu.Lock()
	defer state.mu.Unlock()
	if state.id == "" {
		state.id = rand.Text()
	}
	if expires := p.config.Now().Add(refreshLifetime); !p.sessions.Renew(state.id, expires) {
		p.sessions.AddAs(state.id, session, expires)
	}
	if !slices.Contains(state.clients, client.Instance) {
		state.clients = append(state.clients, client.Instance)
		clientID, instance, subject, sessionID := client.ID, client.Instance, session.UUID(), state.id
		session.OnLogout(func() bool {
			err := p.sendLogoutToken(clientID, instance, subject, sessionID)
			if err != nil {
				p.config.Log.Warn("a client could not be told of a logout", "client", clientID, "reason", err)
			}
			return err == nil
		})
	}
	return state.id
}

// sendLogoutToken is OpenID Connect Back-Channel Logout section 2.5. It posts to the
// address that the client is registered with now, if any, and nowhere else.
func (p *Provider) sendLogoutToken(clientID, instance, subject, sessionID string) error {
	client, err := p.config.Clients.Lookup(clientID)
	if client == nil || client.Instance != instance || client.BackchannelLogout == "" {
		return err
	}
	keys, err := p.config.Keys.current()
	if err != nil {
		return err
	}
	now := p.config.Now()
	token, err := keys.sign(logoutTokenType, claims{
		"iss": p.config.Issuer, "sub": subject, "aud": clientID, "sid": sessionID, "events": claims{logoutEvent: claims{}},
		"iat": now.Unix(), "exp": now.Add(logoutTokenLifetime).Unix(), "jti": rand.Text(),
	})
	if err != nil {
		return err
	}
	backchannel := http.Client{
		Timeout:       backchannelTimeout,
		Transport:     &http.Transport{DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := backchannel.PostForm(client.BackchannelLogout, url.Values{"logout_token": {token}})
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusNoContent {
		return fmt.Errorf("%s answers with the status %d: expected 200", client.BackchannelLogout, response.StatusCode)
	}
	return nil
}

// An idTokenHint is an ID token that was issued here, and may have expired.
type idTokenHint struct {
	Issuer    string `json:"iss"`
	Subject   string `json:"sub"`
	ClientID  string `json:"aud"`
	SessionID string `json:"sid"`
}

func (p *Provider) readHint(token string) (hint idTokenHint, _ error) {
	keys, err := p.config.Keys.current()
	if err != nil {
		return hint, err
	}
	if err := keys.verify(token, idTokenType, &hint); err != nil {
		return hint, refuse(invalidRequest, "the id_token_hint is refused: %v", err)
	}
	if hint.Issuer != p.config.Issuer {
		return hint, refuse(invalidRequest, "the id_token_hint has the iss %q: expected %q", hint.Issuer, p.config.Issuer)
	}
	return hint, nil
}

// logOut is OpenID Connect RP-Initiated Logout. Any site can send a browser here, so
// the user is asked first, unless the ID token shows that the client shares the login.
func (p *Provider) logOut(w http.ResponseWriter, r *http.Request) (err error) {
	if err := checkSingle(r.Form); err != nil {
		return err
	}
	var hint idTokenHint
	if token := r.Form.Get("id_token_hint"); token != "" {
		if hint, err = p.readHint(token); err != nil {
			return err
		}
	}
	next, err := p.afterLogout(r.Form, hint)
	if err != nil {
		return err
	}
	signIn := p.config.SignIn
	hinted, _ := p.sessions.Get(hint.SessionID)
	var sessions []*login.Session
	if hinted != nil {
		sessions = append(sessions, hinted.Latest())
	}
	switch own := signIn.SSOSession(r); {
	case r.Method == http.MethodPost && r.Form.Has(confirmedField):
		if err := page.CheckForm(r, p.browserURL); err != nil {
			return refuse(invalidRequest, "%v", err)
		}
	case own != nil && !slices.Contains(sessions, own), hinted == nil && signIn.MayHideSession(r):
		r.Form.Set(confirmedField, "true")
		button := page.Link{Label: "Log out everywhere", URL: withQuery(p.local(logoutPath), r.Form)}
		page.Notice{Title: "Log out", Text: "An application asks that you be logged out.", Button: button}.Write(w, http.StatusOK)
		return nil
	}
	outcome := signIn.LogOut(w, r, next, sessions...)
	if location := cmp.Or(outcome.Round, next); location != "" {
		page.Redirect(w, location)
	} else {
		page.LoggedOut(w, outcome.Partial, page.Link{Label: "Log in", URL: p.local("/login")})
	}
	return nil
}

// afterLogout returns where the client wants the browser at the end, or "".
func (p *Provider) afterLogout(form url.Values, hint idTokenHint) (string, error) {
	uri, id := form.Get("post_logout_redirect_uri"), cmp.Or(form.Get("client_id"), hint.ClientID)
	switch {
	case hint.ClientID != "" && id != hint.ClientID:
		return "", refuse(invalidRequest, "the client_id is %.200q: expected %q, to which the id_token_hint was given", id, hint.ClientID)
	case uri == "":
		return "", nil
	case id == "":
		return "", refuse(invalidRequest, "a post_logout_redirect_uri came alone: expected an id_token_hint or a client_id with it")
	case len(form.Get("state")) > maxLengths["state"]:
		return "", refuse(invalidRequest, "the state has %d bytes: expected at most %d", len(form.Get("state")), maxLengths["state"])
	}
	client, err := p.client(invalidRequest, id)
	if err != nil {
		return "", err
	}
	if !client.HasLogoutRedirect(uri) {
		return "", refuse(invalidRequest, "the post_logout_redirect_uri is %.300q: expected one of the redirects or logoutRedirects of %s, and those are %q",
			uri, id, slices.Concat(client.Redirects, client.LogoutRedirects))
	}
	if state := form.Get("state"); state != "" {
		return withQuery(uri, url.Values{"state": {state}}), nil
	}
	return uri, nil
}
