package login

import (
	"errors"
	"slices"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// stateMessages has what a person is told of each state but the active one.
var stateMessages = map[ppolicy.State]string{
	ppolicy.Disabled:        "the account is disabled: ask the administrator",
	ppolicy.Locked:          "the account is locked: try again later, or ask the administrator",
	ppolicy.Expired:         "the account has expired, or is not valid yet: ask the administrator",
	ppolicy.PasswordExpired: "the password has expired: ask the administrator for a new one",
	ppolicy.MustChange:      "the password must be changed first: choose a new one on the login page, or by LDAP",
}

func refuseState(state ppolicy.State, reason ppolicy.Reason) error {
	return &directory.PolicyError{Reason: reason, Err: &directory.Error{Code: directory.InvalidCredentials, Message: stateMessages[state]}}
}

// NeedsNewPassword reports whether err refuses a [Password] that is right, but
// must be changed. The same with [Password.New] then logs in.
func NeedsNewPassword(err error) bool {
	refusal, ok := errors.AsType[*directory.PolicyError](err)
	return ok && refusal.Reason == ppolicy.ReasonChangeAfterReset
}

// PolicyResponse returns what the password policy had to say of the login.
func (p *Principal) PolicyResponse() ppolicy.Response { return p.response }

// MustChangePassword reports whether p may do nothing but that, as of the last
// [Principal.Valid]. Only a [SimpleBind] proves such a principal.
func (p *Principal) MustChangePassword() bool { return p.mustChange.Load() }

// checkState refuses a login that the state of its account does not allow.
func (p *Principal) checkState(tx *directory.Tx, status *ppolicy.Account) error {
	state := ppolicy.Active
	if status != nil {
		p.followsClock.Store(true)
		state = status.State(p.authenticator.config.Now())
	}
	switch {
	case state == ppolicy.Active:
		if !tx.Writable() && p.mustChange.Load() { // an update may yet be undone
			p.mustChange.Store(false)
		}
	case state == ppolicy.MustChange && p.mustChange.Load():
	case state == ppolicy.PasswordExpired && p.response.GraceLeft != nil: // even the last grace login serves to set a password
	default:
		return access.Refuse(access.Unauthenticated, "%s", stateMessages[state])
	}
	return nil
}

// applyPolicy gives p the outcome of a right or wrong password, or refuses it. It
// reads the account anew, so that guesses which were made at once all count.
func (p *Principal) applyPolicy(right bool) error {
	var outcome ppolicy.Outcome
	var guessing, useLockout bool
	decide := func(tx *directory.Tx) error {
		account, version := readAccount(tx, p.name)
		outcome = ppolicy.Outcome{}
		if account.Status == nil || version.uuid != p.account.uuid || account.PasswordHashes == nil {
			return nil
		}
		now := p.authenticator.config.Now()
		outcome, guessing, useLockout = account.Status.Bind(right, now), account.Status.RefusesGuesses(now), tx.UsesLockout()
		if !tx.Writable() || outcome.Changes == nil {
			return nil
		}
		if err := tx.ChangeStatus(p.name, outcome.Changes); err != nil || tx.Account(p.name).Status.State(now) != ppolicy.Locked {
			return err
		}
		return endLogins(tx, p.name, nil)
	}
	store := p.authenticator.config.Store
	err := store.View(decide)
	if err == nil && outcome.Changes != nil {
		err = store.Update(decide)
	}
	switch reason := outcome.Response.Reason; {
	case err != nil:
		return err
	case reason == ppolicy.ReasonAccountLocked && useLockout, reason == ppolicy.ReasonPasswordExpired:
		return refuseState(outcome.Refusal, reason)
	case !right || guessing:
		return ErrWrongPassword
	case outcome.Refusal != "":
		return refuseState(outcome.Refusal, ppolicy.NoReason)
	}
	p.response = outcome.Response
	p.mustChange.Store(outcome.Response.Reason == ppolicy.ReasonChangeAfterReset)
	return nil
}

// becameInactive reports whether a client's write has changed the status of an
// account, and left it in a state that ends its logins.
func (a *Authenticator) becameInactive(tx *directory.Tx, c directory.Change) bool {
	statusOf := func(e *directory.Entry) (values []string) {
		for _, attribute := range e.Attributes {
			if name := ppolicy.AttributeOf(attribute.Name); name != "" {
				for _, value := range attribute.Values {
					values = append(values, name, string(value))
				}
			}
		}
		return values
	}
	return !slices.Equal(statusOf(c.Before), statusOf(c.After)) && tx.Account(c.After.DN).Status.State(a.config.Now()) != ppolicy.Active
}

func (a *Authenticator) warnOfMissingPolicy() {
	_ = a.config.Store.View(func(tx *directory.Tx) error { // a fault of the store shows at the first login
		if name := tx.DefaultPolicy(); !name.IsRoot() && !tx.Exists(name) {
			a.config.Log.Warn("the default password policy has no entry, so none applies: add it, or correct --ppolicy-default", "dn", name.String())
		}
		return nil
	})
}
