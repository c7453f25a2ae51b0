package console

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A tour follows one role from Deny to Permit and back. It keeps no count of
// steps: how far it has come is read from what has happened since it began, so
// one may leave it, look around, and take a step by any other way.
type tour struct {
	User             dn.DN
	Resource, Action string
	Roles            []string

	ways        []policy.Requirement // to a Permit, without a condition; Roles are the first
	lastRequest uint64               // the number of the last one before it began
}

// planTour returns a tour about something that TourUser may not do for want of
// a role, or nil if there is no such thing.
func (req *httpRequest) planTour() *tour {
	inForce, err := req.PDP.Policy()
	if err != nil || req.TourUser.IsRoot() {
		return nil
	}
	user, err := req.Store.Resolve(req.TourUser.String())
	if err != nil {
		return nil
	}
	rights, err := req.PDP.Rights(user)
	if err != nil {
		return nil
	}
	held := inForce.Hold(rights.Roles...)
	for _, resource := range inForce.Targets() {
		target, _ := policy.ParseTarget(resource) // Targets returns only what parses
		for _, action := range inForce.Actions() {
			ways := inForce.Requirements(target, action)
			plain := slices.DeleteFunc(slices.Clone(ways), policy.Requirement.Conditional)
			if len(plain) > 0 && !meetsAny(held, ways) {
				return &tour{User: user, Resource: resource, Action: action, Roles: roleNames(inForce, plain[0].Roles), ways: plain}
			}
		}
	}
	return nil
}

func meetsAny(held policy.RoleSet, ways []policy.Requirement) bool {
	return slices.ContainsFunc(ways, func(way policy.Requirement) bool { return way.MetBy(held) })
}

func startTour(req *httpRequest) error {
	t := req.planTour()
	if t == nil {
		return access.Refuse(access.Conflict, "the tour needs the example lab, and something that its first user may not do yet")
	}
	latest, err := view(req, func(tx *authority.Tx) (record.Page[ara.Request], error) {
		return ara.List(tx, ara.Filter{}, record.Paging{Limit: 1})
	})
	if err != nil {
		return err
	}
	if len(latest.Items) > 0 {
		t.lastRequest = latest.Items[0].Number
	}
	req.state().tour.Store(t)
	return req.redirect(t.question(), "")
}

func endTour(req *httpRequest) error {
	req.state().tour.Store(nil)
	return req.redirect("/", "")
}

func (t *tour) question() string { return decisionLink(t.User, t.Resource, t.Action) }

// A guide is the tour's bar at the top of a page.
type guide struct {
	// Done has an item for each step.
	Done []bool
	Text string
	// Next has no address if the next step is on this page, or there is none.
	Next     action
	Finished bool
}

const tourSteps = 6

// guide returns the tour's bar for this page, or nil if no tour is under way.
func (req *httpRequest) guide() *guide {
	t := req.state().tour.Load()
	if t == nil {
		return nil
	}
	done, text, next := req.progress(t)
	g := &guide{Done: make([]bool, tourSteps), Text: text, Next: next, Finished: done == tourSteps}
	for i := range done {
		g.Done[i] = true
	}
	if path, _, _ := strings.Cut(next.Address, "?"); path == req.r.URL.Path && path != "/decision" {
		g.Next.Address = ""
	}
	return g
}

// progress returns how many steps of t are done, and what comes next.
func (req *httpRequest) progress(t *tour) (done int, text string, next action) {
	user, role := leaf(t.User), strings.Join(t.Roles, " and ")
	again := action{Label: "Try again", Address: t.question()}
	r, c := req.requestAndACOf(t)
	switch {
	case r == nil:
		return 1, fmt.Sprintf("%s may not %s %s: no valid certificate gives them the role for it. Ask for one.", user, t.Action, shortName(t.Resource)),
			action{Label: fmt.Sprintf("Request %s for %s", role, user), Address: requestFormLink(t.User, t.Roles)}
	case c == nil:
		return 2, "A request gives nothing until a registrar agrees. You are one, so approve it.",
			action{Label: "Open the request", Address: requestLink(r.ID())}
	case c.Revocation == nil && !req.wasAnswered(t, policy.Permit, r.Decided):
		return 3, fmt.Sprintf("The authority has signed an attribute certificate: it binds %s to %s, for a time. Look at it, then ask again.", privileges(c.Privileges), user), again
	case c.Revocation == nil:
		return 4, "That certificate and one rule of the policy give a Permit. Now take the role away.",
			action{Label: "Revoke the certificate", Address: certificateLink(c.Serial) + "/revoke"}
	case !req.wasAnswered(t, policy.Deny, c.Revocation.Time):
		return 5, "The certificate is still in the directory, but the revocation list now names it. Ask once more.", again
	}
	return tourSteps, "Deny again, and the reason names the revocation. That is the whole life of a privilege: requested, signed, used and revoked.", action{}
}

// requestAndACOf returns a pending or approved request for roles that lead to the
// tour's Permit, and its AC. Either may be nil. Errors are ignored, since the guide
// must not make a page fail.
func (req *httpRequest) requestAndACOf(t *tour) (request *ara.Request, c *authority.Certificate) {
	inForce, err := req.PDP.Policy()
	if err != nil {
		return nil, nil
	}
	_ = req.Authority.View(req.caller, func(tx *authority.Tx) error {
		page, err := ara.List(tx, ara.Filter{Party: t.User.String()}, record.Paging{})
		i := slices.IndexFunc(page.Items, func(r *ara.Request) bool {
			return r.Number > t.lastRequest && r.Holder.Equal(t.User) && (r.State == ara.Pending || r.State == ara.Approved) &&
				meetsAny(hold(inForce, r.Terms.Roles), t.ways)
		})
		if i < 0 {
			return err
		}
		if request = page.Items[i]; request.State == ara.Approved {
			c, err = tx.Certificate(request.Serial)
		}
		return err
	})
	return request, c
}

// wasAnswered reports whether the latest answer to the tour's question was
// effect, and came no earlier than since.
func (req *httpRequest) wasAnswered(t *tour, effect policy.Effect, since time.Time) bool {
	recent := req.PDP.Recent()
	i := slices.IndexFunc(recent, func(d pdp.LogEntry) bool {
		return d.Subject == t.User.String() && d.Resource == t.Resource && d.Action == t.Action
	})
	return i >= 0 && recent[i].Effect == effect && !recent[i].Time.Before(since)
}
