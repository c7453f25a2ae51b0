package ldapserver

import (
	"errors"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// errMustChange goes without a response control, as it does in slapd.
var errMustChange = protocol.Errorf(directory.InsufficientAccessRights,
	"the password must be changed before anything else is done: use ldappasswd, or replace userPassword")

// checkMustChange leaves a caller who must change their password only the
// operations that lead there. A search and a modification are checked once they are decoded.
func (op *operation) checkMustChange() error {
	switch op.Operation {
	case protocol.Add, protocol.Delete, protocol.ModifyDN, protocol.Compare:
		return op.refuseIfMustChange(true)
	default:
		return nil
	}
}

func (op *operation) refuseIfMustChange(needless bool) error {
	if needless && op.caller.MustChangePassword() {
		return errMustChange
	}
	return nil
}

// changesOnlyOwnPassword reports whether op, with these modifications, does just that.
func (op *operation) changesOnlyOwnPassword(modifications []directory.Modification) bool {
	return op.target.Equal(op.caller.Name()) &&
		!slices.ContainsFunc(modifications, func(m directory.Modification) bool { return !strings.EqualFold(m.Attribute.Name, "userPassword") })
}

// addPolicyResponse answers the password policy's request control, if op has that.
// A bind always gets an answer, and another operation if the policy refused it.
func (op *operation) addPolicyResponse(outcome error) {
	if !op.Controls.PasswordPolicy {
		return
	}
	var response ppolicy.Response
	if refusal, ok := errors.AsType[*directory.PolicyError](outcome); ok {
		response.Reason = refusal.Reason
	} else if op.Operation != protocol.Bind {
		return
	} else if outcome == nil {
		response = op.policy
	}
	op.addControl(protocol.PolicyControl(response))
	if op.Operation == protocol.Bind && op.result.Code == directory.InvalidCredentials {
		op.result.Message = "" // as in slapd, the control alone says why
	}
}
