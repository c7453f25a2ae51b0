package ldapserver

import (
	"iter"
	"sync/atomic"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// counts are what a server has done since it started. Each costs one atomic addition.
type counts struct {
	opened, closed atomic.Uint64
	// results are by the number of the request's tag, and by result code.
	results [32][directory.AssertionFailed + 1]atomic.Uint64
}

func (c *counts) result(operation protocol.Operation, code directory.ResultCode) {
	byCode := &c.results[ber.Tag(operation).Number()]
	if code < 0 || int(code) >= len(byCode) {
		code = directory.Other
	}
	byCode[code].Add(1)
}

// Connections returns how many connections there have been.
func (s *Server) Connections() uint64 { return s.counts.opened.Load() }

// OpenConnections returns how many connections are open.
func (s *Server) OpenConnections() uint64 {
	closed := s.counts.closed.Load() // first, so that it cannot be the greater
	return s.Connections() - closed
}

// An Outcome is a kind of operation, such as "search", with one result.
type Outcome struct {
	Operation string
	Code      directory.ResultCode
}

// Outcomes yields each outcome that has occurred, and how often.
func (s *Server) Outcomes() iter.Seq2[Outcome, uint64] {
	return func(yield func(Outcome, uint64) bool) {
		for operation := range protocol.Operations() {
			byCode := &s.counts.results[ber.Tag(operation).Number()]
			for code := range byCode {
				if n := byCode[code].Load(); n > 0 && !yield(Outcome{operation.String(), directory.ResultCode(code)}, n) {
					return
				}
			}
		}
	}
}
