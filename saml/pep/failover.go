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

// A requestFunc sends one request to any endpoint. It may run several times at
// once, and after its caller has returned.
type requestFunc func(context.Context, *endpoint) (*Assertion, error)

// A result is one endpoint's answer to a request.
type result struct {
	from   *endpoint
	answer *Assertion
	err    error
}

func (send requestFunc) at(ctx context.Context, e *endpoint) result {
	answer, err := send(ctx, e)
	return result{e, answer, err}
}

// isFinal reports whether there is no point in asking another endpoint. A Deny is
// final, and so is a refusal of the user. RequestDenied is not, since it may only
// mean that this endpoint does not know the PEP.
func (r result) isFinal() bool {
	if refusal, ok := errors.AsType[*StatusError](r.err); ok {
		code, detail := message.Code(refusal.Code), message.Code(refusal.Detail)
		return detail == message.AuthnFailed || detail == message.UnknownPrincipal || code == message.Requester && detail != message.RequestDenied
	}
	return r.err == nil && !slices.ContainsFunc(r.answer.verified.Decisions, func(d message.Decision) bool { return Effect(d.Effect) == Indeterminate })
}

// sendWithFailover returns the first final answer that a pool's endpoints give.
func (p *PEP) sendWithFailover(ctx context.Context, from *pool, preferred string, send requestFunc) (*Assertion, error) {
	switch len(from.endpoints) {
	case 0:
		return nil, fmt.Errorf("the metadata has no %s with the SOAP binding", from.role)
	case 1:
		return send(ctx, from.endpoints[0])
	}
	up, down := from.candidates(preferred, p.config.Spread)
	for _, e := range down {
		p.probe(e, send)
	}
	return p.hedge(ctx, append(up, down...), send)
}

// hedge asks each endpoint as soon as the one before has failed or is overdue. The
// endpoints before the one that answers are marked down. Nothing else counts
// against an endpoint, so a request that none can answer marks none.
func (p *PEP) hedge(ctx context.Context, endpoints []*endpoint, send requestFunc) (*Assertion, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan result, len(endpoints))
	var undecided *Assertion
	var failures []error
	for asked, received := 0, 0; received < len(endpoints); {
		if asked < len(endpoints) {
			go func(e *endpoint) { results <- send.at(ctx, e) }(endpoints[asked])
			asked++
		}
		select {
		case <-time.After(p.config.FailoverAfter):
			if asked == len(endpoints) && undecided != nil {
				return undecided, nil
			}
		case r := <-results:
			if received++; r.isFinal() {
				for _, e := range endpoints[:slices.Index(endpoints, r.from)] {
					e.down.Store(true)
				}
				r.from.down.Store(false)
				return r.answer, r.err
			}
			if undecided = cmp.Or(undecided, r.answer); r.err != nil {
				failures = append(failures, fmt.Errorf("%s: %w", r.from.url, r.err))
			}
		}
	}
	if undecided != nil {
		return undecided, nil
	}
	return nil, errors.Join(failures...)
}

// probe finds out whether an endpoint is back, by sending it a copy of a real
// request in the background. An endpoint gets one probe at a time, with a pause
// after each.
func (p *PEP) probe(e *endpoint, send requestFunc) {
	if e.probing.Swap(true) {
		return
	}
	go func() {
		// An endpoint that answers later than this would only be marked down again.
		ctx, cancel := context.WithTimeout(context.Background(), p.config.FailoverAfter)
		defer cancel()
		if send.at(ctx, e).isFinal() {
			e.down.Store(false)
		}
		time.AfterFunc(p.config.FailoverAfter, func() { e.probing.Store(false) })
	}()
}
