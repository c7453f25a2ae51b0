package pep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/saml/internal/message"
)

const defaultFailoverAfter = 500 * time.Millisecond

// An inquiry is a request that any endpoint can be asked. It may run several
// times at once, and after its caller has returned.
type inquiry func(context.Context, *endpoint) (*Assertion, error)

// An outcome is what one endpoint made of an inquiry.
type outcome struct {
	from   *endpoint
	answer *Assertion
	err    error
}

func (ask inquiry) at(ctx context.Context, e *endpoint) outcome {
	answer, err := ask(ctx, e)
	return outcome{e, answer, err}
}

// isFinal reports whether o answers the question, for better or worse. A Deny
// does, and so does a refusal of the user. RequestDenied may only say that this
// endpoint does not know the PEP.
func (o outcome) isFinal() bool {
	if refusal, ok := errors.AsType[*StatusError](o.err); ok {
		code, detail := message.Code(refusal.Code), message.Code(refusal.Detail)
		return detail == message.AuthnFailed || detail == message.UnknownPrincipal || code == message.Requester && detail != message.RequestDenied
	}
	return o.err == nil && !slices.ContainsFunc(o.answer.verified.Decisions, func(d message.Decision) bool { return Effect(d.Effect) == Indeterminate })
}

// inquire returns the first final answer that a pool's endpoints give.
func (p *PEP) inquire(ctx context.Context, from *pool, preferred string, ask inquiry) (*Assertion, error) {
	switch len(from.endpoints) {
	case 0:
		return nil, fmt.Errorf("the metadata has no %s with the SOAP binding", from.role)
	case 1:
		return ask(ctx, from.endpoints[0])
	}
	up, down := from.order(preferred, p.config.Spread)
	for _, e := range down {
		p.probe(e, ask)
	}
	return p.race(ctx, append(up, down...), ask)
}

// race asks each endpoint once the one before has failed or is overdue. Those
// that leave the answer to a later one are down. Nothing else counts against an
// endpoint, so a question that none can answer harms none.
func (p *PEP) race(ctx context.Context, endpoints []*endpoint, ask inquiry) (*Assertion, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan outcome, len(endpoints))
	var undecided *Assertion
	var failures []error
	for asked, heard := 0, 0; heard < len(endpoints); {
		if asked < len(endpoints) {
			go func(e *endpoint) { outcomes <- ask.at(ctx, e) }(endpoints[asked])
			asked++
		}
		select {
		case <-time.After(p.config.FailoverAfter):
			if asked == len(endpoints) && undecided != nil {
				return undecided, nil
			}
		case o := <-outcomes:
			if heard++; o.isFinal() {
				for _, e := range endpoints[:slices.Index(endpoints, o.from)] {
					e.down.Store(true)
				}
				o.from.down.Store(false)
				return o.answer, o.err
			}
			if undecided = cmp.Or(undecided, o.answer); o.err != nil {
				failures = append(failures, fmt.Errorf("%s: %w", o.from.url, o.err))
			}
		}
	}
	if undecided != nil {
		return undecided, nil
	}
	return nil, errors.Join(failures...)
}

// probe finds out whether an endpoint is back, by a copy of a real inquiry for
// which nobody waits. One probe ends, and a pause passes, before the next begins.
func (p *PEP) probe(e *endpoint, ask inquiry) {
	if e.probing.Swap(true) {
		return
	}
	go func() {
		// An answer that is overdue would only have it go down again.
		ctx, cancel := context.WithTimeout(context.Background(), p.config.FailoverAfter)
		defer cancel()
		if ask.at(ctx, e).isFinal() {
			e.down.Store(false)
		}
		time.AfterFunc(p.config.FailoverAfter, func() { e.probing.Store(false) })
	}()
}
