package remote

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/ldapclient"
)

const (
	maxConnections = 16 // to one directory
	// patience is how long a directory may be silent when it owes an answer.
	patience = 2 * time.Second
)

// A bound is the most that one search may take.
type bound struct {
	time  time.Duration
	bytes int64
}

var (
	small = bound{2 * patience, 1 << 20} // a subject's entry, or stamps
	large = bound{time.Minute, 64 << 20} // the ACRLs and the policy, or names
)

var (
	errSilent   = fmt.Errorf("it has not answered for %v", patience)
	errSlow     = errors.New("its answer takes too long")
	errTooLarge = errors.New("its answer is too large")
)

// A pool is the connections to one directory. Each carries one search at a time.
type pool struct {
	server ldapclient.Server
	turns  chan struct{}
	idle   chan *connection
}

func newPool(server ldapclient.Server) *pool {
	return &pool{server, make(chan struct{}, maxConnections), make(chan *connection, maxConnections)}
}

// search returns all that request finds, which is nothing if its base is missing.
// It follows no referral.
func (p *pool) search(ctx context.Context, request *ldap.SearchRequest, limit bound) ([]*ldap.Entry, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit.time, errSlow)
	defer cancel()
	select {
	case p.turns <- struct{}{}:
		defer func() { <-p.turns }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	for c := p.take(); ; c = new(connection) {
		reused := c.ldap != nil
		entries, err := c.search(ctx, p.server, request, limit.bytes)
		if c.ldap != nil && (err == nil || isMissing(err)) {
			p.idle <- c
			return entries, nil
		}
		hungUp := reused && !c.wasCut && (c.ldap.IsClosing() || ldap.IsErrorWithCode(err, ldap.ErrorNetwork))
		if c.close(); !hungUp { // as a directory may do to an idle connection
			return nil, plainly(err)
		}
	}
}

func (p *pool) take() *connection {
	select {
	case c := <-p.idle:
		return c
	default:
		return &connection{}
	}
}

func (p *pool) close() {
	for c := p.take(); c.ldap != nil; c = p.take() {
		c.close()
	}
}

func isMissing(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax)
}

// plainly adds the likely fix. The directory's own words may be many, and are quoted.
func plainly(err error) error {
	var fix string
	switch {
	case errors.Is(err, ldapclient.ErrTLS):
		fix = ": give --directory-ca the CA that signed its certificate"
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultInappropriateAuthentication):
		fix = ": check --directory-bind-dn and --directory-password-file"
	}
	quoted := fmt.Sprintf("%.300q", err)
	return errors.New(strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`) + fix)
}

// A connection is made by its first search.
type connection struct {
	net.Conn // the socket, whose Read it meters
	ldap     *ldap.Conn
	meter    atomic.Pointer[meter] // of the search under way
	wasCut   bool                  // whether the last search was
}

// A meter cuts a search off.
type meter struct {
	left    atomic.Int64
	silence *time.Timer
	cut     context.CancelCauseFunc
}

func (c *connection) search(ctx context.Context, server ldapclient.Server, request *ldap.SearchRequest, bytes int64) (_ []*ldap.Entry, err error) {
	ctx, cut := context.WithCancelCause(ctx)
	m := &meter{silence: time.AfterFunc(patience, func() { cut(errSilent) }), cut: cut}
	m.left.Store(bytes)
	c.meter.Store(m)
	defer func() {
		if c.wasCut = ctx.Err() != nil; c.wasCut {
			err = context.Cause(ctx)
		}
		c.meter.Store(nil)
		m.silence.Stop()
		cut(nil)
	}()

	if c.ldap == nil {
		c.ldap, err = server.Connect(ctx, func(socket net.Conn) net.Conn { c.Conn = socket; return c })
		if err != nil {
			return nil, err
		}
	}
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	result, err := c.ldap.Search(request)
	if err != nil {
		return nil, err
	}
	return result.Entries, nil
}

func (c *connection) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	switch m := c.meter.Load(); {
	case m == nil:
		return 0, net.ErrClosed // nothing was asked
	case m.left.Add(-int64(n)) < 0:
		m.cut(errTooLarge)
		return 0, errTooLarge
	default:
		m.silence.Reset(patience)
		return n, err
	}
}

func (c *connection) close() {
	if c.ldap != nil {
		_, _ = c.Close(), c.ldap.Close()
	}
}
