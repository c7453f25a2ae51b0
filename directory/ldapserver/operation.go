package ldapserver

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"sync"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// An operation is a request that is being served, and its result.
type operation struct {
	*protocol.Message
	size   int // of the request
	number int // by which gldap knows it, or 0

	ctx     context.Context
	abandon context.CancelFunc
	caller  *login.Principal
	target  dn.DN // the entry that the request names, once that is parsed

	// out holds responses that are not yet sent.
	out    *ber.Encoder
	result protocol.Result
	policy ppolicy.Response // of a bind that has succeeded
}

var buffers = sync.Pool{New: func() any { return new(ber.Encoder) }}

// begin returns the operation of m, once the connection may have one more
// outstanding. The caller must run or end it.
func (c *connection) begin(m *protocol.Message, size, number int) *operation {
	op := &operation{Message: m, size: size, number: number, ctx: c.server.working, abandon: func() {}}
	if m.Operation == protocol.Search {
		op.ctx, op.abandon = context.WithCancel(c.searching)
	}
	op.out = buffers.Get().(*ber.Encoder)
	c.outstanding.add(op, c.limits().Bytes)
	c.principal = orAnonymous(c.principal) // only now, since a login can end during that wait
	op.caller = c.principal
	return op
}

func (c *connection) end(op *operation) {
	op.abandon()
	if cap(*op.out) <= 2*chunk { // one huge entry is no reason to keep its room
		*op.out = (*op.out)[:0]
		buffers.Put(op.out)
	}
	c.outstanding.remove(op)
}

// run performs op, has respond append its result to op.out, and ends it.
func (c *connection) run(op *operation, perform, respond func() error) {
	growStack()
	defer c.end(op)
	outcome := c.injectFault(op)
	if outcome == nil {
		outcome = op.checkMustChange()
	}
	if outcome == nil {
		outcome = c.recovering(perform)
	}
	if op.ctx.Err() != nil {
		return // abandoned, and so not answered
	}
	if err := c.recovering(func() error {
		c.setResult(op, outcome)
		if err := respond(); err != nil {
			return err
		}
		return c.flush(op)
	}); err != nil {
		c.transport.socket.Close() // or the client would wait for ever
	}
}

// growStack gives an operation's new goroutine the stack that it will need. The
// runtime moves a stack frame by frame, and to do that from deep inside a search
// took 5% of a lookup.
//
//go:noinline
func growStack() {
	var frame [4 << 10]byte
	runtime.KeepAlive(&frame)
}

// flush sends the responses that op has so far.
func (c *connection) flush(op *operation) error {
	err := c.transport.write(*op.out)
	if *op.out = (*op.out)[:0]; err != nil {
		op.abandon()
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.log.Warn("ending an LDAP connection", "reason", "the client has stopped reading its results")
	}
	return err
}

// publicError returns what a client is told of an error in the server.
func publicError(fault error) *directory.Error {
	if errors.Is(fault, directory.ErrDiskFull) {
		return &directory.Error{Code: directory.Other, Message: "the change was not saved: the disk is full: make room for the data folder, and try again"}
	}
	if errors.Is(fault, directory.ErrDamagedEntry) {
		return &directory.Error{Code: directory.Other, Message: directory.ErrDamagedEntry.Error()}
	}
	return errInternal
}

// setResult turns the outcome of op into its result. The log gets no value and no
// diagnostic, either of which might hold a password.
func (c *connection) setResult(op *operation, err error) {
	if err != nil {
		refusal := directory.ResultOf(err)
		if refusal == nil {
			c.log.Error("an LDAP operation failed", "operation", op.Operation.String(), "entry", op.target.String(), "error", err)
			refusal = publicError(err)
		}
		op.result = protocol.Result{Code: refusal.Code, MatchedDN: refusal.MatchedDN.String(), Message: refusal.Message, Referral: op.result.Referral, Controls: op.result.Controls}
	}
	op.addPolicyResponse(err)
	c.server.counts.result(op.Operation, op.result.Code)
	if c.log.Enabled(op.ctx, slog.LevelDebug) {
		c.log.Debug("LDAP "+op.Operation.String(), "who", op.caller.Name().String(), "entry", op.target.String(), "result", int(op.result.Code))
	}
}

// parseTarget parses the name of the entry that op is about.
func (op *operation) parseTarget(name string) (err error) {
	op.target, err = parseDN(name)
	return err
}

func parseDN(text string) (dn.DN, error) {
	name, err := dn.Parse(text)
	if err != nil {
		return dn.DN{}, protocol.Errorf(directory.InvalidDNSyntax, "%v", err)
	}
	return name, nil
}
