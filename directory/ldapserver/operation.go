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
)

// An operation is a request on its way to a result.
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
}

var buffers = sync.Pool{New: func() any { return new(ber.Encoder) }}

// begin waits for room and returns the operation of m, which must be ended.
func (g *gate) begin(m *protocol.Message, size, number int) *operation {
	op := &operation{Message: m, size: size, number: number, ctx: g.server.working, abandon: func() {}}
	if m.Operation == protocol.Search {
		op.ctx, op.abandon = context.WithCancel(g.searching)
	}
	op.out = buffers.Get().(*ber.Encoder)
	g.flight.add(op, g.limits().Bytes)
	g.principal = orAnonymous(g.principal) // only now, since a login can end during that wait
	op.caller = g.principal
	return op
}

func (g *gate) end(op *operation) {
	op.abandon()
	if cap(*op.out) <= 2*chunk { // one huge entry is no reason to keep its room
		*op.out = (*op.out)[:0]
		buffers.Put(op.out)
	}
	g.flight.remove(op)
}

// run performs op, has respond append its result to op.out, and ends it.
func (g *gate) run(op *operation, perform, respond func() error) {
	growStack()
	defer g.end(op)
	outcome := g.disturb(op)
	if outcome == nil {
		outcome = g.protect(perform)
	}
	if op.ctx.Err() != nil {
		return // abandoned, and so not answered
	}
	if err := g.protect(func() error {
		g.settle(op, outcome)
		if err := respond(); err != nil {
			return err
		}
		return g.flush(op)
	}); err != nil {
		g.transport.socket.Close() // or the client would wait for ever
	}
}

// growStack gives an operation's new goroutine the stack that it will need. To
// move one costs by the frame, and here there are still few.
//
//go:noinline
func growStack() {
	var frame [4 << 10]byte
	runtime.KeepAlive(&frame)
}

// flush sends what op has to say so far.
func (g *gate) flush(op *operation) error {
	err := g.transport.write(*op.out)
	if *op.out = (*op.out)[:0]; err != nil {
		op.abandon()
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		g.log.Warn("ending an LDAP connection", "reason", "the client has stopped reading its results")
	}
	return err
}

// excuse returns what a client is told of a fault of the server's.
func excuse(fault error) *directory.Error {
	if errors.Is(fault, directory.ErrDiskFull) {
		return &directory.Error{Code: directory.Other, Message: "the change was not saved: the disk is full: make room for the data folder, and try again"}
	}
	if errors.Is(fault, directory.ErrDamagedEntry) {
		return &directory.Error{Code: directory.Other, Message: directory.ErrDamagedEntry.Error()}
	}
	return errInternal
}

// settle turns the outcome of op into its result. The log gets no value and no
// diagnostic, either of which might hold a password.
func (g *gate) settle(op *operation, err error) {
	if err != nil {
		refusal := directory.ResultOf(err)
		if refusal == nil {
			g.log.Error("an LDAP operation failed", "operation", op.Operation.String(), "entry", op.target.String(), "error", err)
			refusal = excuse(err)
		}
		op.result = protocol.Result{Code: refusal.Code, MatchedDN: refusal.MatchedDN.String(), Message: refusal.Message, Controls: op.result.Controls}
	}
	g.server.counts.result(op.Operation, op.result.Code)
	if g.log.Enabled(op.ctx, slog.LevelDebug) {
		g.log.Debug("LDAP "+op.Operation.String(), "who", op.caller.Name().String(), "entry", op.target.String(), "result", int(op.result.Code))
	}
}

// aim parses the name of the entry that op is about.
func (op *operation) aim(name string) (err error) {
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
