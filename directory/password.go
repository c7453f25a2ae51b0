package directory

import (
	"bytes"
	"context"
	"crypto/rand"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/password"
	"github.com/pmibox/pmibox/directory/ppolicy"
)

// HashPassword returns a value that userPassword takes as it is. Hashing is
// slow on purpose.
func (tx *Tx) HashPassword(plain string) []byte { return tx.store.passwords.HashNow([]byte(plain)) }

// StoredPassword returns the value to store for a client's plain password: its
// hash, unless passwords are stored as given.
func (tx *Tx) StoredPassword(plain []byte) []byte { return tx.store.storedPassword(plain) }

func (s *Store) storedPassword(plain []byte) []byte {
	if s.config.PasswordsAsGiven {
		return plain
	}
	return s.passwords.HashNow(plain)
}

// queuedPassword is [Store.storedPassword] for a client. A password that looks like
// a hash is always hashed.
func (s *Store) queuedPassword(ctx context.Context, plain []byte) ([]byte, error) {
	if s.config.PasswordsAsGiven && password.IsPlain(plain) {
		return plain, nil
	}
	return s.passwords.Hash(ctx, plain)
}

var (
	errBusyHashing      = refuse(Busy, "the limit of %d passwords waiting to be checked is reached: try again shortly", password.MaxQueued)
	errTooManyPasswords = refuseField(userPassword, ConstraintViolation, "userPassword is beyond the limit of %d values", MaxPasswords)
)

// ChangePassword replaces an entry's passwords with a new one, and returns
// that if it had to generate it.
func (s *Store) ChangePassword(ctx context.Context, caller Caller, request PasswordRequest) (generated string, err error) {
	name, plain := request.DN, request.New
	if name.IsRoot() {
		name = caller.Name()
	}
	sv := s.currentSchema()
	permit, err := s.mayModify(caller.Name(), name, edit{ModifyReplace, attribute{sv.description(userPassword), [][]byte{plain}}})
	if err != nil {
		return "", err
	}
	if plain == nil {
		generated = rand.Text()
		plain = []byte(generated)
	} else if len(plain) == 0 {
		return "", refuseField(userPassword, UnwillingToPerform, "the password is empty")
	}
	var edits []edit
	if request.Old != nil {
		old, err := s.matchPassword(ctx, name, request.Old)
		if err != nil {
			return "", err
		}
		if old == nil {
			return "", refuse(UnwillingToPerform, "the old password is wrong")
		}
		// Deleting it fails if somebody has changed it in the meantime.
		edits = append(edits, edit{ModifyDelete, attribute{sv.description(userPassword), [][]byte{old}}})
	}
	account, err := s.account(name)
	if err != nil {
		return "", err
	}
	if err := s.checkNewPassword(ctx, caller, account, ppolicy.NewPassword{Value: plain, WithOld: request.Old != nil}); err != nil {
		return "", err
	}
	hashed, err := s.queuedPassword(ctx, plain)
	if err != nil {
		return "", err
	}
	edits = append(edits, edit{ModifyReplace, attribute{sv.description(userPassword), [][]byte{hashed}}})
	if err := sv.write(ctx, caller, permit.then(func(tx *Tx) error { return tx.modify(ModifyRequest{DN: name}, edits) })); err != nil {
		return "", err
	}
	return generated, nil
}

func (s *Store) account(name dn.DN) (account Account, err error) {
	err = s.View(func(tx *Tx) error {
		account = tx.Account(name)
		return nil
	})
	return account, err
}

// matchPassword returns the hash in an entry that plain matches, or nil.
func (s *Store) matchPassword(ctx context.Context, name dn.DN, plain []byte) ([]byte, error) {
	account, err := s.account(name)
	if err != nil {
		return nil, err
	}
	return s.passwords.Match(ctx, account.PasswordHashes, plain)
}

// A hasher does the slow work on the passwords of a write.
type hasher struct {
	hash  func(plain []byte) ([]byte, error)
	match func(hashes [][]byte, plain []byte) ([]byte, error)
}

// directHasher returns the hasher for the appliance, whose transaction must not wait behind clients.
func (s *Store) directHasher() hasher {
	return hasher{
		func(plain []byte) ([]byte, error) { return s.storedPassword(plain), nil },
		func(hashes [][]byte, plain []byte) ([]byte, error) { return s.passwords.MatchNow(hashes, plain), nil },
	}
}

// queuedHasher returns the hasher for a client, whose transaction has not begun.
func (s *Store) queuedHasher(ctx context.Context) hasher {
	return hasher{
		func(plain []byte) ([]byte, error) { return s.queuedPassword(ctx, plain) },
		func(hashes [][]byte, plain []byte) ([]byte, error) { return s.passwords.Match(ctx, hashes, plain) },
	}
}

// hashPasswords hashes the passwords among attributes that are plain, and
// refuses a hash that nobody could bind with.
func (h hasher) hashPasswords(attributes ...attribute) (err error) {
	for _, a := range attributes {
		if a.Type.Name != userPassword {
			continue
		}
		if len(a.values) > MaxPasswords {
			return errTooManyPasswords
		}
		for i, value := range a.values {
			if password.IsPlain(value) {
				if a.values[i], err = h.hash(value); err != nil {
					return err
				}
			} else if err := password.Usable(value); err != nil {
				return refuseField(userPassword, ConstraintViolation, "%v: give the password in plain, or set it with Password Modify", err)
			}
		}
	}
	return nil
}

// hashEdits is hashPasswords for modifications of an entry that holds the
// hashes held. A plain password that the entry has stands for its hash, so it
// can be deleted, and cannot be added again under another salt.
func (h hasher) hashEdits(edits []edit, held [][]byte) error {
	budget := 2 * MaxPasswords // enough to delete all and add as many
	for _, e := range edits {
		if e.Type.Name != userPassword {
			continue
		}
		if budget -= len(e.values); budget < 0 {
			return errTooManyPasswords
		}
		if e.op == ModifyReplace {
			held = nil
		}
		if err := h.findHashes(e, held); err != nil {
			return err
		}
		if e.op == ModifyDelete {
			continue
		}
		if err := h.hashPasswords(e.attribute); err != nil {
			return err
		}
		held = append(held, e.values...)
	}
	return nil
}

// findHashes replaces each plain password in e with its hash among held.
func (h hasher) findHashes(e edit, held [][]byte) error {
	for i, value := range e.values {
		isHeld := slices.ContainsFunc(held, func(hashed []byte) bool { return bytes.Equal(hashed, value) })
		// What is deleted may only look like a hash, if Password Modify set it.
		mayBePlain := password.IsPlain(value) || e.op == ModifyDelete
		if len(held) == 0 || isHeld || !mayBePlain {
			continue
		}
		hashed, err := h.match(held, value)
		if err != nil {
			return err
		}
		if hashed != nil {
			e.values[i] = hashed
		}
	}
	return nil
}
