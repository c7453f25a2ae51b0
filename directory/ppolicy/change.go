package ppolicy

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// MaxHistory bounds pwdInHistory, since a new password costs a slow hash for each old one.
const MaxHistory = 50

// A NewPassword is one that a client other than the administrator wants to set.
type NewPassword struct {
	Value []byte
	// Hashed is set if Value is a hash, Own if the account is the client's, and
	// WithOld if the client also gave the present password.
	Hashed, Own, WithOld bool
}

// CheckChange returns why the policy refuses a password, as a reason and in words
// (section 8.2 of the draft). The caller compares it with [Account.OldHashes].
func (a *Account) CheckChange(n NewPassword, now time.Time) (Reason, string) {
	switch p := a.Policy; {
	case p.ForbidUserChange && n.Own:
		return ReasonModNotAllowed, "the password policy lets no user change their own password: ask the administrator"
	case p.SafeModify && !n.WithOld:
		return ReasonMustSupplyOld, "the password policy asks for the old password as well as the new one"
	case p.MinAge > 0 && !a.reset && now.Sub(a.changed) < p.MinAge:
		return ReasonTooYoung, "the password is too young to change: wait until " + a.changed.Add(p.MinAge).UTC().Format(time.RFC3339)
	case p.CheckQuality == 0:
	case len(n.Value) < p.MinLength:
		return ReasonTooShort, fmt.Sprintf("the password is too short: the password policy asks for at least %d characters", p.MinLength)
	case p.MaxLength > 0 && len(n.Value) > p.MaxLength:
		return ReasonTooLong, fmt.Sprintf("the password is too long: the password policy allows at most %d characters", p.MaxLength)
	case n.Hashed && p.CheckQuality > 1:
		return ReasonInsufficientQuality, "the password policy cannot check a hash: give the password in plain"
	}
	return NoReason, ""
}

// lastOf returns the newest values of pwdHistory. Each is TIME#SYNTAX#LENGTH#HASH.
func lastOf(values []string, count int) []string {
	values = slices.Clone(values)
	slices.SortStableFunc(values, func(a, b string) int {
		timeA, _, _ := strings.Cut(a, "#")
		timeB, _, _ := strings.Cut(b, "#")
		return strings.Compare(timeA, timeB)
	})
	return values[max(0, len(values)-count):]
}

// OldHashes returns the hashes of the earlier passwords that may not come back.
func (a *Account) OldHashes() (hashes [][]byte) {
	for _, value := range lastOf(a.history, a.Policy.InHistory) {
		if parts := strings.SplitN(value, "#", 4); len(parts) == 4 {
			hashes = append(hashes, []byte(parts[3]))
		}
	}
	return hashes
}

// Added returns the changes to a new entry that has a password.
func (a *Account) Added(now time.Time) []Change {
	if a.Policy.MaxAge == 0 && a.Policy.MinAge == 0 {
		return nil
	}
	return []Change{replace(changedTime, formatTime(now))}
}

// PasswordChanged returns the changes that go with a new password, which replaces
// the hashes old.
func (a *Account) PasswordChanged(old [][]byte, byAdmin bool, now time.Time) []Change {
	const octetString = "1.3.6.1.4.1.1466.115.121.1.40"
	changes := []Change{replace(lockedTime), replace(delayEnd), replace(failureTime), replace(graceUseTime), replace(reset)}
	if a.HasPolicy || !a.changed.IsZero() {
		changes = append(changes, replace(changedTime, formatTime(now)))
	}
	if byAdmin && a.Policy.MustChange {
		changes = append(changes, MustChange.Marker())
	}
	if a.Policy.InHistory > 0 && len(old) > 0 {
		value := fmt.Sprintf("%s#%s#%d#%s", formatTime(now), octetString, len(old[0]), old[0])
		others := slices.DeleteFunc(slices.Clone(a.history), func(other string) bool { return other == value })
		changes = append(changes, replace(history, append(lastOf(others, a.Policy.InHistory-1), value)...))
	}
	return changes
}

// Unlocked returns the changes that go with a client's removal of an attribute.
// Whoever lifts a lock expects the count of failures to begin again.
func Unlocked(removed string) []Change {
	if AttributeOf(removed) != lockedTime {
		return nil
	}
	return []Change{replace(failureTime), replace(delayEnd)}
}
