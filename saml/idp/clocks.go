package idp

import (
	"time"

	"github.com/pmibox/pmibox/saml/internal/message"
)

// useSigned is [replays.use] in real time. While the lab's clock is moved, an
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
