package ldapserver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/gldapconn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

var (
	errUnbind   = errors.New("the client unbound")
	errInternal = &directory.Error{Code: directory.Other, Message: "internal error: the server's log has the cause"}
)

// A gate is one client's connection as gldap sees it. Reading from it yields
// only the requests that gldap serves, already checked; the gate deals with
// the others on the way.
type gate struct {
	net.Conn // only completes the interface: gldap just reads and writes

	server    *Server
	store     *directory.Store
	transport *transport
	flight    *flight
	log       *slog.Logger

	// searching ends when the results of searches are no longer wanted.
	searching    context.Context
	stopSearches context.CancelFunc

	// These belong to the reading goroutine. A bind, which runs alone while
	// that waits, sets principal.
	principal *login.Principal
	binding   bool
	routed    int        // how many requests gldap has been given
	handed    *operation // the last of them, until gldap has started its handler
	unread    []byte     // what gldap has yet to read of it
	cause     error      // why gldap was told that the input has ended

	base atomic.Pointer[dn.DN] // of the last search, and likely of the next

	// reply is where gldap's writes go while replying is held.
	replying sync.Mutex
	reply    *ber.Encoder
}

func newGate(s *Server, conn net.Conn) *gate {
	g := &gate{
		Conn:      conn,
		server:    s,
		store:     s.config.Store,
		transport: newTransport(conn),
		flight:    newFlight(),
		principal: login.Anonymous,
		log:       s.config.Log.With("client", conn.RemoteAddr().String()),
	}
	g.searching, g.stopSearches = context.WithCancel(s.working)
	return g
}

// serve returns when no more requests will be read, with the reason.
func (g *gate) serve() error {
	mux, err := g.routes()
	if err == nil {
		err = gldapconn.Serve(g, mux)
	}
	if g.cause == nil {
		g.log.Error("gldap failed", "error", err)
		return errInternal
	}
	return g.cause
}

// Read gives gldap its next request, and no byte of the one after.
func (g *gate) Read(p []byte) (int, error) {
	for len(g.unread) == 0 {
		// Most clients send nothing more before they have their result, so the
		// handler goes first. A bind's is waited for anyway.
		if g.handed != nil && !g.binding && !g.transport.pending() {
			runtime.Gosched()
		}
		g.handed = nil
		if g.cause = g.admit(); g.cause != nil {
			return 0, io.EOF
		}
	}
	n := copy(p, g.unread)
	if g.unread = g.unread[n:]; len(g.unread) == 0 {
		g.unread = nil // an idle connection keeps no request alive
	}
	return n, nil
}

// Write takes a response, or a part of one, from gldap.
func (g *gate) Write(p []byte) (int, error) {
	*g.reply = append(*g.reply, p...)
	return len(p), nil
}

// admit reads one request and sets it on its way.
func (g *gate) admit() error {
	// A bind runs alone, and until it succeeds the client is anonymous (RFC
	// 4511 section 4.2.1).
	if g.binding {
		g.flight.wait()
	}
	m, size, err := g.receive()
	if err != nil {
		return err
	}
	if g.binding = m.Operation == protocol.Bind; g.binding {
		g.flight.wait()
		g.setPrincipal(login.Anonymous)
	}

	_, startsTLS := m.Request.(protocol.StartTLSRequest)
	request, routed := m.Request.(protocol.RoutedRequest)
	switch {
	case m.Operation == protocol.Unbind:
		return errUnbind
	case m.Operation == protocol.Abandon:
		if m.Refusal == nil {
			g.flight.abandon(m.Request.(protocol.AbandonRequest).ID)
		}
	case startsTLS && m.Refusal == nil:
		return g.startTLS(m)
	case routed && m.Refusal == nil:
		g.routed++
		g.handed, g.unread = g.begin(m, size, g.routed), request
		m.Request = nil
	default:
		go g.answer(g.begin(m, size, 0))
	}
	return nil
}

func (g *gate) receive() (m *protocol.Message, size int, err error) {
	limits := g.limits()
	data, err := g.transport.read(limits, g.flight.empty)
	if err != nil {
		return nil, 0, err
	}
	m, err = protocol.Parse(data, limits)
	return m, len(data), err
}

// hangUp lets the operations in flight end and closes the connection. If the
// cause is a [*directory.Error], the client is told.
func (g *gate) hangUp(cause error) {
	if g.handed != nil {
		g.end(g.handed)
	}
	// A client that has only closed its sending half may still be reading.
	shutdown := g.server.closing.Err() != nil
	if !shutdown && !errors.Is(cause, io.EOF) {
		g.stopSearches()
		g.transport.interrupt()
	}
	g.flight.wait()
	g.stopSearches()
	g.setPrincipal(login.Anonymous)

	defer g.transport.stream.Close()
	why, notify := errors.AsType[*directory.Error](cause)
	if !notify {
		return
	}
	expected := why == errShutdown || why == errIdle
	if why == errShutdown && !shutdown { // only one other thing interrupts
		why = errLoginEnded
	}
	if !expected {
		g.log.Warn("ending an LDAP connection", "reason", why.Message)
	}
	if g.transport.write(protocol.Disconnection(why)) == nil && !expected {
		g.transport.linger()
	}
}

// protect turns a panic in f into an error, so that it cannot end the process.
func (g *gate) protect(f func() error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			g.log.Error("panic while serving LDAP", "panic", fmt.Sprint(fault), "stack", string(debug.Stack()))
			err = errInternal
		}
	}()
	return f()
}
