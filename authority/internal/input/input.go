// Package input has the checks of input that the AA and the ARA share.
package input

import (
	"slices"

	"github.com/pmibox/pmibox/directory/access"
)

// MaxText is the most bytes in a reason, a role, a group or a target.
const MaxText = 1024

// CheckReason refuses a reason that is too long for the audit trail.
func CheckReason(reason string) error {
	if len(reason) > MaxText {
		return access.RefuseField("reason", "a reason has at most %d bytes, not %d", MaxText, len(reason))
	}
	return nil
}

// CheckChoice refuses a value of field that is neither empty nor one of choices.
// The message calls the value by noun.
func CheckChoice[T ~string](field, noun string, value T, choices ...T) error {
	if value != "" && !slices.Contains(choices, value) {
		return access.RefuseField(field, "no %s %.40q: choose from %q", noun, value, choices)
	}
	return nil
}
