package directory

import (
	"errors"
	"fmt"

	"github.com/pmibox/pmibox/directory/dn"
)

// A ResultCode is the outcome of an LDAP operation.
type ResultCode int

// The result codes of RFC 4511 appendix A, and that of RFC 4528.
const (
	Success                      ResultCode = 0
	OperationsError              ResultCode = 1
	ProtocolError                ResultCode = 2
	TimeLimitExceeded            ResultCode = 3
	SizeLimitExceeded            ResultCode = 4
	CompareFalse                 ResultCode = 5
	CompareTrue                  ResultCode = 6
	AuthMethodNotSupported       ResultCode = 7
	StrongerAuthRequired         ResultCode = 8
	AdminLimitExceeded           ResultCode = 11
	UnavailableCriticalExtension ResultCode = 12
	ConfidentialityRequired      ResultCode = 13
	NoSuchAttribute              ResultCode = 16
	UndefinedAttributeType       ResultCode = 17
	InappropriateMatching        ResultCode = 18
	ConstraintViolation          ResultCode = 19
	AttributeOrValueExists       ResultCode = 20
	InvalidAttributeSyntax       ResultCode = 21
	NoSuchObject                 ResultCode = 32
	InvalidDNSyntax              ResultCode = 34
	InappropriateAuthentication  ResultCode = 48
	InvalidCredentials           ResultCode = 49
	InsufficientAccessRights     ResultCode = 50
	Busy                         ResultCode = 51
	Unavailable                  ResultCode = 52
	UnwillingToPerform           ResultCode = 53
	NamingViolation              ResultCode = 64
	ObjectClassViolation         ResultCode = 65
	NotAllowedOnNonLeaf          ResultCode = 66
	NotAllowedOnRDN              ResultCode = 67
	EntryAlreadyExists           ResultCode = 68
	ObjectClassModsProhibited    ResultCode = 69
	AffectsMultipleDSAs          ResultCode = 71
	Other                        ResultCode = 80
	AssertionFailed              ResultCode = 122
)

// An Error is an operation that the directory refused. Any other error from
// an operation is a fault of the disk, a watcher's or a callback's own error,
// or that of the context.
type Error struct {
	Code ResultCode
	// MatchedDN is, for NoSuchObject, the nearest entry above the missing one.
	MatchedDN dn.DN
	Message   string
}

func (e *Error) Error() string { return e.Message }

// Is makes errors of one code equal for [errors.Is].
func (e *Error) Is(target error) bool {
	other, ok := target.(*Error)
	return ok && other.Code == e.Code
}

var (
	// ErrNoSuchObject matches every [Error] that reports a missing entry.
	ErrNoSuchObject error = &Error{Code: NoSuchObject, Message: "no such entry"}
	// ErrLocked says that another process has the store open.
	ErrLocked = errors.New("another process has it open")
	// ErrDamaged matches the refusal of a file that is not a whole store.
	ErrDamaged = errors.New("the file is damaged")
)

func refuse(code ResultCode, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
