// Package ppolicy has the states of an account and the rules of the password
// policy (draft-behera-ldap-password-policy), as OpenLDAP's overlay applies them.
// It knows no store: it reads attributes, and says which to replace.
//
// The package is the appliance's own and makes no compatibility promise.
package ppolicy

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/access"
)

// A State says whether an account can log in, and if not, why.
type State string

// The states. Where several apply, the account has the first after Active.
const (
	Active          State = "active"
	Disabled        State = "disabled"
	Expired         State = "expired"
	Locked          State = "locked"
	MustChange      State = "must-change"
	PasswordExpired State = "password-expired"
)

// States returns all the states.
func States() []State { return []State{Active, Disabled, Locked, Expired, PasswordExpired, MustChange} }

// Check refuses a word that is none of [States].
func (s State) Check() error {
	if !slices.Contains(States(), s) {
		return access.RefuseField("state", "there is no state %.40q: choose active, disabled, locked, expired, password-expired or must-change", s)
	}
	return nil
}

// Marker returns the attribute that puts an account in state s, whatever its
// policy and the time. That of [Active] is the zero Change.
func (s State) Marker() Change {
	switch s {
	case Disabled:
		return replace(accountLock, "true")
	case Expired:
		return replace(endTime, always)
	case Locked:
		return replace(lockedTime, always)
	case MustChange:
		return replace(reset, "TRUE")
	case PasswordExpired:
		return replace(changedTime, always)
	}
	return Change{}
}

// A Change replaces the values of an attribute. Without any, it removes it.
type Change struct {
	Attribute string
	Values    []string
}

func replace(attribute string, values ...string) Change { return Change{attribute, values} }

// A Reason is the error in the response control. Its number there is one less.
type Reason int

// The reasons, in the order of the draft's section 6.2.
const (
	NoReason Reason = iota
	ReasonPasswordExpired
	ReasonAccountLocked
	ReasonChangeAfterReset
	ReasonModNotAllowed
	ReasonMustSupplyOld
	ReasonInsufficientQuality
	ReasonTooShort
	ReasonTooYoung
	ReasonInHistory
	ReasonTooLong
)

// A Response is what the response control tells a client.
type Response struct {
	Reason Reason
	// ExpiresIn is the seconds that the password has left, and GraceLeft the logins
	// that an expired one has left. At most one of them is not nil.
	ExpiresIn, GraceLeft *int
}

// A Policy is a pwdPolicy entry. Its fields are named after the attributes.
type Policy struct {
	MinAge, MaxAge, ExpireWarning, GraceExpiry      time.Duration
	LockoutDuration, FailureCountInterval           time.Duration
	MinDelay, MaxDelay                              time.Duration
	InHistory, CheckQuality, MinLength, MaxLength   int
	GraceAuthNLimit, MaxFailure, MaxRecordedFailure int
	Lockout, MustChange, ForbidUserChange           bool
	SafeModify                                      bool
}

// Read takes one attribute of the policy's entry.
func (p *Policy) Read(attribute, value string) {
	number, _ := strconv.ParseInt(value, 10, 32) // one that is too large gives the largest
	count, isTrue := int(max(number, 0)), strings.EqualFold(value, "TRUE")
	seconds := time.Duration(count) * time.Second
	switch strings.ToLower(attribute) {
	case "pwdminage":
		p.MinAge = seconds
	case "pwdmaxage":
		p.MaxAge = seconds
	case "pwdexpirewarning":
		p.ExpireWarning = seconds
	case "pwdgraceexpiry":
		p.GraceExpiry = seconds
	case "pwdlockoutduration":
		p.LockoutDuration = seconds
	case "pwdfailurecountinterval":
		p.FailureCountInterval = seconds
	case "pwdmindelay":
		p.MinDelay = seconds
	case "pwdmaxdelay":
		p.MaxDelay = seconds
	case "pwdinhistory":
		p.InHistory = min(count, MaxHistory)
	case "pwdcheckquality":
		p.CheckQuality = count
	case "pwdminlength":
		p.MinLength = count
	case "pwdmaxlength":
		p.MaxLength = count
	case "pwdgraceauthnlimit":
		p.GraceAuthNLimit = count
	case "pwdmaxfailure":
		p.MaxFailure = count
	case "pwdmaxrecordedfailure":
		p.MaxRecordedFailure = count
	case "pwdlockout":
		p.Lockout = isTrue
	case "pwdmustchange":
		p.MustChange = isTrue
	case "pwdallowuserchange":
		p.ForbidUserChange = !isTrue
	case "pwdsafemodify":
		p.SafeModify = isTrue
	}
}
