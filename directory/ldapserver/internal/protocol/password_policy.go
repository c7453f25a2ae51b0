package protocol

import (
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// passwordPolicyOID names both the request control and the response control.
const passwordPolicyOID = "1.3.6.1.4.1.42.2.27.8.5.1"

// PolicyControl returns the response control of draft-behera-ldap-password-policy section 6.2.
func PolicyControl(response ppolicy.Response) ResponseControl {
	var out ber.Encoder
	start := out.Begin(ber.Sequence)
	for choice, number := range []*int{response.ExpiresIn, response.GraceLeft} {
		if number != nil {
			warning := out.Begin(ber.Context + ber.Constructed + 0)
			out.Int(ber.Context+ber.Tag(choice), *number)
			out.End(warning)
		}
	}
	if response.Reason != ppolicy.NoReason {
		out.Int(ber.Context+1, int(response.Reason)-1)
	}
	out.End(start)
	return ResponseControl{passwordPolicyOID, out}
}
