package idp

import (
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/replay"
)

// signedWindow is how far the IssueInstant of a signed request may be from
// our clock. Its ID is remembered for that long.
const signedWindow = 3 * time.Minute

// clockLeads holds a record for each entity whose clock has run ahead of ours.
const clockLeads record.Table[clockLead] = "saml-head-starts"

// A clockLead says that requests dated before Until may have been answered.
type clockLead struct {
	EntityID string    `json:"entityId"`
	Until    time.Time `json:"until"`
}

// replayGuard makes each signed request good only once, since anybody who saw one
// could send it again. The IDs are kept in memory, so after a restart it
// refuses by its date whatever the earlier process could have answered.
type replayGuard struct {
	store     *directory.Store // nil on a node, which keeps no head starts
	seen      replay.Cache
	restarted time.Time
	earlier   []*clockLead // as the earlier process left them
}

func newReplayGuard(store *directory.Store, restarted time.Time) (*replayGuard, error) {
	r := &replayGuard{store: store, restarted: restarted}
	return r, store.View(func(tx *directory.Tx) (err error) {
		r.earlier, err = clockLeads.All(tx, "")
		return err
	})
}

// use returns nil the first time that it is given a request.
func (r *replayGuard) use(request message.Header, now time.Time) error {
	issued := request.IssueInstant.UTC().Format(time.RFC3339)
	switch {
	case now.Sub(request.IssueInstant).Abs() > signedWindow:
		return message.Denied("the signed request was issued at %s, more than %v from now, %s", issued, signedWindow, now.UTC().Format(time.RFC3339))
	case r.mayPredateRestart(request):
		return message.Denied("the signed request of %s may be a replay from before the service restarted: sign a new one", issued)
	}
	if err := r.seen.Use(request.Issuer, request.ID, request.IssueInstant.Add(signedWindow), now); err != nil {
		return message.Denied("the signed request %s is refused as a possible replay: %v", request.ID, err)
	}
	if r.store == nil || !request.IssueInstant.After(now) {
		return nil
	}
	return r.noteClockLead(clockLead{request.Issuer, request.IssueInstant.Truncate(time.Second).Add(time.Second)})
}

func (r *replayGuard) mayPredateRestart(request message.Header) bool {
	for _, ahead := range r.earlier {
		if ahead.EntityID == request.Issuer && request.IssueInstant.Before(ahead.Until) {
			return true
		}
	}
	// A client that writes whole seconds must be able to ask in the second of the restart.
	precision := time.Millisecond
	if request.IssueInstant.Nanosecond() == 0 {
		precision = time.Second
	}
	return request.IssueInstant.Before(r.restarted.Truncate(precision))
}

// noteClockLead writes at most once for each second of an entity's clock.
func (r *replayGuard) noteClockLead(ahead clockLead) error {
	return r.store.Update(func(tx *directory.Tx) error {
		known, err := clockLeads.Get(tx, ahead.EntityID)
		if err != nil || known != nil && !known.Until.Before(ahead.Until) {
			return err
		}
		return clockLeads.Put(tx, ahead.EntityID, &ahead)
	})
}

// useSigned is [replayGuard.use] in real time. While the lab's clock is moved, an
// entity may go by either clock, and what is remembered of its request must
// neither shut it out nor let a replay in once the clock has moved again.
func (s *responder) useSigned(request message.Header, now time.Time) error {
	if s.config.RealNow == nil {
		return s.replays.use(request, now)
	}
	realNow := s.config.RealNow()
	if lead := request.IssueInstant.Sub(now); lead.Abs() <= signedWindow && lead.Abs() < request.IssueInstant.Sub(realNow).Abs() {
		request.IssueInstant = request.IssueInstant.Add(realNow.Sub(now).Round(time.Second))
	}
	return s.replays.use(request, realNow)
}
