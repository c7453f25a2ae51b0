package protocol

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

const (
	entryTag          = ber.Application + ber.Constructed + 4
	searchDoneTag     = ber.Application + ber.Constructed + 5
	responseNameTag   = ber.Context + 10
	responseValueTag  = ber.Context + 11
	disconnectionOID  = "1.3.6.1.4.1.1466.20036"
	unsolicitedNotice = 0 // the message ID of a response that nobody asked for
)

// A Result is the response that ends an operation.
type Result struct {
	Code               directory.ResultCode
	MatchedDN, Message string
	Referral           []string // URLs, with the code [Referral]
	// Name and Value belong to an extended response, and are left out if they
	// are "" and nil.
	Name     string
	Value    []byte
	Controls []ResponseControl
}

// A ResponseControl goes with a [Result], and is never critical.
type ResponseControl struct {
	oid   string
	value []byte
}

// ResultTag returns the tag of the response that ends o.
func (o Operation) ResultTag() ber.Tag {
	if o == Search {
		return searchDoneTag
	}
	return (ber.Tag(o) | ber.Constructed) + 1
}

// begin opens a message and the request or response in it.
func begin(out *ber.Encoder, id int, tag ber.Tag) (envelope, body int) {
	envelope = out.Begin(ber.Sequence)
	out.Int(ber.Integer, id)
	return envelope, out.Begin(tag)
}

// AppendResult appends the message that ends the operation of m.
func AppendResult(out *ber.Encoder, m *Message, result Result) {
	envelope, body := begin(out, m.ID, m.Operation.ResultTag())
	out.Int(ber.Enumerated, int(result.Code))
	out.String(ber.OctetString, result.MatchedDN)
	out.String(ber.OctetString, result.Message)
	if result.Referral != nil {
		appendURLs(out, referralTag, result.Referral)
	}
	if result.Name != "" {
		out.String(responseNameTag, result.Name)
	}
	if result.Value != nil {
		out.Bytes(responseValueTag, result.Value)
	}
	out.End(body)
	if len(result.Controls) > 0 {
		list := out.Begin(controlsTag)
		for _, c := range result.Controls {
			start := out.Begin(ber.Sequence)
			out.String(ber.OctetString, c.oid)
			out.Bytes(ber.OctetString, c.value)
			out.End(start)
		}
		out.End(list)
	}
	out.End(envelope)
}

// AppendEntry appends one entry that the search with the ID found.
func AppendEntry(out *ber.Encoder, id int, entry *directory.Entry) {
	envelope, body := begin(out, id, entryTag)
	out.String(ber.OctetString, entry.DN.String())
	attributes := out.Begin(ber.Sequence)
	for _, attribute := range entry.Attributes {
		start := out.Begin(ber.Sequence)
		out.String(ber.OctetString, attribute.Name)
		values := out.Begin(ber.Set)
		for _, value := range attribute.Values {
			out.Bytes(ber.OctetString, value)
		}
		out.End(values)
		out.End(start)
	}
	out.End(attributes)
	out.End(body)
	out.End(envelope)
}

// Disconnection returns a notice of disconnection (RFC 4511 section 4.4.1).
func Disconnection(why *directory.Error) []byte {
	var out ber.Encoder
	AppendResult(&out, &Message{ID: unsolicitedNotice, Operation: Extended},
		Result{Code: why.Code, Message: why.Message, Name: disconnectionOID})
	return out
}

// GeneratedPassword returns the value of a Password Modify response.
func GeneratedPassword(password string) []byte {
	var out ber.Encoder
	start := out.Begin(ber.Sequence)
	out.String(ber.Context+0, password)
	out.End(start)
	return out
}

// PageControl returns the response control that follows a page. It gives no
// estimate of the whole result's size.
func PageControl(cookie []byte) ResponseControl {
	var out ber.Encoder
	start := out.Begin(ber.Sequence)
	out.Int(ber.Integer, 0)
	out.Bytes(ber.OctetString, cookie)
	out.End(start)
	return ResponseControl{pagingOID, out}
}

// SortControl returns the response control that says whether a result is
// sorted, and if not, which attribute was at fault.
func SortControl(code directory.ResultCode, attribute string) ResponseControl {
	var out ber.Encoder
	start := out.Begin(ber.Sequence)
	out.Int(ber.Enumerated, int(code))
	if attribute != "" {
		out.String(ber.Context+0, attribute)
	}
	out.End(start)
	return ResponseControl{sortResultOID, out}
}
