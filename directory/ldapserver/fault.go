package ldapserver

import (
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// Faults decides which operations are delayed or fail on purpose.
type Faults interface {
	// Armed reports whether any fault is waiting. Every operation asks, so it must be cheap.
	Armed() bool
	// Next returns the fault of one of the [Operations] that now begins, or nil.
	Next(operation string) *Fault
}

// A Fault is a delay or a failure that an operation meets on purpose, so that a client can
// be seen to cope with it. An operation that fails is not performed.
type Fault struct {
	// Delay passes first. It ends early if a search is abandoned, or the server shuts down.
	Delay time.Duration
	// Cleared, once it is closed, ends the delay and fails the operation, which
	// must not reach a lab that has been reset since it was sent.
	Cleared <-chan struct{}
	// Refusal, unless it is nil, is the operation's result.
	Refusal *directory.Error
	// Drop closes the connection without a response.
	Drop bool
}

// Operations names the operations that have a result, and so can meet a [Fault].
func Operations() (names []string) {
	for _, o := range []protocol.Operation{
		protocol.Bind, protocol.Search, protocol.Compare, protocol.Add, protocol.Modify, protocol.ModifyDN, protocol.Delete, protocol.Extended,
	} {
		names = append(names, nameOf(o))
	}
	return names
}

func nameOf(o protocol.Operation) string { return strings.ReplaceAll(o.String(), " ", "") }

var (
	errDropped = &directory.Error{Code: directory.Unavailable, Message: "the connection was dropped on purpose"}
	errCleared = &directory.Error{Code: directory.Unavailable, Message: "the lab controls were cleared while they delayed this operation: send it again"}
)

// injectFault applies the next fault to op, if there is one. It returns an error
// if op must then not be performed.
func (c *connection) injectFault(op *operation) error {
	faults := c.server.config.Faults
	if faults == nil || !faults.Armed() {
		return nil
	}
	fault := faults.Next(nameOf(op.Operation))
	if fault == nil {
		return nil
	}
	cleared := fault.Delay > 0 && c.delay(op, fault)
	// StartTLS goes on to its handshake unless it finds a Refusal.
	switch {
	case cleared:
		op.Refusal = errCleared
	case fault.Drop:
		c.transport.socket.Close()
		op.Refusal = errDropped
	case fault.Refusal != nil:
		op.Refusal = fault.Refusal
	}
	return op.Refusal
}

// delay waits out a fault, unless that is cleared. The login that sent op may
// end meanwhile, and op is then anonymous.
func (c *connection) delay(op *operation, fault *Fault) (cleared bool) {
	select {
	case <-time.After(fault.Delay):
	case <-fault.Cleared:
		cleared = true
	case <-op.ctx.Done():
	case <-c.server.closing.Done():
	}
	op.caller = orAnonymous(op.caller)
	return cleared
}
