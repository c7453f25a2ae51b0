package lifecycle_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/api"
)

var (
	firstSeed = flag.Uint64("walk.seed", 1, "the seed of the first random walk")
	walks     = flag.Uint64("walk.count", 2, "how many random walks to take")
)

// A walk takes random steps in a lab and in the model.
type walk struct {
	*e2e.Lab
	model  model
	random *rand.Rand
	origin time.Time
	seen   map[string]int // by step and outcome
}

var (
	walkNames = []string{"alice", "bob", "carol", "dora", "erin"}
	walkRoles = []string{"official", "personnel", "public"}
)

func TestRandomWalksAgreeWithTheModel(t *testing.T) {
	t.Parallel()
	seen := make(map[string]int)
	for seed := *firstSeed; seed < *firstSeed+*walks; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			l := newLab(t)
			w := &walk{Lab: l, random: rand.New(rand.NewPCG(seed, 0)), origin: l.Now(), seen: seen}
			w.model = model{now: l.Now(), users: map[string]bool{"alice": true, "bob": true, "carol": true, "dora": true}}
			w.run(250)
		})
	}
	for _, step := range []string{"request", "approve", "delegate", "delegate further", "suspend", "reinstate", "revoke"} {
		if seen[step+" true"] == 0 || seen[step+" false"] == 0 {
			t.Errorf("%s was not both carried out and refused: %v", step, seen)
		}
	}
}

func (w *walk) run(length int) {
	steps := slices.Concat(
		slices.Repeat([]func(){w.delegate}, 8), slices.Repeat([]func(){w.submit, w.approve}, 4),
		slices.Repeat([]func(){w.suspend, w.reinstate}, 2),
		[]func(){w.revoke, w.changeEntry, w.passTime})
	for step := range length {
		oneOf(w, steps)()
		for _, uid := range walkNames {
			if got, want := validRoles(w.Lab, uid), w.model.roles(uid); !slices.Equal(got, want) {
				w.TB.Fatalf("after step %d, %s has the roles %q; want %q", step, uid, got, want)
			}
		}
	}
}

func oneOf[T any](w *walk, items []T) T { return items[w.random.IntN(len(items))] }

// recent picks one of the last few items, which are the likeliest to be alive.
func recent[T any](w *walk, items []*T) *T {
	if len(items) == 0 {
		return nil
	}
	return oneOf(w, items[max(0, len(items)-5):])
}

// try makes a call that must succeed if allowed, and be refused if not.
func (w *walk) try(step string, allowed bool, caller, route string, body any) answer {
	a := call(w.Lab, caller, route, body)
	w.TB.Logf("%s as %s with %v: %d", route, caller, body, a.status)
	if a.ok() != allowed || a.status >= http.StatusInternalServerError {
		w.TB.Fatalf("the model says %t, and the API %s", allowed, a.body)
	}
	w.seen[fmt.Sprint(step, " ", allowed)]++
	return a
}

// draft makes up an AC. It ends on a half hour, where the clock never stands.
func (w *walk) draft() modelAC {
	first := w.random.IntN(len(walkRoles))
	return modelAC{
		holder: oneOf(w, walkNames), roles: walkRoles[first : first+1+w.random.IntN(len(walkRoles)-first)],
		until:     w.model.now.Add(time.Duration(w.random.IntN(60))*day + 30*time.Minute),
		delegable: w.random.IntN(4) > 0,
	}
}

func (ac *modelAC) terms() authority.Terms {
	t := terms(ac.holder, ac.roles...)
	t.NotAfter, t.Delegable = ac.until, ac.delegable
	return t
}

func (w *walk) submit() {
	r := &modelRequest{ac: w.draft(), made: w.model.now}
	if a := w.try("request", w.model.users[r.ac.holder], "rolf", "POST /requests", r.ac.terms()); a.ok() {
		r.id = decode[api.Request](a).ID
		w.model.requests = append(w.model.requests, r)
	}
}

func (w *walk) approve() {
	r := recent(w, w.model.requests)
	if r == nil {
		return
	}
	if a := w.try("approve", w.model.pending(r), "rita", "POST /requests/"+r.id+"/approve", nil); a.ok() {
		r.decided, r.ac.serial, r.ac.from = true, decode[api.Request](a).Serial, w.model.now
		w.model.acs = append(w.model.acs, &r.ac)
	}
}

func (w *walk) delegate() {
	parent, child := recent(w, w.model.acs), w.draft()
	if parent == nil {
		return
	}
	child.parent, child.from = parent, slices.MaxFunc([]time.Time{w.model.now, parent.from}, time.Time.Compare)
	if w.random.IntN(4) > 0 { // most made-up terms ask for too much
		child.roles, child.until, child.delegable = parent.roles, parent.until, parent.parent == nil
	}
	step, caller := "delegate", parent.holder
	if parent.parent != nil {
		step = "delegate further"
	}
	if !w.model.users[caller] {
		caller = admin
	}
	if a := w.try(step, w.model.mayDelegate(&child), caller, "POST /certificates/"+parent.serial+"/delegate", child.terms()); a.ok() {
		child.serial = decode[api.Certificate](a).Serial
		w.model.acs = append(w.model.acs, &child)
	}
}

func (w *walk) change(verb string, ac *modelAC, allowed bool) bool {
	return w.try(verb, allowed, admin, "POST /certificates/"+ac.serial+"/"+verb, nil).ok()
}

func (w *walk) suspend() {
	if ac := recent(w, w.model.acs); ac != nil && w.change("suspend", ac, !w.model.over(ac) && !ac.held) {
		ac.held = true
	}
}

func (w *walk) reinstate() {
	ac := recent(w, slices.DeleteFunc(slices.Clone(w.model.acs), func(ac *modelAC) bool { return !ac.onHold() }))
	if ac != nil && w.change("reinstate", ac, !w.model.over(ac) && !ac.parent.onHold()) {
		ac.held = false
	}
}

func (w *walk) revoke() {
	if ac := recent(w, w.model.acs); ac != nil && w.change("revoke", ac, !ac.dead()) {
		ac.revoked = true
	}
}

// changeEntry adds, renames or deletes an entry. Names are few, so they are used again.
func (w *walk) changeEntry() {
	uid, other := oneOf(w, walkNames), oneOf(w, walkNames)
	switch users := w.model.users; {
	case !users[uid]:
		w.TB.Log("add", uid)
		addUser(w.Lab, uid)
		users[uid] = true
	case !users[other]:
		w.TB.Log("rename", uid, other)
		renameUser(w.Lab, uid, other)
		w.model.leave(uid)
		users[other] = true
	default:
		w.TB.Log("delete", uid)
		deleteUser(w.Lab, uid)
		w.model.leave(uid)
	}
}

// passTime lets an hour go by, or restarts at once, weeks later or days earlier.
func (w *walk) passTime() {
	switch jump := oneOf(w, []time.Duration{time.Hour, 0, 5 * day, 35 * day, -10 * day}); {
	case jump == time.Hour:
		w.SetClock(w.Now().Add(jump))
	case !w.Now().Add(jump).Before(w.origin):
		restartAt(w.Lab, w.Now().Add(jump))
	}
	w.model.now = w.Now()
	w.TB.Log("it is", w.Now())
}
