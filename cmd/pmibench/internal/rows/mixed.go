package rows

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// idleConnections are half LDAP and half HTTP.
const idleConnections = 1000

// A mix is the mixed load on one pmibox.
type mix struct {
	*stage
	own       *child.Process
	questions []population.Question
	revoker   *revoker
}

// A strand is one kind of work in the mix.
type strand struct {
	what    string
	callers int
	dial    dialer
	done    int
}

// Mix gives pmibox every kind of work at once, and writes what came of it. It
// fails on any error, wrong answer or bad signature, and if memory or
// goroutines keep growing.
func (l *Lab) Mix(ctx context.Context, duration time.Duration, out io.Writer) (err error) {
	m := &mix{stage: l.newStage(ctx, "mixed", duration), questions: l.Population.Questions()}
	defer func() { err = m.clear(err) }()
	if m.own, err = m.deciding(m.questions); err != nil {
		return err
	}
	if m.revoker, err = newRevoker(m.calls, m.own); err != nil {
		return err
	}
	gauge, err := newGauge(m.calls, m.own)
	if err != nil {
		return err
	}
	if err := m.startProfiles(); err != nil {
		return err
	}
	signer, err := certificateIn(m.own, signerFile)
	if err != nil {
		return err
	}
	authZEN, saml := byAuthZEN(m.own), bySAML(m.own, signer)
	strands := []*strand{
		{what: "LDAP searches", callers: 2, dial: m.dialSearcher},
		{what: "entries added, read and deleted", callers: 1, dial: m.dialWriter},
		{what: "AuthZEN decisions", callers: 2, dial: authZEN.answering(m.questions)},
		{what: "signed SAML decisions", callers: 1, dial: saml.answering(m.questions)},
		{what: "ACs issued and revoked", callers: 1, dial: m.revoker.dial},
		{what: "AuthZEN decisions on their holder", callers: 1, dial: m.revoker.watching(authZEN)},
		{what: "SAML decisions on their holder", callers: 1, dial: m.revoker.watching(saml)},
	}
	if err := m.run(strands, gauge, duration); err != nil {
		return err
	}
	if err := gauge.settle(m.calls); err != nil {
		return err
	}
	if err := m.own.Stop(); err != nil { // its log may have what no client saw
		return err
	}
	var counts []string
	for _, s := range strands {
		counts = append(counts, fmt.Sprintf("- %s %s\n", measure.Count(s.done), s.what))
	}
	fmt.Fprintf(out, "\nMixed load for %s on %s users, beside %s idle connections, with no error and no wrong answer:\n\n%s\n",
		duration, measure.Count(l.Population.Users), measure.Count(idleConnections), strings.Join(counts, ""))
	fmt.Fprintf(out, "%s decisions were asked for and answered while a revocation stood acknowledged. None was Permit.\n\n", measure.Count(int(m.revoker.refusals.Load())))
	return gauge.report(out, duration)
}

// run closes every connection of the load before it returns.
func (m *mix) run(strands []*strand, gauge *gauge, duration time.Duration) error {
	ctx, hangUp := context.WithCancel(m.calls)
	defer hangUp()
	touch, err := m.dialIdlers(ctx)
	if err != nil {
		return err
	}
	var loads []measure.Load
	for _, s := range strands {
		callers, err := connect(ctx, s.callers, s.dial)
		if err != nil {
			return fmt.Errorf("%s: %w", s.what, err)
		}
		loads = append(loads, measure.Load{Callers: callers})
	}
	group, running := errgroup.WithContext(ctx)
	for i, s := range strands {
		group.Go(func() error {
			turn, err := loads[i].Run(running, duration)
			if s.done = turn.Operations; err != nil {
				return fmt.Errorf("%s: %w", s.what, err)
			}
			return nil
		})
	}
	group.Go(func() error { return gauge.watch(running, duration) })
	// HTTP's idle connections are closed after two minutes, by design.
	group.Go(func() error { return repeat(running, 1+int(duration/time.Minute), duration, touch) })
	return group.Wait()
}

// repeat calls f so many times at even steps, the last when duration is over.
func repeat(ctx context.Context, times int, duration time.Duration, f func() error) error {
	start := time.Now()
	for i := 1; i <= times; i++ {
		if err := pause(ctx, time.Until(start.Add(duration*time.Duration(i)/time.Duration(times)))); err != nil {
			return err
		}
		if err := f(); err != nil {
			return err
		}
	}
	return nil
}

func pause(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(duration):
		return nil
	}
}

// dialIdlers opens the idle connections. Touch requires that each still answers.
func (m *mix) dialIdlers(ctx context.Context) (touch func() error, err error) {
	anonymous, health := lean.Bind("", ""), lean.Request("GET /healthz", nil)
	pairs, err := connect(ctx, idleConnections/2, func(ctx context.Context) (measure.Operation, error) {
		ldap, err := lean.DialLDAP(ctx, m.own.URLs.LDAP)
		if err != nil {
			return nil, err
		}
		http, err := lean.DialHTTP(ctx, m.own.URLs.HTTP, nil)
		if err != nil {
			return nil, err
		}
		use := func(int) error {
			if _, err := http.Do(health); err != nil {
				return err
			}
			return ldap.Do(anonymous, nil)
		}
		return use, use(0)
	})
	return func() error {
		for _, use := range pairs {
			if err := use(0); err != nil {
				return fmt.Errorf("an idle connection: %w", err)
			}
		}
		return nil
	}, err
}

func (m *mix) dialSearcher(ctx context.Context) (measure.Operation, error) {
	conn, err := lean.DialLDAP(ctx, m.own.URLs.LDAP)
	return func(n int) error { return expectEntry(conn, m.questions[n%len(m.questions)].User) }, err
}

// dialWriter leaves as many entries as it found, so that more data cannot explain a growth in memory.
func (m *mix) dialWriter(ctx context.Context) (measure.Operation, error) {
	conn, err := dialAsAdmin(ctx, m.own.URLs.LDAP)
	return func(n int) error {
		newcomer := m.Population.Newcomer(1 + n) // the first is the revoker's
		if err := conn.Do(lean.Add(newcomer.Entry()), nil); err != nil {
			return err
		}
		if err := expectEntry(conn, newcomer); err != nil {
			return err
		}
		if err := conn.Do(lean.Delete(newcomer.DN()), nil); err != nil {
			return err
		}
		return tally{}.expect(conn, lookUp(newcomer))
	}, err
}

// expectEntry requires that a lookup finds u alone, with all that they were
// given. The AA may have added to that.
func expectEntry(conn *lean.LDAP, u population.User) error {
	var found []population.Entry
	var malformed error
	err := conn.Do(lookUp(u), func(encoded lean.EncodedEntry) {
		entry, err := encoded.Decode()
		found, malformed = append(found, entry), cmp.Or(malformed, err)
	})
	if err = cmp.Or(err, malformed); err != nil {
		return err
	}
	lacks := func(a population.Attribute) bool { return !slices.Contains(found[0].Attributes, a) }
	if len(found) != 1 || found[0].DN != u.DN() || slices.ContainsFunc(u.Entry().Attributes, lacks) {
		return fmt.Errorf("the lookup of %s found %q", u.UID(), found)
	}
	return nil
}
