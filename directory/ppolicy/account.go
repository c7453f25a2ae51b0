package ppolicy

import (
	"slices"
	"strings"
	"time"
)

// The attributes of an account. The first is 389 Directory Server's.
const (
	accountLock  = "nsAccountLock"
	startTime    = "pwdStartTime"
	endTime      = "pwdEndTime"
	lockedTime   = "pwdAccountLockedTime"
	delayEnd     = "pwdAccountTmpLockoutEnd"
	failureTime  = "pwdFailureTime"
	changedTime  = "pwdChangedTime"
	graceUseTime = "pwdGraceUseTime"
	reset        = "pwdReset"
	history      = "pwdHistory"
	subentry     = "pwdPolicySubentry"
)

var attributes = []string{accountLock, startTime, endTime, lockedTime, delayEnd, failureTime, changedTime, graceUseTime, reset, history, subentry}

// AttributeOf returns the usual spelling of an attribute that [Account.Read]
// takes, and "" for any other. It is quick, since every bind asks it of a whole entry.
func AttributeOf[T string | []byte](description T) string {
	if len(description) < len(reset) || description[0]|' ' != 'p' && description[0]|' ' != 'n' {
		return ""
	}
	for _, name := range attributes {
		if len(name) == len(description) && strings.EqualFold(name, string(description)) {
			return name
		}
	}
	return ""
}

// always is the time by which the draft locks an account for good.
const always = "000001010000Z"

var alwaysTime = time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC)

// parseTime reads a GeneralizedTime. As in slapd, one that cannot be read locks.
func parseTime(text string) time.Time {
	for _, clock := range []string{"150405", "1504", "15"} {
		for _, zone := range []string{"Z0700", "Z07"} {
			if t, err := time.Parse("20060102"+clock+zone, text); err == nil {
				return t
			}
		}
	}
	return alwaysTime
}

func formatTime(t time.Time) string { return t.UTC().Format("20060102150405Z") }

// withTime returns the last of times, and now after them, as at most limit distinct values.
func withTime(times []time.Time, now time.Time, limit int) (values []string) {
	for now = now.Truncate(time.Microsecond); slices.ContainsFunc(times, now.Equal); {
		now = now.Add(time.Microsecond)
	}
	for _, t := range append(slices.Clip(times), now)[max(0, len(times)+1-limit):] {
		values = append(values, t.UTC().Format("20060102150405.000000Z"))
	}
	return slices.Compact(values)
}

// An Account is the attributes of an entry that decide its state, and its policy.
type Account struct {
	// Subentry is the DN of the entry's own policy, or "".
	Subentry string
	// Policy is the zero one unless HasPolicy is set.
	Policy    Policy
	HasPolicy bool

	disabled, reset                       bool
	start, end, locked, delayEnd, changed time.Time
	failures, graceUses                   []time.Time
	history                               []string
}

// Read takes one value of an attribute, which is spelled as by [AttributeOf].
func (a *Account) Read(attribute, value string) {
	switch attribute {
	case accountLock:
		a.disabled = a.disabled || strings.EqualFold(value, "true")
	case reset:
		a.reset = strings.EqualFold(value, "TRUE")
	case startTime:
		a.start = parseTime(value)
	case endTime:
		a.end = parseTime(value)
	case lockedTime:
		a.locked = parseTime(value)
	case delayEnd:
		a.delayEnd = parseTime(value)
	case changedTime:
		a.changed = parseTime(value)
	case failureTime:
		a.failures = append(a.failures, parseTime(value))
	case graceUseTime:
		a.graceUses = append(a.graceUses, parseTime(value))
	case history:
		a.history = append(a.history, value)
	case subentry:
		a.Subentry = value
	}
}

// State returns the state at a time. A nil account is always active.
func (a *Account) State(now time.Time) State {
	switch now = now.Truncate(time.Second); {
	case a == nil:
		return Active
	case a.disabled:
		return Disabled
	case !a.start.IsZero() && now.Before(a.start), !a.end.IsZero() && !now.Before(a.end):
		return Expired
	case a.locked.Equal(alwaysTime), a.isLockedOut(now):
		return Locked
	case a.reset:
		return MustChange
	case a.hasAged(now) && a.graceLeft(now) == 0:
		return PasswordExpired
	}
	return Active
}

// isLockedOut reports whether a lock with a date, as wrong passwords leave it, holds.
func (a *Account) isLockedOut(now time.Time) bool {
	if !a.locked.After(time.Time{}) || now.Before(a.locked) || a.HasPolicy && !a.Policy.Lockout {
		return false
	}
	return a.Policy.LockoutDuration == 0 || now.Sub(a.locked) < a.Policy.LockoutDuration
}

// RefusesGuesses reports whether wrong passwords have locked the account, so that
// no answer may tell a right password from a wrong one.
func (a *Account) RefusesGuesses(now time.Time) bool {
	return a != nil && (a.isLockedOut(now) || a.Policy.Lockout && now.Before(a.delayEnd))
}

func (a *Account) hasAged(now time.Time) bool {
	return a.changed.Equal(alwaysTime) || !a.changed.IsZero() && a.Policy.MaxAge > 0 && now.Sub(a.changed) > a.Policy.MaxAge
}

func (a *Account) graceLeft(now time.Time) int {
	p := a.Policy
	if a.changed.Equal(alwaysTime) || p.GraceExpiry > 0 && now.Sub(a.changed) > p.MaxAge+p.GraceExpiry {
		return 0
	}
	return max(0, p.GraceAuthNLimit-len(a.graceUses))
}

// SetState returns the changes that put the account in state s, and in no other.
func (a *Account) SetState(s State, now time.Time) []Change {
	var changes []Change
	for _, name := range []string{accountLock, lockedTime, delayEnd, failureTime, graceUseTime, reset} {
		changes = append(changes, replace(name))
	}
	if a != nil && now.Before(a.start) {
		changes = append(changes, replace(startTime))
	}
	if a != nil && !now.Before(a.end) {
		changes = append(changes, replace(endTime))
	}
	if a != nil && a.hasAged(now) {
		changes = append(changes, replace(changedTime, formatTime(now)))
	}
	if s != Active {
		changes = append(changes, s.Marker())
	}
	return changes
}
