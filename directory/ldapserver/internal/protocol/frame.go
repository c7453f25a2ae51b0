package protocol

import (
	"bufio"
	"errors"
	"io"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// Limits bound one message.
type Limits struct {
	// Bytes bounds the length that its header may claim.
	Bytes int
	// Elements bounds its BER elements, each of which costs gldap most of a
	// kilobyte however short it is.
	Elements int

	tooLong string
}

// The limits before and after a client has proved who it is.
var (
	Anonymous = Limits{1 << 20, 1 << 15, "1 MiB before a bind: bind first, or send it in several parts"}
	Bound     = Limits{16 << 20, 1 << 18, "16 MiB: send it in several parts"}
)

// tlsHandshake is the first byte that a TLS client sends.
const tlsHandshake = 0x16

// PeekSize waits for the header of the next message, which it leaves in r, and
// returns the size of the whole message. An error is r's own, or else a
// [*directory.Error] after which the connection must end.
func PeekSize(r *bufio.Reader, limits Limits) (int, error) {
	for n := 1; ; n++ {
		start, err := r.Peek(n)
		if err != nil {
			return 0, err
		}
		switch header, err := ber.ParseHeader(start); {
		case start[0] == tlsHandshake:
			return 0, malformed(errors.New("it looks like TLS: use the ldaps port, or StartTLS"))
		case ber.Tag(start[0]) != ber.Sequence:
			return 0, malformed(errors.New("it does not begin with a BER sequence: this port speaks only LDAP"))
		case errors.Is(err, io.ErrUnexpectedEOF):
			continue
		case err != nil:
			return 0, malformed(err)
		case header.Length > limits.Bytes:
			return 0, malformed(errors.New("it exceeds the limit of " + limits.tooLong))
		default:
			return header.Size + header.Length, nil
		}
	}
}

func malformed(cause error) error {
	return Errorf(directory.ProtocolError, "cannot accept the LDAP message: %v", cause)
}
