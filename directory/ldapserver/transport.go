package ldapserver

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

const (
	// idleTimeout is how long a client may ask for nothing, or read nothing.
	idleTimeout = 15 * time.Minute
	// slowTimeout is how long it may take over a TLS handshake, or over one
	// chunk of a request.
	slowTimeout = 30 * time.Second
	// closingTimeout replaces both once the connection is ending.
	closingTimeout = 2 * time.Second

	// chunk is the unit in which progress is demanded and entries are sent.
	chunk = 64 << 10
)

var (
	errIdle = &directory.Error{Code: directory.Unavailable,
		Message: "the connection was idle for the limit of 15 minutes: connect again"}
	errSlow = &directory.Error{Code: directory.ProtocolError,
		Message: "a request arrived more slowly than the limit of 64 KiB in 30 seconds"}
)

// A transport carries whole messages over one connection, and lets no peer keep
// it waiting for ever. One goroutine reads, and any may write.
type transport struct {
	socket net.Conn
	// stream is the socket or the TLS connection over it. It changes only while
	// no operation is outstanding.
	stream      net.Conn
	in          *bufio.Reader
	writing     sync.Mutex
	interrupted atomic.Bool
}

func newTransport(socket net.Conn) *transport {
	return &transport{socket: socket, stream: socket, in: bufio.NewReader(socket)}
}

// interrupt ends all reading, and leaves each write only a moment.
func (t *transport) interrupt() {
	t.interrupted.Store(true)
	t.allowRead(0)
	t.allowWrite(closingTimeout)
}

// allowRead and allowWrite look at interrupted last, so they never undo an
// interrupt. Setting a deadline fails only where the I/O after it does.
func (t *transport) allowRead(d time.Duration) {
	_ = t.socket.SetReadDeadline(time.Now().Add(d))
	if t.interrupted.Load() {
		_ = t.socket.SetReadDeadline(time.Now())
	}
}

func (t *transport) allowWrite(d time.Duration) {
	_ = t.socket.SetWriteDeadline(time.Now().Add(d))
	if t.interrupted.Load() {
		_ = t.socket.SetWriteDeadline(time.Now().Add(closingTimeout))
	}
}

// explain replaces a read's timeout by its reason.
func (t *transport) explain(err, timeout error) error {
	switch {
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return err
	case t.interrupted.Load():
		return errShutdown
	}
	return timeout
}

// await waits for the first byte of a message. A silent client times out only
// if idle says that it is not waiting for a result either.
func (t *transport) await(idle func() bool) error {
	for !t.interrupted.Load() {
		t.allowRead(idleTimeout)
		if _, err := t.in.Peek(1); !errors.Is(err, os.ErrDeadlineExceeded) || idle() {
			return t.explain(err, errIdle)
		}
	}
	return errShutdown
}

// pending reports whether a part of the next message has been received.
func (t *transport) pending() bool { return t.in.Buffered() > 0 }

// read returns the next message.
func (t *transport) read(limits protocol.Limits, idle func() bool) ([]byte, error) {
	if err := t.await(idle); err != nil {
		return nil, err
	}
	t.allowRead(slowTimeout)
	size, err := protocol.PeekSize(t.in, limits)
	// The message grows as its bytes arrive, not as its header claims.
	var message []byte
	for err == nil && len(message) < size {
		have, more := len(message), min(size-len(message), chunk)
		if have > 0 {
			t.allowRead(slowTimeout)
		}
		message = slices.Grow(message, more)[:have+more]
		_, err = io.ReadFull(t.in, message[have:])
	}
	return message, t.explain(err, errSlow)
}

// write sends whole messages. If it fails, a part of one may have gone out, so
// it closes the connection.
func (t *transport) write(messages []byte) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	for part := range slices.Chunk(messages, 2*chunk) {
		t.allowWrite(idleTimeout)
		if _, err := t.stream.Write(part); err != nil {
			t.socket.Close()
			return err
		}
	}
	return nil
}

// handshake puts TLS on the connection.
func (t *transport) handshake(config *tls.Config) error {
	secured := tls.Server(t.socket, config)
	t.allowRead(slowTimeout)
	t.allowWrite(slowTimeout)
	if err := secured.Handshake(); err != nil {
		return err
	}
	t.stream = secured
	t.in.Reset(secured)
	return nil
}

func (t *transport) secure() bool { return t.stream != t.socket }

// clientChain returns the certificates that the client presented, unverified.
func (t *transport) clientChain() []*x509.Certificate {
	if secured, ok := t.stream.(*tls.Conn); ok {
		return secured.ConnectionState().PeerCertificates
	}
	return nil
}

// linger discards for a moment what the client is still sending. To close with
// unread input resets the connection, and the client may then never see the
// message that says why.
func (t *transport) linger() {
	if stream, ok := t.stream.(interface{ CloseWrite() error }); ok {
		_ = stream.CloseWrite() // only hastens the client's own close
	}
	_ = t.socket.SetReadDeadline(time.Now().Add(closingTimeout))
	_, _ = io.Copy(io.Discard, t.socket) // ends with that close or the deadline
}
