// Package gldapconn is the only package that imports gldap. It runs gldap on a
// connection that the caller accepted, and translates what gldap decodes.
//
// gldap serves only a listener of its own making, which leaves no place for
// limits, idle timeouts, client certificates or the requests that it cannot
// decode. The two unexported functions that serve one connection are therefore
// reached by go:linkname. The compiler cannot check their signatures, so
// [CheckVersion] and a test pin the version of gldap that they were read from.
package gldapconn

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"unsafe"

	"github.com/hashicorp/go-hclog"
	"github.com/jimlambrt/gldap"

	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

//go:linkname newConn github.com/jimlambrt/gldap.newConn
func newConn(shutdown context.Context, id int, conn net.Conn, log hclog.Logger, mux *gldap.Mux) (unsafe.Pointer, error)

//go:linkname serveRequests github.com/jimlambrt/gldap.(*conn).serveRequests
func serveRequests(conn unsafe.Pointer) error

// Serve has gldap decode each message that next returns, and calls handle with
// it on a goroutine of its own. It does not wait for those.
//
// Serve returns nil once next has returned nil, and otherwise why gldap failed.
func Serve(next func() protocol.RoutedRequest, handle func(Request)) error {
	s := &stream{next: next}
	route := func(w *gldap.ResponseWriter, r *gldap.Request) { handle(Request{s, w, r}) }
	mux, err := gldap.NewMux()
	if err != nil {
		return err
	}
	if err := errors.Join(mux.Bind(route), mux.Search(route), mux.Add(route), mux.Modify(route), mux.Delete(route)); err != nil {
		return err
	}
	// gldap's own log would hold whole packets, passwords included.
	conn, err := newConn(context.Background(), 1, s, hclog.NewNullLogger(), mux)
	if err != nil {
		return err
	}
	if err = serveRequests(conn); s.ended {
		return nil
	}
	return errors.Join(errors.New("it stopped reading requests"), err)
}

// A stream is the connection that gldap reads requests from and writes results to.
type stream struct {
	net.Conn // nil: it completes the interface, of which gldap uses only Read and Write

	next   func() protocol.RoutedRequest
	unread []byte // of the current message
	ended  bool

	writing sync.Mutex
	out     *ber.Encoder // where gldap's writes go while writing is held
}

// Read gives gldap its next message, and no byte of the one after.
func (s *stream) Read(p []byte) (int, error) {
	if s.unread == nil && !s.ended {
		s.unread = s.next()
		s.ended = s.unread == nil
	}
	if s.ended {
		return 0, io.EOF
	}
	n := copy(p, s.unread)
	if s.unread = s.unread[n:]; len(s.unread) == 0 {
		s.unread = nil // so that an idle connection keeps no request alive
	}
	return n, nil
}

// Write takes a response, or a part of one, from gldap.
func (s *stream) Write(p []byte) (int, error) {
	*s.out = append(*s.out, p...)
	return len(p), nil
}
