// Package audit keeps the trail of who changed what and why. Each event
// carries a hash of itself and of the one before, so that an event which is
// altered, removed or put in later shows.
//
// The package is the appliance's own and makes no compatibility promise.
package audit

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

const events record.Table[Event] = "audit" // by number

// An Event is one change.
type Event struct {
	Number  uint64    `json:"number"` // from 1, without gaps
	Time    time.Time `json:"time"`
	Actor   string    `json:"actor"`             // who made the change
	Action  string    `json:"action"`            // such as "ac.revoke"
	Subject string    `json:"subject,omitempty"` // the DN that it concerns
	Object  string    `json:"object,omitempty"`  // a serial or a request's ID
	Detail  string    `json:"detail,omitempty"`
	Reason  string    `json:"reason,omitempty"` // in the actor's words
	Hash    string    `json:"hash"`
}

// Fields returns the event as text, in the order of [Columns].
func (e *Event) Fields() []string {
	return []string{
		strconv.FormatUint(e.Number, 10), e.Time.UTC().Format(time.RFC3339Nano),
		e.Actor, e.Action, e.Subject, e.Object, e.Detail, e.Reason, e.Hash,
	}
}

// Columns names the fields of an event.
func Columns() []string {
	return []string{"number", "time", "actor", "action", "subject", "object", "detail", "reason", "hash"}
}

// Mentions reports whether a field of e contains text, in any case.
func (e *Event) Mentions(text string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(e.Fields(), func(field string) bool { return strings.Contains(strings.ToLower(field), text) })
}

// hashAfter is the SHA-256 of the event's fields as netstrings, with the hash
// of the event before it in place of its own.
func (e Event) hashAfter(previous string) string {
	e.Hash = previous
	hash := sha256.New()
	for _, field := range e.Fields() {
		field = string([]rune(field)) // as JSON stores bytes that are not UTF-8
		fmt.Fprintf(hash, "%d:%s,", len(field), field)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// Append records that actor made a change at the time now.
func Append(tx *directory.Tx, actor dn.DN, now time.Time, event Event) error {
	event.Actor, event.Time = actor.String(), now.UTC().Truncate(time.Second)
	return appendEvent(tx, event)
}

// appendEvent numbers event, chains it to the trail and stores it.
func appendEvent(tx *directory.Tx, event Event) error {
	last, err := events.Last(tx)
	if err != nil {
		return err
	}
	if last == nil {
		last = &Event{}
	}
	// The table's counter, unlike last.Number, remembers events cut off the end.
	if event.Number, err = events.Next(tx); err != nil {
		return err
	}
	event.Hash = event.hashAfter(last.Hash)
	return events.Put(tx, record.NumberKey(event.Number), &event)
}

// All yields the trail from its first event.
func All(tx *directory.Tx) iter.Seq2[*Event, error] { return events.Scan(tx, "") }

// A Verdict is the outcome of checking a trail.
type Verdict struct {
	Intact bool   `json:"intact"`
	Events uint64 `json:"events"`          // how many were found good
	Head   string `json:"head"`            // the last good hash
	Fault  string `json:"fault,omitempty"` // where the chain breaks
}

// String returns the verdict as a line of text.
func (v Verdict) String() string {
	if !v.Intact {
		return "not intact: " + v.Fault + "\n"
	}
	return fmt.Sprintf("intact: %d events, the last with the hash %s\n", v.Events, v.Head)
}

// Verify follows the chain from the first event. The hashes have no key, so
// whoever can write the store can compute them all anew: a Head that was
// noted elsewhere shows that.
func Verify(trail iter.Seq2[*Event, error]) Verdict {
	var v Verdict
	for event, err := range trail {
		switch next := v.Events + 1; {
		case err != nil:
			v.Fault = fmt.Sprintf("event %d cannot be read: %v", next, err)
		case event.Number != next:
			v.Fault = fmt.Sprintf("event %d stands where event %d should", event.Number, next)
		case event.Hash != event.hashAfter(v.Head):
			v.Fault = fmt.Sprintf("event %d does not match its hash", next)
		default:
			v.Events, v.Head = next, event.Hash
			continue
		}
		return v
	}
	v.Intact = true
	return v
}
