package protocol

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// Referral is the code of a result that names other servers (RFC 4511 section 4.1.10).
const Referral directory.ResultCode = 10

const (
	referralTag  = ber.Context + ber.Constructed + 3
	referenceTag = ber.Application + ber.Constructed + 19
)

// AppendReference appends a continuation reference of the search with the ID (RFC 4511 section 4.5.3).
func AppendReference(out *ber.Encoder, id int, urls []string) {
	envelope := out.Begin(ber.Sequence)
	out.Int(ber.Integer, id)
	appendURLs(out, referenceTag, urls)
	out.End(envelope)
}

func appendURLs(out *ber.Encoder, tag ber.Tag, urls []string) {
	list := out.Begin(tag)
	for _, url := range urls {
		out.String(ber.OctetString, url)
	}
	out.End(list)
}
