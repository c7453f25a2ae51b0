package authority_test

import (
	"context"
	"errors"
	"flag"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

const day = 24 * time.Hour

var (
	suffix = dn.MustParse("o=test")
	start  = time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)

	admin, rita       = suffix.Child("cn", "admin"), suffix.Child("uid", "rita")
	alice, bob, carol = suffix.Child("uid", "alice"), suffix.Child("uid", "bob"), suffix.Child("uid", "carol")
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A lab is an authority whose policy allows all but one role. Rita is its registrar.
type lab struct {
	*authority.Authority
	tb           testing.TB
	store        *directory.Store
	now, realNow time.Time
}

func newLab(tb testing.TB) *lab {
	l := &lab{tb: tb, now: start, realNow: start}
	now := func() time.Time { return l.now }
	l.store = must(directory.Open(filepath.Join(tb.TempDir(), "store"), directory.Config{Suffix: suffix, Now: now}))
	tb.Cleanup(func() { check(l.store.Close()) })
	check(l.store.Update(func(dir *directory.Tx) error {
		must(bulk.Import(dir, bulk.ImportOptions{}))
		l.Authority = must(authority.Open(dir, authority.Config{
			Store: l.store, CA: must(ca.Open(dir, suffix.Child("cn", "CA"), now)),
			Now: now, RealNow: func() time.Time { return l.realNow },
			ParsePolicy: func(document []byte) (authority.Policy, error) { return banning(document), nil },
		}, authority.FirstKey{Generate: ca.Ed25519.Generate}))
		ara.Watch(l.store, l.Authority)
		return nil
	}))
	for _, user := range []dn.DN{alice, bob, carol, rita} {
		l.add(user)
	}
	check(l.modify(authority.Branch(suffix).Child("cn", "registrars"), directory.ModifyAdd, "member", []byte(rita.String())))
	l.ban("king")
	return l
}

// banning is a policy whose document is the one role that it does not allow.
type banning string

func (banning) OID() string        { return "1.2.3" }
func (b banning) Document() []byte { return []byte(b) }

// RoleAttributes knows the default type, job, and the type team, which is written as groups.
func (banning) RoleAttributes(roles []string, standard bool) (attributes []attrcert.Attribute, _ error) {
	var jobs []string
	for _, role := range roles {
		if team, ok := strings.CutPrefix(role, "team="); ok {
			attributes = append(attributes, attrcert.Groups(team))
		} else {
			jobs = append(jobs, strings.TrimPrefix(role, "job="))
		}
	}
	switch {
	case jobs == nil:
		return attributes, nil
	case standard:
		return append(attributes, attrcert.Roles(jobs...)), nil
	}
	return append(attributes, attrcert.PermisRoles(jobs...)), nil
}

func (b banning) CheckAssignment(_ dn.DN, chain []*attrcert.Certificate, _ time.Time) error {
	if slices.Contains(chain[len(chain)-1].Strings(attrcert.OIDPermisRole), string(b)) {
		return access.RefuseField("roles", "nobody may be %s", string(b))
	}
	return nil
}

func (l *lab) ban(role string) {
	must(as(l, admin, func(tx *authority.Tx) (*authority.PolicyVersion, error) { return tx.SetPolicy([]byte(role), "") }))
}

// as runs one operation in a transaction of its own.
func as[T any](l *lab, caller dn.DN, operation func(*authority.Tx) (T, error)) (result T, err error) {
	err = l.Update(login.Trusted(caller), func(tx *authority.Tx) (err error) {
		result, err = operation(tx)
		return err
	})
	return result, err
}

// change is [as] for an operation that takes a serial or an ID, and a reason.
func change[T any](l *lab, caller dn.DN, operation func(*authority.Tx, string, string) (T, error), id string) (T, error) {
	return as(l, caller, func(tx *authority.Tx) (T, error) { return operation(tx, id, "") })
}

func errorOf[T any](_ T, err error) error { return err }

func (l *lab) wantRefusal(err error, kind access.Kind, text string) {
	l.tb.Helper()
	if refusal, ok := errors.AsType[*access.Refusal](err); !ok || refusal.Kind != kind || strings.Count(err.Error(), text) != 1 {
		l.tb.Errorf("got %#v: %[1]v; want a refusal of kind %d that says %q once", err, kind, text)
	}
}

func terms(holder dn.DN, roles ...string) authority.Terms {
	return authority.Terms{Holder: holder.String(), Privileges: authority.Privileges{Roles: roles, Delegable: true}}
}

func (l *lab) issue(t authority.Terms) (*authority.Certificate, error) {
	return as(l, admin, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Issue(t) })
}

func (l *lab) issuePKC(uid string) *ca.PKC {
	return must(as(l, admin, func(tx *authority.Tx) (*ca.PKC, error) { return tx.PKCs().Issue(uid, nil) }))
}

func (l *lab) submit(caller dn.DN, t authority.Terms) (*ara.Request, error) {
	return as(l, caller, func(tx *authority.Tx) (*ara.Request, error) { return ara.Submit(tx, t) })
}

func (l *lab) delegate(from *authority.Certificate, t authority.Terms) (*authority.Certificate, error) {
	return as(l, from.Holder, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Delegate(from.Serial, t) })
}

func (l *lab) get(caller dn.DN, serial string) (*authority.Certificate, error) {
	return as(l, caller, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Certificate(serial) })
}

func (l *lab) certificates(caller dn.DN, filter authority.CertificateFilter, paging record.Paging) record.Page[authority.Certificate] {
	return must(as(l, caller, func(tx *authority.Tx) (record.Page[authority.Certificate], error) {
		return tx.Certificates(filter, paging)
	}))
}

func (l *lab) acrl() *attrcert.RevocationList {
	return must(attrcert.ParseRevocationList(must(as(l, dn.DN{}, func(tx *authority.Tx) ([]byte, error) { return tx.ACRL("") }))))
}

func (l *lab) listed(c *authority.Certificate) bool {
	_, listed := l.acrl().Lookup(must(attrcert.Parse(c.DER)).SerialNumber)
	return listed
}

// wantState checks the AA's record of each AC, and that the ACRL agrees with it.
func (l *lab) wantState(want authority.State, acs ...*authority.Certificate) {
	l.tb.Helper()
	for _, c := range acs {
		if got, listed := must(l.get(admin, c.Serial)).State, l.listed(c); got != want || listed != (want == authority.Suspended || want == authority.Revoked) {
			l.tb.Errorf("the AC of %s is %s, and listed: %t; want it %s", c.Holder, got, listed, want)
		}
	}
}

func attribute(name string, values ...[]byte) directory.Attribute {
	return directory.Attribute{Name: name, Values: values}
}

func (l *lab) add(user dn.DN) {
	check(l.store.Add(context.Background(), login.Trusted(admin), directory.AddRequest{DN: user, Attributes: []directory.Attribute{
		attribute("objectClass", []byte("account"), []byte("pmiUser")), attribute("uid", []byte(user.RDN()[0].Value)),
	}}))
}

// modify writes as the administrator does over LDAP.
func (l *lab) modify(name dn.DN, op directory.ModifyOp, description string, values ...[]byte) error {
	return l.store.Modify(context.Background(), login.Trusted(admin), directory.ModifyRequest{
		DN: name, Modifications: []directory.Modification{{Op: op, Attribute: attribute(description, values...)}},
	})
}

func (l *lab) published(slot publish.Attribute, name dn.DN) (values [][]byte) {
	check(l.store.View(func(dir *directory.Tx) error {
		values = slot.Values(must(dir.Entry(name)))
		return nil
	}))
	return values
}

func revokePKC(tx *authority.Tx, serial, reason string) (*ca.PKC, error) {
	return tx.PKCs().Revoke(serial, reason)
}
