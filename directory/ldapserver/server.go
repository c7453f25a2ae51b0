// Package ldapserver serves a [directory.Store] over LDAP (RFC 4511). It holds
// the wire and no rule of the directory.
//
// gldap decodes and routes simple bind, search, add, modify and delete, and
// encodes the answers to all but a search. The server frames and checks the
// messages before gldap sees them, enforces limits and timeouts, does TLS, knows
// who is bound, and answers the other operations itself.
//
// The package is the appliance's own and makes no compatibility promise.
package ldapserver

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/gldapconn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/login"
)

// Config is what a [Server] is made from. Store and Authenticator are required.
type Config struct {
	Store         *directory.Store
	Authenticator *login.Authenticator
	// TLS serves LDAPS and StartTLS. For SASL EXTERNAL it must request a client
	// certificate, which it need not verify.
	TLS *tls.Config
	// RequireTLS refuses every request that carries a password in the clear.
	RequireTLS bool
	// Faults, unless it is nil, may delay operations or fail them on purpose.
	Faults Faults
	// Log gets faults as warnings and errors, and every operation at debug level.
	Log *slog.Logger
}

const (
	maxConnections = 4096
	// maxRefusals bounds the connections that are being told of that limit.
	// Further ones are closed without a notice.
	maxRefusals = 64
	// acceptPause follows a failed accept, such as for want of descriptors.
	acceptPause = 100 * time.Millisecond
)

var (
	errTooManyConnections = &directory.Error{Code: directory.Busy,
		Message: "the limit of 4,096 LDAP connections is reached: close some, or use a connection pool"}
	errShutdown = &directory.Error{Code: directory.Unavailable, Message: "the server is shutting down"}
)

// A Server serves LDAP on any number of listeners.
type Server struct {
	config    Config
	supported directory.Supported

	connections, refusals *semaphore.Weighted
	counts                counts
	bound                 boundConns

	// closing ends when Shutdown begins, and working when it stops waiting.
	closing, working    context.Context
	beginClosing, abort context.CancelFunc

	mu      sync.Mutex // orders additions to serving before the wait for it
	serving sync.WaitGroup
}

// New returns a server that does not listen yet.
func New(config Config) *Server {
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	s := &Server{
		config: config,
		supported: directory.Supported{
			Controls:   protocol.ControlOIDs(),
			Extensions: []string{protocol.WhoAmIOID, protocol.PasswordModifyOID},
		},
		connections: semaphore.NewWeighted(maxConnections),
		refusals:    semaphore.NewWeighted(maxRefusals),
		bound:       boundConns{principals: make(map[*connection]*login.Principal)},
	}
	if config.TLS != nil {
		s.supported.Extensions = append(s.supported.Extensions, protocol.StartTLSOID)
		if config.Authenticator.TakesCertificates() {
			s.supported.SASLMechanisms = []string{protocol.External}
		}
	}
	s.closing, s.beginClosing = context.WithCancel(context.Background())
	s.working, s.abort = context.WithCancel(context.Background())
	return s
}

// Serve serves LDAP on listener, which it closes. It returns nil once
// [Server.Shutdown] has been called, and an error at once if the program was
// built with another version of gldap than the pinned one.
func (s *Server) Serve(listener net.Listener) error { return s.accept(listener, false) }

// ServeTLS is [Server.Serve] for LDAPS. The listener is a plain one.
func (s *Server) ServeTLS(listener net.Listener) error {
	if s.config.TLS == nil {
		listener.Close()
		return errors.New("cannot serve LDAPS without a TLS configuration")
	}
	return s.accept(listener, true)
}

// Shutdown stops accepting connections and reading requests. Each client gets
// the results of its outstanding operations and then a notice of disconnection.
// If ctx ends first, Shutdown cancels them, closes all connections and returns
// the error of ctx.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.abort()
	s.mu.Lock()
	s.beginClosing()
	s.mu.Unlock()
	done := make(chan struct{})
	go func() {
		s.serving.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// enter counts one more thing for Shutdown to wait for, unless it has begun.
func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Err() != nil {
		return false
	}
	s.serving.Add(1)
	return true
}

func (s *Server) accept(listener net.Listener, ldaps bool) error {
	if !s.enter() {
		listener.Close()
		return nil
	}
	defer s.serving.Done()
	defer listener.Close()
	if err := gldapconn.CheckVersion(); err != nil {
		return fmt.Errorf("cannot serve LDAP: %w", err)
	}
	defer context.AfterFunc(s.closing, func() { listener.Close() })()
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			s.start(conn, ldaps)
		case s.closing.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accepting LDAP connections: %w", err)
		default:
			s.config.Log.Warn("cannot accept an LDAP connection", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

func (s *Server) start(conn net.Conn, ldaps bool) {
	switch {
	case s.connections.TryAcquire(1):
		s.serving.Go(func() {
			defer s.connections.Release(1)
			s.run(conn, ldaps, (*connection).serve)
		})
	case s.refusals.TryAcquire(1):
		s.serving.Go(func() {
			defer s.refusals.Release(1)
			s.run(conn, ldaps, func(*connection) error { return errTooManyConnections })
		})
	default:
		conn.Close()
	}
}

// run takes a connection from its handshake to its close. In between, serve
// runs and returns why the connection ends.
func (s *Server) run(conn net.Conn, ldaps bool, serve func(*connection) error) {
	s.counts.opened.Add(1)
	defer s.counts.closed.Add(1)
	c := newConnection(s, conn)
	defer context.AfterFunc(s.closing, c.transport.interrupt)()
	defer context.AfterFunc(s.working, func() { conn.Close() })()
	c.close(c.recovering(func() error {
		if ldaps {
			if err := c.handshake(); err != nil {
				return err
			}
		}
		return serve(c)
	}))
}
