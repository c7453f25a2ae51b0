package directory

import (
	"bytes"
	"context"
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// PolicySettings are those of OpenLDAP's ppolicy overlay. A zero field is not set.
type PolicySettings struct {
	// Default names the policy of the entries that have no pwdPolicySubentry.
	Default dn.DN
	// UseLockout says whether a client is told that an account is locked.
	UseLockout *bool
}

// policySettings is the table of the settings that a seed or an import brought.
const policySettings = "password-policy"

var defaultPolicyKey, useLockoutKey = []byte("default"), []byte("useLockout")

// SetPolicySettings stores the fields that are set. Those of [Config] win over them.
func (tx *Tx) SetPolicySettings(settings PolicySettings) error {
	table := tx.Table(policySettings)
	if !settings.Default.IsRoot() {
		if err := table.Put(defaultPolicyKey, []byte(settings.Default.String())); err != nil {
			return err
		}
	}
	if settings.UseLockout == nil {
		return nil
	}
	return table.Put(useLockoutKey, strconv.AppendBool(nil, *settings.UseLockout))
}

// DefaultPolicy returns the name of the default policy, or the root.
func (tx *Tx) DefaultPolicy() dn.DN {
	name := tx.store.config.PasswordPolicy.Default
	if name.IsRoot() {
		if stored := tx.Table(policySettings).Get(defaultPolicyKey); stored != nil {
			name, _ = dn.Parse(string(stored)) // it was a DN when it was stored
		}
	}
	return name
}

// UsesLockout returns [PolicySettings.UseLockout], which is false unless it is set.
func (tx *Tx) UsesLockout() bool {
	if given := tx.store.config.PasswordPolicy.UseLockout; given != nil {
		return *given
	}
	return string(tx.Table(policySettings).Get(useLockoutKey)) == "true"
}

// A PolicyError is a refusal that the password policy's response control can explain.
type PolicyError struct {
	Reason ppolicy.Reason
	Err    error
}

func (e *PolicyError) Error() string { return e.Err.Error() }
func (e *PolicyError) Unwrap() error { return e.Err }

// statusOf returns nil for an entry that has neither a policy nor an attribute of
// one, and for the administrator, who cannot be locked out.
func (tx *Tx) statusOf(r row, name dn.DN) *ppolicy.Account {
	var status *ppolicy.Account
	for description, values := range r.Attributes() {
		if attribute := ppolicy.AttributeOf(description); attribute != "" {
			if status == nil {
				status = new(ppolicy.Account)
			}
			for value := range values.All() {
				status.Read(attribute, string(value))
			}
		}
	}
	policy := tx.DefaultPolicy()
	if status == nil && policy.IsRoot() || name.Equal(tx.store.Admin()) {
		return nil
	}
	if status == nil {
		status = new(ppolicy.Account)
	} else if status.Subentry != "" {
		policy, _ = dn.Parse(status.Subentry) // what is no DN names no policy
	}
	for description, values := range tx.row(tx.store.key(policy)).Attributes() {
		for value := range values.All() {
			status.HasPolicy = true
			status.Policy.Read(string(description), string(value))
		}
	}
	return status
}

// applyChanges passes over the attributes that a client's own edits are about.
func (sv *schemaVersion) applyChanges(d *draft, changes []ppolicy.Change, edits []edit) {
	for _, c := range changes {
		description := sv.description(c.Attribute)
		if description.Type != nil && !slices.ContainsFunc(edits, func(e edit) bool { return e.Type == description.Type }) {
			d.set(description, texts(c.Values...)...)
		}
	}
}

// ChangeStatus stores changes to the [Account.Status] of an entry. As in slapd,
// they leave its modifyTimestamp alone.
func (tx *Tx) ChangeStatus(name dn.DN, changes []ppolicy.Change) error {
	before, err := tx.lookUp(name)
	if err != nil {
		return err
	}
	d := tx.store.draftOf(before)
	tx.store.applyChanges(d, changes, nil)
	return tx.replace(before, tx.store.rowOf(d))
}

// AccountState returns the state of an entry, by the lab's clock.
func (s *Store) AccountState(caller Caller, login string) (name dn.DN, state ppolicy.State, err error) {
	err = s.View(func(tx *Tx) error {
		if name, err = tx.resolveAccount(caller, login); err == nil {
			state = tx.Account(name).Status.State(s.config.Now())
		}
		return err
	})
	return name, state, err
}

// SetAccountState puts the entry with a uid or DN in a state, and takes it out of any other.
func (s *Store) SetAccountState(ctx context.Context, caller Caller, login string, state ppolicy.State) (name dn.DN, err error) {
	err = s.write(ctx, caller, func(tx *Tx) (err error) {
		if name, err = tx.resolveAccount(caller, login); err != nil {
			return err
		}
		if err := state.Check(); err != nil {
			return err
		}
		if name.Equal(s.Admin()) && state != ppolicy.Active {
			return refuse(UnwillingToPerform, "the administrator cannot be locked out: choose another account")
		}
		return tx.ChangeStatus(name, tx.Account(name).Status.SetState(state, s.config.Now()))
	})
	return name, err
}

func (tx *Tx) resolveAccount(caller Caller, login string) (dn.DN, error) {
	if err := tx.RequireAdmin(caller, "see or set the state of an account"); err != nil {
		return dn.DN{}, err
	}
	if IsAdminLogin(login) {
		return tx.store.Admin(), nil
	}
	return tx.Resolve(login)
}

// checkNewPassword applies an account's policy, which does not bind the administrator.
func (s *Store) checkNewPassword(ctx context.Context, caller Caller, account Account, n ppolicy.NewPassword) error {
	status := account.Status
	if status == nil || s.rules.IsAdmin(caller.Name()) {
		return nil
	}
	n.Own, n.WithOld = account.Name.Equal(caller.Name()), n.WithOld || account.PasswordHashes == nil
	switch reason, why := status.CheckChange(n, s.config.Now()); reason {
	case ppolicy.NoReason:
	case ppolicy.ReasonModNotAllowed, ppolicy.ReasonMustSupplyOld:
		return &PolicyError{reason, refuseField(userPassword, InsufficientAccessRights, "%s", why)}
	default:
		return &PolicyError{reason, refuseField(userPassword, ConstraintViolation, "%s", why)}
	}
	if status.Policy.InHistory == 0 {
		return nil
	}
	used := slices.Concat(account.PasswordHashes, status.OldHashes())
	matched, err := s.passwords.Match(ctx, used, n.Value)
	if matched != nil || slices.ContainsFunc(used, func(hashed []byte) bool { return bytes.Equal(hashed, n.Value) }) {
		return &PolicyError{ppolicy.ReasonInHistory, refuseField(userPassword, ConstraintViolation, "the password has been used before: choose another")}
	}
	return err
}

// checkPasswordEdits is [Store.checkNewPassword] for each password that edits bring.
func (s *Store) checkPasswordEdits(ctx context.Context, caller Caller, account Account, edits []edit) error {
	withOld := false
	for _, e := range edits {
		switch {
		case e.Type.Name != userPassword:
		case len(e.values) > MaxPasswords:
			return errTooManyPasswords
		case e.op == ModifyDelete:
			withOld = len(e.values) > 0
		default:
			for _, value := range e.values {
				n := ppolicy.NewPassword{Value: value, Hashed: !password.IsPlain(value), WithOld: withOld}
				if err := s.checkNewPassword(ctx, caller, account, n); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checkFirstPassword is [Store.checkPasswordEdits] for an entry that is being added.
func (sv *schemaVersion) checkFirstPassword(ctx context.Context, caller Caller, d *draft) error {
	passwords := attribute{sv.description(userPassword), d.get(sv.description(userPassword))}
	if passwords.values == nil || sv.rules.IsAdmin(caller.Name()) {
		return nil
	}
	account := Account{Name: d.name}
	if err := sv.View(func(tx *Tx) error {
		account.Status = tx.statusOf(sv.rowOf(d), d.name)
		return nil
	}); err != nil {
		return err
	}
	return sv.checkPasswordEdits(ctx, caller, account, []edit{{ModifyAdd, passwords}})
}

// keepStatus makes in d the changes that follow from a client's edits of before.
// For a new entry there is no row before.
func (tx *Tx) keepStatus(before row, d *draft, edits []edit) {
	if tx.client == nil {
		return
	}
	sv, passwordSet := tx.store, !before.exists()
	for _, e := range edits {
		passwordSet = passwordSet || e.Type.Name == userPassword && e.op != ModifyDelete
		if d.get(e.Description) == nil {
			sv.applyChanges(d, ppolicy.Unlocked(e.Type.Name), edits)
		}
	}
	if !passwordSet || d.get(sv.description(userPassword)) == nil {
		return
	}
	switch status, now := tx.statusOf(sv.rowOf(d), d.name), sv.config.Now(); {
	case status == nil:
	case before.exists():
		old := slices.Collect(before.Get(userPassword).All())
		sv.applyChanges(d, status.PasswordChanged(old, sv.rules.IsAdmin(tx.author()), now), edits)
	default:
		sv.applyChanges(d, status.Added(now), nil)
	}
}
