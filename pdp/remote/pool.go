package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/data/tlstrust"
	"github.com/pmibox/pmibox/directory/ldapclient"
)

const (
	maxConnections = 16 // to one directory
	// readTimeout is how long a directory may be silent while an answer is due.
	readTimeout = 2 * time.Second
)

// A searchLimit is the most time and memory that one search may take.
type searchLimit struct {
	time time.Duration
	ldapclient.Limit
}

var (
	entryLimit    = searchLimit{2 * readTimeout, ldapclient.Limit{Bytes: 1 << 20, Parts: 4096}}  // a subject's entry, or change stamps
	downloadLimit = searchLimit{time.Minute, ldapclient.Limit{Bytes: 64 << 20, Parts: 4096}}     // the ACRLs and the policy
	listLimit     = searchLimit{time.Minute, ldapclient.Limit{Bytes: 32 << 20, Parts: maxNames}} // names
)

var (
	errNoAnswer = fmt.Errorf("it has not answered for %v", readTimeout)
	errSlow     = errors.New("its answer takes too long")
)

// A pool is the connections to one directory. Each carries one search at a time.
type pool struct {
	server ldapclient.Server
	slots  chan struct{}
	idle   chan *ldapclient.Conn
}

func newPool(server ldapclient.Server, connections int) *pool {
	return &pool{server, make(chan struct{}, connections), make(chan *ldapclient.Conn, connections)}
}

// search returns all that request finds, which is nothing if its base is missing.
func (p *pool) search(ctx context.Context, request ldapclient.Search, limit searchLimit) ([]ldapclient.Entry, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, limit.time, errSlow)
	defer cancel()
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if c := p.take(); c != nil {
		// The directory may have hung up while the connection was idle.
		if entries, err := p.searchOn(ctx, c, request, limit); err == nil || ctx.Err() != nil || errors.Is(err, errNoAnswer) {
			return entries, err
		}
	}
	c, err := p.server.Dial(ctx, func(socket net.Conn) net.Conn { return timeoutConn{socket} })
	if err != nil {
		// A dial has a timer of its own for the deadline, which may fire before that of ctx.
		if deadline, _ := ctx.Deadline(); !time.Now().Before(deadline) {
			<-ctx.Done()
		}
		return nil, withAdvice(cmp.Or(context.Cause(ctx), err))
	}
	return p.searchOn(ctx, c, request, limit)
}

// searchOn searches on c, and then keeps c for the next search or closes it.
func (p *pool) searchOn(ctx context.Context, c *ldapclient.Conn, request ldapclient.Search, limit searchLimit) ([]ldapclient.Entry, error) {
	entries, err := c.Search(ctx, request, limit.Limit)
	if err != nil && !isMissing(err) {
		_ = c.Close()
		return nil, withAdvice(err)
	}
	p.idle <- c
	return entries, nil
}

// take returns an idle connection, or nil.
func (p *pool) take() *ldapclient.Conn {
	select {
	case c := <-p.idle:
		return c
	default:
		return nil
	}
}

func (p *pool) close() {
	for c := p.take(); c != nil; c = p.take() {
		_ = c.Close()
	}
}

func isMissing(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax)
}

// withAdvice adds the likely fix to err. It shortens and escapes the message,
// which a directory may have written.
func withAdvice(err error) error {
	var fix string
	switch advice := tlstrust.Advice(err, "give --directory-ca the CA that signed its certificate"); {
	case errors.Is(err, errNoAnswer):
		return errNoAnswer
	case advice != "":
		fix = ": " + advice
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultInappropriateAuthentication):
		fix = ": check --directory-bind-dn and --directory-password-file"
	}
	quoted := fmt.Sprintf("%.300q", strings.TrimSuffix(err.Error(), ": "))
	return errors.New(strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`) + fix)
}

// A timeoutConn fails a read that takes longer than readTimeout.
type timeoutConn struct{ net.Conn }

func (c timeoutConn) Read(p []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(readTimeout)) // if it is closed, Read says so
	n, err := c.Conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = errNoAnswer
	}
	return n, err
}
