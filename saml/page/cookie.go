package page

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"
)

// A Cookie holds a token for one entity until the browser closes. Scripts
// cannot read it, and another site's forms are posted without it.
type Cookie struct {
	name, path string
	secure     bool
}

const (
	// CookiePrefix begins the name of every [Cookie].
	CookiePrefix = "pmibox_"
	// ConsoleCookiePrefix begins the name of the console's cookie, but for any "__Host-".
	ConsoleCookiePrefix = "pmibox-console"
)

// NewCookie returns the cookie that an entity uses for purpose, below base.
// Browsers do not keep cookies apart by port, so the name is the entity's own.
func NewCookie(purpose, entityID string, base *url.URL) Cookie {
	hash := sha256.Sum256([]byte(entityID))
	return Cookie{fmt.Sprintf("%s%s_%x", CookiePrefix, purpose, hash[:6]), cmp.Or(base.EscapedPath(), "/"), base.Scheme == "https"}
}

// Get returns the token that r brings, or "".
func (c Cookie) Get(r *http.Request) string {
	if cookie, err := r.Cookie(c.name); err == nil {
		return cookie.Value
	}
	return ""
}

// Set gives the browser a token. The empty one removes the cookie.
func (c Cookie) Set(w http.ResponseWriter, token string) {
	cookie := &http.Cookie{Name: c.name, Value: token, Path: c.path, Secure: c.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if token == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}

// A Mark tells one browser from another. It ties the end of a login to its
// beginning, so that nobody can have a victim's browser finish theirs.
type Mark [sha256.Size]byte

// Mark returns the mark of r's browser, which gets the cookie if it lacks it.
func (c Cookie) Mark(w http.ResponseWriter, r *http.Request) Mark {
	token := c.Get(r)
	if token == "" {
		token = rand.Text()
		c.Set(w, token)
	}
	return sha256.Sum256([]byte(token))
}

// Bears reports whether r comes from the browser that has mark.
func (c Cookie) Bears(r *http.Request, mark Mark) bool {
	own := sha256.Sum256([]byte(c.Get(r)))
	return subtle.ConstantTimeCompare(own[:], mark[:]) == 1
}
