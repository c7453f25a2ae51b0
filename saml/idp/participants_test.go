package idp

import (
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/login/token"
	"github.com/pmibox/pmibox/saml/internal/message"
)

func TestASessionIndexLastsAsLongAsItsLatestLogin(t *testing.T) {
	const sp = "urn:sp"
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	s := &Server{participants: token.NewTable[*participant](10, func() time.Time { return now })}
	const loginLifetime = 8 * time.Hour
	session := login.NewSession(login.Anonymous, false)
	logIn := func() *participant {
		session.SSOExpiry = now.Add(loginLifetime)
		return s.join(session, sp, message.NameID{Format: message.NameTransient})
	}
	first := logIn()
	now = now.Add(loginLifetime - time.Hour)
	if logIn() != first {
		t.Fatal("proving oneself again gave another SessionIndex")
	}
	if now = now.Add(loginLifetime - time.Second); s.participant(sp, first.index) != first {
		t.Error("the SessionIndex ended with the first login")
	}
	if now = now.Add(time.Second); s.participant(sp, first.index) != nil {
		t.Error("the SessionIndex outlasts the second login")
	}
}
