package rows

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/web/api"
)

// holdTime is how long an AC, and then its revocation, is left to be asked about.
const holdTime = 50 * time.Millisecond

// A revoker gives one newcomer a role and revokes it, again and again, while
// others ask what the newcomer may do.
type revoker struct {
	own   *child.Process
	role  string
	right population.Question // which only role grants
	// expected is the answer from the acknowledgement of a change until the next
	// is sent, and otherwise nil. Each change gets a new pointer.
	expected atomic.Pointer[bool]
	refusals atomic.Int64 // that were due to a revocation
}

func newRevoker(ctx context.Context, own *child.Process) (*revoker, error) {
	holder, rule := own.Population.Newcomer(0), own.Population.Grants()[0]
	r := &revoker{own: own, role: rule.Role, right: population.Question{User: holder, Resource: rule.Resource, Action: rule.Action}}
	conn, err := dialAsAdmin(ctx, own.URLs.LDAP)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return r, conn.Do(lean.Add(holder.Entry()), nil)
}

// dial returns the operation that issues one AC and revokes it.
func (r *revoker) dial(ctx context.Context) (measure.Operation, error) {
	admin, err := dialAdmin(ctx, r.own)
	if err != nil {
		return nil, err
	}
	decide, err := byAuthZEN(r.own)(ctx)
	// It asks at once itself, so that no change goes unchecked.
	stand := func(permit bool) error {
		r.expected.Store(&permit)
		defer r.expected.Store(nil)
		if err := r.ask(decide); err != nil {
			return err
		}
		return pause(ctx, holdTime)
	}
	terms := authority.Terms{Holder: r.right.User.DN(), Privileges: authority.Privileges{Roles: []string{r.role}}}
	return func(int) error {
		var ac api.Certificate
		if err := admin.post("/certificates", terms, &ac); err != nil {
			return err
		}
		if err := stand(true); err != nil {
			return err
		}
		if err := admin.upload("/certificates/"+ac.Serial+"/revoke", jsonType, []byte(`{"reason":"privilegeWithdrawn"}`), nil); err != nil {
			return err
		}
		return stand(false)
	}, err
}

// watching dials callers who keep asking about the newcomer.
func (r *revoker) watching(dial binding) dialer {
	return func(ctx context.Context) (measure.Operation, error) {
		decide, err := dial(ctx)
		return func(int) error { return r.ask(decide) }, err
	}
}

// ask accepts either answer only if a change was under way meanwhile.
func (r *revoker) ask(decide decider) error {
	due := r.expected.Load()
	permitted, err := decide(&r.right)
	switch {
	case err != nil || due == nil || due != r.expected.Load():
		return err
	case permitted && !*due:
		return fmt.Errorf("%s got a Permit after the revocation was acknowledged", r.right.User.UID())
	case !permitted && *due:
		return fmt.Errorf("%s got a Deny after the AC was acknowledged", r.right.User.UID())
	case !permitted:
		r.refusals.Add(1)
	}
	return nil
}
