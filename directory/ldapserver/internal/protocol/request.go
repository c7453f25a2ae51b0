package protocol

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// A Request is one of the types below.
type Request interface{ isRequest() }

type (
	// A RoutedRequest is a simple bind, search, modify, add or delete: a whole
	// message, without its controls, that is safe for gldap to decode.
	RoutedRequest []byte

	// An ExternalBindRequest is a bind by SASL EXTERNAL (RFC 4513 section 5.2.3).
	ExternalBindRequest struct{ AuthzID string }

	// An AbandonRequest is RFC 4511 section 4.11.
	AbandonRequest struct{ ID int }

	// A ModifyDNRequest is RFC 4511 section 4.9.
	ModifyDNRequest struct {
		Entry, NewRDN string
		DeleteOldRDN  bool
		NewSuperior   *string
	}

	// A CompareRequest is RFC 4511 section 4.10.
	CompareRequest struct {
		Entry, Attribute string
		Value            []byte
	}

	// A StartTLSRequest is RFC 4511 section 4.14.
	StartTLSRequest struct{}

	// A WhoAmIRequest is RFC 4532.
	WhoAmIRequest struct{}

	// A PasswordModifyRequest is RFC 3062. An absent password is nil.
	PasswordModifyRequest struct {
		User     string
		Old, New []byte
	}
)

func (RoutedRequest) isRequest()         {}
func (ExternalBindRequest) isRequest()   {}
func (AbandonRequest) isRequest()        {}
func (ModifyDNRequest) isRequest()       {}
func (CompareRequest) isRequest()        {}
func (StartTLSRequest) isRequest()       {}
func (WhoAmIRequest) isRequest()         {}
func (PasswordModifyRequest) isRequest() {}

// The names of the extended operations and of the one SASL mechanism.
const (
	StartTLSOID       = "1.3.6.1.4.1.1466.20037"
	WhoAmIOID         = "1.3.6.1.4.1.4203.1.11.3"
	PasswordModifyOID = "1.3.6.1.4.1.4203.1.11.1"
	External          = "EXTERNAL"
)

const (
	version   = 3
	simpleTag = ber.Context + 0
	saslTag   = ber.Context + ber.Constructed + 3
)

func (m *Message) parseBind(d ber.Decoder) {
	if asked := d.Int(ber.Integer); asked != version {
		m.refuse(Errorf(directory.ProtocolError, "LDAP version %d is not supported: set the client to version 3", asked))
	}
	name := d.Bytes(ber.OctetString)
	switch choice := d.Peek(); choice {
	case simpleTag, 0:
		m.route(d, func(c *copier, d *ber.Decoder) {
			c.out.Int(ber.Integer, version)
			c.out.Bytes(ber.OctetString, name)
			c.string(d, simpleTag)
		})
	case saslTag:
		sasl := d.Enter(saslTag)
		if mechanism := sasl.Bytes(ber.OctetString); string(mechanism) != External {
			m.refuse(Errorf(directory.AuthMethodNotSupported,
				"SASL mechanism %.32q is not supported: use a simple bind (ldapsearch -x) or EXTERNAL", mechanism))
		}
		m.Request = ExternalBindRequest{AuthzID: string(sasl.Optional(ber.OctetString))}
	default:
		m.refuse(Errorf(directory.AuthMethodNotSupported,
			"authentication choice %d is not supported: use a simple bind or SASL EXTERNAL", choice.Number()))
	}
}

func parseModifyDN(d ber.Decoder) ModifyDNRequest {
	request := ModifyDNRequest{
		Entry:        d.String(ber.OctetString),
		NewRDN:       d.String(ber.OctetString),
		DeleteOldRDN: d.Bool(ber.Boolean),
	}
	if superior := d.Optional(ber.Context + 0); superior != nil {
		request.NewSuperior = new(string(superior))
	}
	return request
}

func parseCompare(d ber.Decoder) CompareRequest {
	entry := d.String(ber.OctetString)
	assertion := d.Enter(ber.Sequence)
	return CompareRequest{entry, assertion.String(ber.OctetString), assertion.Bytes(ber.OctetString)}
}

func (m *Message) parseExtended(d ber.Decoder) {
	oid, value := d.String(ber.Context+0), d.Optional(ber.Context+1)
	switch oid {
	case PasswordModifyOID:
		m.parsePasswordModify(value)
		return
	case StartTLSOID:
		m.Request = StartTLSRequest{}
	case WhoAmIOID:
		m.Request = WhoAmIRequest{}
	default:
		m.refuse(Errorf(directory.ProtocolError,
			"extended operation %.64q is not supported: the root DSE lists those that are, in supportedExtension", oid))
	}
	if len(value) > 0 {
		m.refuse(Errorf(directory.ProtocolError, "extended operation %s takes no value", oid))
	}
}

func (m *Message) parsePasswordModify(value []byte) {
	if len(value) == 0 {
		m.Request = PasswordModifyRequest{}
		return
	}
	d := ber.NewDecoder(value, maxValueElements)
	fields := d.Enter(ber.Sequence)
	m.Request = PasswordModifyRequest{
		User: string(fields.Optional(ber.Context + 0)),
		Old:  fields.Optional(ber.Context + 1),
		New:  fields.Optional(ber.Context + 2),
	}
	// To skip a misplaced field would change some other password than was meant.
	if fields.More() {
		m.refuse(Errorf(directory.ProtocolError, "the Password Modify request has a field that is unknown or out of order"))
	}
	if err := d.Err(); err != nil {
		m.refuse(Errorf(directory.ProtocolError, "cannot accept the Password Modify request: %v", err))
	}
}
