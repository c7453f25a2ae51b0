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
	"sync/atomic"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/gldapconn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

var (
	errUnbind   = errors.New("the client unbound")
	errInternal = &directory.Error{Code: directory.Other, Message: "internal error: the server's log has the cause"}
)

// A connection is one client's connection and its LDAP session. It reads and checks
// every request, passes to gldap those that gldap can decode, and serves the
// others without it.
type connection struct {
	server      *Server
	store       *directory.Store
	transport   *transport
	outstanding *outstanding
	log         *slog.Logger

	// searching ends when the results of searches are no longer wanted.
	searching    context.Context
	stopSearches context.CancelFunc

	// These belong to the reading goroutine. A bind, which runs alone while
	// that waits, sets principal.
	principal *login.Principal
	binding   bool
	routed    int        // how many requests gldap has been given
	decoding  *operation // the last of them, until gldap has started its handler

	lastBase atomic.Pointer[dn.DN] // of the last search, and likely of the next
}

func newConnection(s *Server, conn net.Conn) *connection {
	c := &connection{
		server:      s,
		store:       s.config.Store,
		transport:   newTransport(conn),
		outstanding: newOutstanding(),
		principal:   login.Anonymous,
		log:         s.config.Log.With("client", conn.RemoteAddr().String()),
	}
	c.searching, c.stopSearches = context.WithCancel(s.working)
	return c
}

// serve returns when no more requests will be read, with the reason.
func (c *connection) serve() (reason error) {
	next := func() (request protocol.RoutedRequest) {
		// Most clients send nothing more before they have their result, so the last
		// request's handler goes first. That saves 7% of the processor time of a lookup.
		if c.decoding != nil && !c.binding && !c.transport.pending() {
			runtime.Gosched()
		}
		c.decoding = nil
		for request == nil && reason == nil {
			request, reason = c.readRequest()
		}
		return request
	}
	if err := gldapconn.Serve(next, c.handle); err != nil {
		c.log.Error("gldap failed", "error", err)
		return errInternal
	}
	return reason
}

// readRequest reads one request and begins its operation. It returns the request
// if that is for gldap to decode.
func (c *connection) readRequest() (protocol.RoutedRequest, error) {
	// A bind runs alone, and until it succeeds the client is anonymous (RFC
	// 4511 section 4.2.1).
	if c.binding {
		c.outstanding.wait()
	}
	m, size, err := c.receive()
	if err != nil {
		return nil, err
	}
	if c.binding = m.Operation == protocol.Bind; c.binding {
		c.outstanding.wait()
		c.setPrincipal(login.Anonymous)
	}

	_, startsTLS := m.Request.(protocol.StartTLSRequest)
	request, routed := m.Request.(protocol.RoutedRequest)
	switch {
	case m.Operation == protocol.Unbind:
		return nil, errUnbind
	case m.Operation == protocol.Abandon:
		if m.Refusal == nil {
			c.outstanding.abandon(m.Request.(protocol.AbandonRequest).ID)
		}
	case startsTLS && m.Refusal == nil:
		return nil, c.startTLS(m)
	case routed && m.Refusal == nil:
		c.routed++
		c.decoding = c.begin(m, size, c.routed)
		m.Request = nil
		return request, nil
	default:
		go c.answer(c.begin(m, size, 0))
	}
	return nil, nil
}

func (c *connection) receive() (m *protocol.Message, size int, err error) {
	limits := c.limits()
	data, err := c.transport.read(limits, c.outstanding.empty)
	if err != nil {
		return nil, 0, err
	}
	m, err = protocol.Parse(data, limits)
	return m, len(data), err
}

// close lets the outstanding operations end and closes the connection. If the
// cause is a [*directory.Error], the client is told.
func (c *connection) close(cause error) {
	if c.decoding != nil {
		c.end(c.decoding)
	}
	// A client that has only closed its sending half may still be reading.
	shutdown := c.server.closing.Err() != nil
	if !shutdown && !errors.Is(cause, io.EOF) {
		c.stopSearches()
		c.transport.interrupt()
	}
	c.outstanding.wait()
	c.stopSearches()
	c.setPrincipal(login.Anonymous)

	defer c.transport.stream.Close()
	why, notify := errors.AsType[*directory.Error](cause)
	if !notify {
		return
	}
	expected := why == errShutdown || why == errIdle
	if why == errShutdown && !shutdown { // only one other thing interrupts
		why = errLoginEnded
	}
	if !expected {
		c.log.Warn("ending an LDAP connection", "reason", why.Message)
	}
	if c.transport.write(protocol.Disconnection(why)) == nil && !expected {
		c.transport.linger()
	}
}

// recovering turns a panic in f into an error, so that it cannot end the process.
func (c *connection) recovering(f func() error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			c.log.Error("panic while serving LDAP", "panic", fmt.Sprint(fault), "stack", string(debug.Stack()))
			err = errInternal
		}
	}()
	return f()
}
