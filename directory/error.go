package directory

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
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

// An Error is a refusal with the result code that LDAP has for it. It wraps an
// [access.Refusal], which is all that the other fronts need to know.
type Error struct {
	Code ResultCode
	// MatchedDN is, for NoSuchObject, the nearest entry above the missing one.
	MatchedDN dn.DN
	Message   string
	// Field is the attribute at fault, or "dn" for the entry's name, if one is.
	Field string
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the refusal that e stands for.
func (e *Error) Unwrap() error {
	return &access.Refusal{Kind: cmp.Or(kinds[e.Code], access.Invalid), Field: e.Field, Err: errors.New(e.Message)}
}

// kinds has the codes that are no [access.Invalid] refusal.
var kinds = map[ResultCode]access.Kind{
	StrongerAuthRequired:     access.Unauthenticated,
	InvalidCredentials:       access.Unauthenticated,
	InsufficientAccessRights: access.Forbidden,
	NoSuchObject:             access.NotFound,
	Busy:                     access.Unavailable,
	Unavailable:              access.Unavailable,
}

// codes has the kinds of refusal that are not [UnwillingToPerform] in LDAP.
var codes = map[access.Kind]ResultCode{
	access.Unauthenticated: StrongerAuthRequired,
	access.Forbidden:       InsufficientAccessRights,
	access.Unavailable:     Busy,
}

// ResultOf returns the refusal in err as LDAP tells it, or nil if err is none.
func ResultOf(err error) *Error {
	if result, ok := errors.AsType[*Error](err); ok {
		return result
	}
	if kind := access.KindOf(err); kind != 0 {
		return &Error{Code: cmp.Or(codes[kind], UnwillingToPerform), Message: err.Error()}
	}
	return nil
}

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
	// ErrDamagedEntry ends an operation that meets an entry which cannot be read.
	ErrDamagedEntry = packed.ErrDamaged
)

func refuse(code ResultCode, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// nameField is the [Error.Field] of a refusal of an entry's name.
const nameField = "dn"

// refuseField returns a refusal that is about one attribute, or about the name.
func refuseField(field string, code ResultCode, format string, args ...any) error {
	return &Error{Code: code, Field: field, Message: fmt.Sprintf(format, args...)}
}
