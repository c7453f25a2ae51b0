package attrcert

import "fmt"

// A Check is one of the tests that an AC must pass. Its text is stable, so
// that programs can report it.
type Check string

// The checks, in the order in which [Certificate.Verify] first applies them.
const (
	CheckSignature         Check = "signature"          // missing, wrong, or by a refused algorithm
	CheckIssuer            Check = "issuer"             // not a trusted AA, or its PKC is unfit
	CheckCriticalExtension Check = "critical extension" // one is not supported
	CheckProfile           Check = "profile"            // no attributes, or extensions that are malformed, repeated or contradictory
	CheckHolder            Check = "holder"             // the AC is somebody else's
	CheckNotYetValid       Check = "not yet valid"
	CheckExpired           Check = "expired"
	CheckTarget            Check = "target"       // the AC is meant for other servers
	CheckNoAssertion       Check = "no assertion" // the holder may only delegate
	CheckRevoked           Check = "revoked"      // for good, or on hold
	CheckNoACRL            Check = "no usable ACRL"
	CheckAAControls        Check = "AA controls" // the AA's PKCs do not let it issue an attribute
)

// A VerifyError says why an AC is not valid.
type VerifyError struct {
	Check      Check
	Err        error       // what is wrong, for a person
	Revocation *Revocation // the ACRL's entry, with CheckRevoked
}

// Error returns the check and what is wrong.
func (e *VerifyError) Error() string { return string(e.Check) + ": " + e.Err.Error() }

// Unwrap returns e.Err.
func (e *VerifyError) Unwrap() error { return e.Err }

// fail returns a *VerifyError.
func (c Check) fail(format string, args ...any) error { return c.wrap(fmt.Errorf(format, args...)) }

// wrap returns err as a *VerifyError, unless it is nil.
func (c Check) wrap(err error) error {
	if err == nil {
		return nil
	}
	return &VerifyError{Check: c, Err: err}
}
