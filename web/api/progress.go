package api

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// ProgressType in the Accept header asks for a line of JSON now and then
// during a batch or an import. The last has the outcome, or the problem.
const ProgressType = "application/x-ndjson"

// withProgress runs work, and meanwhile sends a client who asks for it the
// latest line that work has told. Once one is sent, an error can only follow as
// the line that failed makes.
func withProgress[Line any](req *httpRequest, failed func(*Problem) Line, work func(tell func(Line)) (Line, error)) (Line, error) {
	var latest atomic.Pointer[Line]
	// The lines have a goroutine of their own, so that work never waits for the client.
	var sender sync.WaitGroup
	working, finish := context.WithCancel(req.r.Context())
	if strings.Contains(req.r.Header.Get("Accept"), ProgressType) {
		sender.Go(func() { streamLatest(working, req, &latest) })
	}
	last, err := func() (Line, error) {
		defer sender.Wait()
		defer finish()
		return work(func(line Line) { latest.Store(&line) })
	}()
	if !req.answered {
		return last, err
	}
	if err != nil {
		last = failed(req.problemOf(err))
	}
	req.stream(last)
	return last, nil
}

func streamLatest[Line any](ctx context.Context, req *httpRequest, latest *atomic.Pointer[Line]) {
	for ticks := time.Tick(250 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if line := latest.Load(); line != nil {
				req.stream(line)
			}
		}
	}
}

// stream sends a line. The answer may last as long as the client takes them.
func (req *httpRequest) stream(line any) {
	req.answered = true
	_ = http.NewResponseController(req.w).SetWriteDeadline(time.Now().Add(transferTime))
	req.w.Header().Set("Content-Type", ProgressType)
	if json.NewEncoder(req.w).Encode(line) == nil {
		_ = http.NewResponseController(req.w).Flush() // a failure means that the client has gone
	}
}
