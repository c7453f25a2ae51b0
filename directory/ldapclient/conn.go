package ldapclient

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/internal/ber"
)

// operation has the class and form bits that make a tag of an operation's number
// (RFC 4511 section 4.1.1).
const operation = ber.Application | ber.Constructed

// A Conn carries one request at a time, to a server that need not be trusted. It
// decodes responses itself, because go-ldap copies each value once for every level
// above it: each byte that a server sends could then take a thousand bytes of
// memory.
//
// An error that is an [*ldap.Error] is the server's result. After any other error
// the connection cannot be used.
type Conn struct {
	socket net.Conn
	stream net.Conn // the socket inside its wrappers, such as TLS
	in     *bufio.Reader
	secure bool
	id     int // of the last request
}

// Close may be called while a request is under way, and ends it.
func (c *Conn) Close() error { return c.socket.Close() }

// setStream makes c read and write through stream. It drops anything that was
// buffered from the old one.
func (c *Conn) setStream(stream net.Conn) { c.stream, c.in = stream, bufio.NewReader(stream) }

func (c *Conn) send(request ber.Tag, writeFields func(*ber.Encoder)) error {
	var e ber.Encoder
	c.id = c.id%math.MaxInt32 + 1
	envelope := e.Begin(ber.Sequence)
	e.Int(ber.Integer, c.id)
	fields := e.Begin(request)
	writeFields(&e)
	e.End(fields)
	e.End(envelope)
	_, err := c.stream.Write(e)
	return c.explainEOF(err)
}

// receive returns the next response to the last request, positioned at its
// operation, and subtracts its size from left.
func (c *Conn) receive(left *Limit) (*ber.Decoder, error) {
	header, err := c.peekHeader()
	if err != nil {
		return nil, c.explainEOF(err)
	}
	if header.Length > left.Bytes-header.Size {
		return nil, ErrTooLarge
	}
	message := make([]byte, header.Size+header.Length)
	left.Bytes -= len(message)
	if _, err := io.ReadFull(c.in, message); err != nil {
		return nil, c.explainEOF(err)
	}
	whole := ber.NewDecoder(message, len(message))
	envelope := whole.Enter(ber.Sequence)
	switch id := envelope.Int(ber.Integer); {
	case envelope.Err() != nil:
		return nil, malformed(envelope.Err())
	case id == 0: // section 4.4.1
		return nil, fmt.Errorf("the server has ended the connection: %v", result(&envelope, ldap.ApplicationExtendedResponse)) //nolint:errorlint // it is no result of the request
	case id != c.id:
		return nil, malformed(errors.New("it is about another request"))
	}
	return &envelope, nil
}

func (c *Conn) peekHeader() (ber.Header, error) {
	for n := 2; ; n++ {
		start, err := c.in.Peek(n)
		if err != nil {
			return ber.Header{}, err
		}
		switch header, err := ber.ParseHeader(start); {
		case ber.Tag(start[0]) != ber.Sequence:
			return header, malformed(errors.New("it does not begin with a sequence: check the port"))
		case err == nil:
			return header, nil
		case !errors.Is(err, io.ErrUnexpectedEOF):
			return header, malformed(err)
		}
	}
}

// roundTrip sends a request whose response is only an LDAPResult.
func (c *Conn) roundTrip(request, response ber.Tag, writeFields func(*ber.Encoder)) error {
	const maxResult = 64 << 10
	if err := c.send(operation|request, writeFields); err != nil {
		return err
	}
	message, err := c.receive(&Limit{Bytes: maxResult})
	if err != nil {
		return err
	}
	return result(message, response)
}

// result reads an LDAPResult (section 4.1.9), which is nil for success.
func result(message *ber.Decoder, response ber.Tag) error {
	const maxDiagnostic = 1 << 10
	fields := message.Enter(operation | response)
	code, _, diagnostic := fields.Int(ber.Enumerated), fields.Bytes(ber.OctetString), fields.Bytes(ber.OctetString)
	switch {
	case fields.Err() != nil:
		return malformed(fields.Err())
	case code < 0 || code > math.MaxUint16:
		return malformed(fmt.Errorf("it has the result code %d", code))
	case code == ldap.LDAPResultSuccess:
		return nil
	}
	return ldap.NewError(uint16(code), errors.New(string(diagnostic[:min(len(diagnostic), maxDiagnostic)])))
}

func malformed(cause error) error { return fmt.Errorf("the server's answer is not LDAP: %w", cause) }

// explainEOF replaces an end of file with its likely cause.
func (c *Conn) explainEOF(err error) error {
	switch {
	case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
		return err
	case c.id == 1 && !c.secure:
		return errors.New("the server has hung up at once: if that port is for TLS, give an ldaps:// URL")
	}
	return errors.New("the server has hung up")
}
