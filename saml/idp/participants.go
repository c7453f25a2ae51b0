package idp

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/saml/internal/message"
)

// A participantList lists the providers that were told of a login. It passes on to the
// next login when the user proves themselves again.
type participantList struct {
	session atomic.Pointer[login.Session] // the latest of which a provider was told

	mu           sync.Mutex
	participants []*participant
}

func participantsOf(session *login.Session) *participantList {
	return login.StateOf[participantList](session)
}

// A participant is a provider that was told of a login, which SAML calls a session participant.
type participant struct {
	list     *participantList
	entityID string
	name     message.NameID
	index    string // the SessionIndex, and its token in Server.participants
}

// transientPrefix makes a transient NameID of a SessionIndex. Both are random,
// are one provider's alone, and end with the login.
const transientPrefix = "_"

// join makes the provider a participant of session, under name. A transient name gets
// its value here.
func (s *Server) join(session *login.Session, entityID string, name message.NameID) *participant {
	list := participantsOf(session)
	list.session.Store(session)
	list.mu.Lock()
	defer list.mu.Unlock()
	i := slices.IndexFunc(list.participants, func(p *participant) bool { return p.entityID == entityID && p.name.Format == name.Format })
	if i >= 0 {
		old := list.participants[i]
		if (name.Format == message.NameTransient || name == old.name) && s.participants.Renew(old.index, session.SSOExpiry) {
			return old
		}
		list.participants = slices.Delete(list.participants, i, i+1)
	}
	p := &participant{list: list, entityID: entityID, name: name}
	p.index = s.participants.Add(p, session.SSOExpiry)
	if name.Format == message.NameTransient {
		p.name.Value = transientPrefix + p.index
	}
	list.participants = append(list.participants, p)
	return p
}

// participant returns the participant of that provider which has the SessionIndex, or nil.
func (s *Server) participant(entityID, index string) *participant {
	if p, ok := s.participants.Get(index); ok && p.entityID == entityID {
		return p
	}
	return nil
}

// validSession returns the login that a provider knows by the SessionIndex, or nil
// if that has ended.
func (s *Server) validSession(entityID, index string) *login.Session {
	if p := s.participant(entityID, index); p != nil {
		if session := p.list.session.Load().Latest(); session.ValidForSSO() {
			return session
		}
	}
	return nil
}

// knows reports whether the provider was told of the login under name.
func (list *participantList) knows(entityID string, name message.NameID) bool {
	list.mu.Lock()
	defer list.mu.Unlock()
	return slices.ContainsFunc(list.participants, func(p *participant) bool { return p.entityID == entityID && p.name.Matches(name) })
}

// end logs the user out and returns the providers that took part, but for one. It
// also reports whether the login's OpenID Connect clients could all be told.
func (list *participantList) end(except string) (_ []*participant, clientsTold bool) {
	session := list.session.Load()
	clientsTold = session == nil || session.LogOut()
	list.mu.Lock()
	defer list.mu.Unlock()
	all := list.participants
	list.participants = nil
	return slices.DeleteFunc(all, func(p *participant) bool { return p.entityID == except }), clientsTold
}
