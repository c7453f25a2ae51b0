package ppolicy

import (
	"cmp"
	"time"
)

// An Outcome is what follows from an attempt to log in by password.
type Outcome struct {
	// Refusal is the state that keeps the account from logging in, or "".
	Refusal  State
	Response Response
	// Changes must be stored before the client is answered.
	Changes []Change
}

// Bind returns the outcome of a right or a wrong password (section 8.1 of the draft).
func (a *Account) Bind(right bool, now time.Time) (o Outcome) {
	state := a.State(now)
	if state == Disabled || state == Expired || state == Locked {
		return Outcome{Refusal: state, Response: Response{Reason: ReasonAccountLocked}}
	}
	if a.RefusesGuesses(now) {
		return Outcome{Refusal: Locked, Response: Response{Reason: ReasonAccountLocked}}
	}
	if a.Policy.Lockout && !a.locked.IsZero() && !now.Before(a.locked) { // its duration has passed
		o.Changes = append(o.Changes, replace(lockedTime))
	}
	if !right {
		o.Changes = append(o.Changes, a.noteFailure(now)...)
		return o
	}
	if a.HasPolicy && a.failures != nil {
		o.Changes = append(o.Changes, replace(failureTime), replace(delayEnd))
	}
	second := now.Truncate(time.Second)
	switch left := a.Policy.MaxAge - second.Sub(a.changed); {
	case state == PasswordExpired:
		o.Refusal, o.Response.Reason = state, ReasonPasswordExpired
	case state == Active && a.hasAged(second):
		o.Response.GraceLeft = new(a.graceLeft(second) - 1)
		o.Changes = append(o.Changes, replace(graceUseTime, withTime(a.graceUses, now, a.Policy.GraceAuthNLimit)...))
	case a.Policy.MaxAge > 0 && a.changed.After(time.Time{}) && !second.Before(a.changed) && a.Policy.ExpireWarning > 0 && left < a.Policy.ExpireWarning:
		o.Response.ExpiresIn = new(int(max(left, 0) / time.Second))
	}
	if state == MustChange {
		o.Response.Reason = ReasonChangeAfterReset
	}
	return o
}

// failuresForDelay is how many failures slapd records for a policy that has only a delay.
const failuresForDelay = 5

func (a *Account) noteFailure(now time.Time) []Change {
	p := a.Policy
	recorded := max(p.MaxRecordedFailure, p.MaxFailure)
	if recorded == 0 && p.MinDelay == 0 {
		return nil
	}
	changes := []Change{replace(failureTime, withTime(a.failures, now, cmp.Or(recorded, failuresForDelay))...)}
	earlier := 0
	for _, t := range a.failures {
		if p.FailureCountInterval == 0 || now.Unix()-t.Unix() <= int64(p.FailureCountInterval/time.Second) {
			earlier++
		}
	}
	switch {
	case !p.Lockout:
	case p.MaxFailure > 0 && earlier+1 >= p.MaxFailure:
		changes = append(changes, replace(lockedTime, formatTime(now)))
	case p.MinDelay > 0:
		delay := p.MinDelay
		for ; earlier > 0 && delay < p.MaxDelay; earlier-- {
			delay *= 2
		}
		changes = append(changes, replace(delayEnd, formatTime(now.Add(min(delay, cmp.Or(p.MaxDelay, p.MinDelay))))))
	}
	return changes
}
