// Package protocol is the part of LDAP's wire format (RFC 4511) that gldap
// lacks or cannot be trusted with.
//
// It is the trust boundary in front of gldap, whose decoder recurses without
// regard to the grammar, copies each value once for every level above it, and
// panics on some input. gldap therefore never sees a client's bytes, only a
// copy that this package wrote while checking them.
package protocol

import (
	"errors"
	"fmt"
	"iter"
	"maps"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// An Operation is a kind of request. Its value is the request's tag.
type Operation ber.Tag

// The operations of RFC 4511.
const (
	Bind     = Operation(ber.Application + ber.Constructed + 0)
	Unbind   = Operation(ber.Application + 2)
	Search   = Operation(ber.Application + ber.Constructed + 3)
	Modify   = Operation(ber.Application + ber.Constructed + 6)
	Add      = Operation(ber.Application + ber.Constructed + 8)
	Delete   = Operation(ber.Application + 10)
	ModifyDN = Operation(ber.Application + ber.Constructed + 12)
	Compare  = Operation(ber.Application + ber.Constructed + 14)
	Abandon  = Operation(ber.Application + 16)
	Extended = Operation(ber.Application + ber.Constructed + 23)
)

var operationNames = map[Operation]string{
	Bind: "bind", Unbind: "unbind", Search: "search", Modify: "modify", Add: "add", Delete: "delete",
	ModifyDN: "modify DN", Compare: "compare", Abandon: "abandon", Extended: "extended",
}

// Operations yields them all.
func Operations() iter.Seq[Operation] { return maps.Keys(operationNames) }

func (o Operation) String() string { return operationNames[o] }

// A Message is a well-formed request with its envelope.
type Message struct {
	ID        int
	Operation Operation
	// Request is nil for an unbind, and may be nil beside a Refusal.
	Request  Request
	Controls Controls
	// Refusal, if not nil, is the answer to a request that must not be
	// performed. The connection can go on.
	Refusal error
}

// Parse decodes one whole message. After an error the connection must end
// (RFC 4511 section 4.1.1). Unknown elements at the end of a sequence are
// skipped, as section 4 demands.
func Parse(data []byte, limits Limits) (*Message, error) {
	input := ber.NewDecoder(data, limits.Elements)
	envelope := input.Enter(ber.Sequence)
	m := &Message{ID: envelope.Int(ber.Integer), Operation: Operation(envelope.Peek())}
	if m.ID <= 0 {
		input.Fail(errors.New("its ID is not a positive number"))
	}
	switch m.Operation {
	case Unbind:
		envelope.Bytes(ber.Tag(Unbind))
	case Abandon:
		m.Request = AbandonRequest{ID: envelope.Int(ber.Tag(Abandon))}
	case Bind:
		m.parseBind(envelope.Enter(ber.Tag(Bind)))
	case Search:
		m.route(envelope.Enter(ber.Tag(Search)), (*copier).search)
	case Modify:
		m.route(envelope.Enter(ber.Tag(Modify)), (*copier).modify)
	case Add:
		m.route(envelope.Enter(ber.Tag(Add)), (*copier).add)
	case Delete:
		m.route(envelope.Enter(ber.Tag(Delete)), (*copier).delete)
	case ModifyDN:
		m.Request = parseModifyDN(envelope.Enter(ber.Tag(ModifyDN)))
	case Compare:
		m.Request = parseCompare(envelope.Enter(ber.Tag(Compare)))
	case Extended:
		m.parseExtended(envelope.Enter(ber.Tag(Extended)))
	default:
		input.Fail(fmt.Errorf("tag %#02x is no LDAP request", ber.Tag(m.Operation)))
	}
	if envelope.Peek() == controlsTag {
		m.parseControls(envelope.Enter(controlsTag))
	}
	if err := input.Err(); err != nil {
		return nil, malformed(err)
	}
	return m, nil
}

// refuse records why m will not be performed, unless there is a reason already.
func (m *Message) refuse(refusal error) {
	if m.Refusal == nil {
		m.Refusal = refusal
	}
}

// Errorf returns the error that becomes a result with this code and diagnostic.
func Errorf(code directory.ResultCode, format string, args ...any) error {
	return &directory.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
