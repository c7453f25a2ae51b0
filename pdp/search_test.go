package pdp_test

import (
	"errors"
	"testing"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
)

// A flakyRepository fails one read, and serves those before and after it.
type flakyRepository struct {
	pdp.Repository
	reads, failAt int
}

func (r *flakyRepository) read() error {
	if r.reads++; r.reads == r.failAt {
		return errors.New("input/output error")
	}
	return nil
}

func (r *flakyRepository) Authorities() (pdp.Authorities, error) {
	return must(r.Repository.Authorities()), r.read()
}

func (r *flakyRepository) Entry(name dn.DN) (*pdp.Entry, error) {
	return must(r.Repository.Entry(name)), r.read()
}

func (r *flakyRepository) ObjectClasses(name dn.DN) ([]string, error) {
	return must(r.Repository.ObjectClasses(name)), r.read()
}

func (r *flakyRepository) Subjects() ([]dn.DN, error) {
	return must(r.Repository.Subjects()), r.read()
}

func (r *flakyRepository) Subtree(base dn.DN) ([]dn.DN, error) {
	return must(r.Repository.Subtree(base)), r.read()
}

// Each question is asked once for each read that it makes, with that read failing.
func TestAnyFailedReadFailsAList(t *testing.T) {
	t.Parallel()
	l, laser := newLab(), "cn=laser,"+files
	l.edit(dn.MustParse(laser), func(*pdp.Entry) {})
	l.publish(aa.issue(ann, "clerk", delegable))
	l.publish(aa.issue(bob, "clerk", onBehalfOf(ann)))
	// To word a denial's reason, the PDP asks whether a revoked AC would have helped.
	l.revoke(l.publish(aa.issue(bob, "manager")))

	q := pdp.Question{Subject: bob, Resource: laser, Action: "print"}
	for name, ask := range map[string]func(*pdp.PDP) error{
		"SearchSubjects":  func(p *pdp.PDP) error { return failure(p.SearchSubjects(q, whole)) },
		"SearchActions":   func(p *pdp.PDP) error { return failure(p.SearchActions(q, whole)) },
		"SearchResources": func(p *pdp.PDP) error { return failure(p.SearchResources(q, whole)) },
		"Access":          func(p *pdp.PDP) error { return failure(p.Access(laser, "print")) },
		"Rights":          func(p *pdp.PDP) error { return failure(p.Rights(bob)) },
		"Roles":           func(p *pdp.PDP) error { return failure(p.Roles(bob)) },
		"Preview":         func(p *pdp.PDP) error { return failure(p.Preview([]byte(document))) },
	} {
		sound := &flakyRepository{Repository: repository{l}}
		if err := ask(pdp.New(pdp.Config{Repository: sound, Now: l.clock})); err != nil || sound.reads < 3 {
			t.Fatalf("%s made %d reads and gave %v", name, sound.reads, err)
		}
		for failAt := 1; failAt <= sound.reads; failAt++ {
			flaky := &flakyRepository{Repository: repository{l}, failAt: failAt}
			if err := ask(pdp.New(pdp.Config{Repository: flaky, Now: l.clock})); !errors.Is(err, pdp.ErrUnreadable) {
				t.Errorf("%s with a failure of read %d of %d gave %v", name, failAt, sound.reads, err)
			}
		}
	}
}
