package controls

import (
	"log/slog"
	"sync/atomic"
	"time"
)

// A Panel is the state that the rest of the appliance obeys: the clock's offset
// and the armed faults. It lives in memory, so a restart clears it. It is safe
// for concurrent use.
type Panel struct {
	realNow func() time.Time
	log     *slog.Logger

	offset     atomic.Int64 // a time.Duration
	assertions queue[AssertionFault]
	tokens     queue[TokenFault]
	ldap       queue[LDAPFault]
}

// NewPanel returns a panel with nothing moved or armed. It logs each use of a fault.
func NewPanel(realNow func() time.Time, log *slog.Logger) *Panel {
	return &Panel{realNow: realNow, log: log}
}

// Now is the lab's clock.
func (p *Panel) Now() time.Time { return p.realNow().Add(time.Duration(p.offset.Load())) }

// Reset clears a panel, which may be nil, for a caller who is about to replace
// the store's content and sign a new ACRL. Undo is for when that fails.
func (p *Panel) Reset() (undo func()) {
	if p == nil {
		return func() {}
	}
	offset, assertions, tokens, ldap := p.offset.Swap(0), p.assertions.swap(nil), p.tokens.swap(nil), p.ldap.swap(nil)
	return func() {
		p.offset.Store(offset)
		p.assertions.swap(assertions)
		p.tokens.swap(tokens)
		p.ldap.swap(ldap)
	}
}
