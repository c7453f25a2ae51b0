// Package access says who may read and write what, and has the [Refusal] with
// which every operation turns a request down. It knows names and attribute
// types, but no store: package directory applies its rules to the entries.
//
// The package is the appliance's own and makes no compatibility promise.
package access

import (
	"errors"
	"fmt"
	"time"
)

// A Refusal is a request that an operation will not carry out, with a reason
// that its sender may be shown. Any other error is a fault of the appliance.
// Each front turns the kind into its own status or result code.
type Refusal struct {
	Kind Kind
	// Field names the input at fault, if one is: a field as the JSON API spells
	// it, or an attribute of an entry.
	Field string
	// RetryAfter is how long a [Throttled] caller must wait, in whole seconds.
	RetryAfter time.Duration
	Err        error
}

// A Kind says what must change before a refused request can succeed.
type Kind int

// The kinds of refusal.
const (
	Invalid         Kind = iota + 1 // the request is malformed, or allowed to nobody
	Unauthenticated                 // the caller has not logged in, or the login has ended
	Forbidden                       // the caller lacks the right
	NotFound                        // what the request names does not exist
	Conflict                        // the present state does not allow it
	TooLarge                        // the request is beyond a limit of size
	Throttled                       // too many logins have failed
	Unavailable                     // something that the operation needs cannot be had now
)

func (r *Refusal) Error() string { return r.Err.Error() }
func (r *Refusal) Unwrap() error { return r.Err }

// Refuse returns a refusal whose reason is formatted as by [fmt.Errorf].
func Refuse(kind Kind, format string, args ...any) error {
	return &Refusal{Kind: kind, Err: fmt.Errorf(format, args...)}
}

// RefuseField returns an [Invalid] refusal of one field.
func RefuseField(field, format string, args ...any) error {
	return &Refusal{Kind: Invalid, Field: field, Err: fmt.Errorf(format, args...)}
}

// InField returns err with field as the input at fault, if err is a refusal
// that other input could avoid. It returns any other error, and nil, as it is.
func InField(field string, err error) error {
	switch kind := KindOf(err); kind {
	case Invalid, NotFound, Conflict:
		return &Refusal{Kind: kind, Field: field, Err: err}
	default:
		return err
	}
}

// KindOf returns the kind of the refusal in err, or 0 if err is nil or a fault.
func KindOf(err error) Kind {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Kind
	}
	return 0
}

// FieldOf returns the field that the refusal in err names, or "".
func FieldOf(err error) string {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Field
	}
	return ""
}
