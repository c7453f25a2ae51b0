package ldapserver

import (
	"slices"
	"sync"
)

// maxOutstanding bounds the operations of one connection that run at once. At the
// limit the server stops reading, so further requests wait and none is lost.
const maxOutstanding = 32

// outstanding holds the operations of one connection that have begun and not ended
// (RFC 4511 section 4.1.1.1).
type outstanding struct {
	mu         sync.Mutex
	shrunk     sync.Cond
	operations []*operation
	size       int // of their requests together
}

func newOutstanding() *outstanding {
	o := new(outstanding)
	o.shrunk.L = &o.mu
	return o
}

// add waits until there is room for op. The requests of operations that run
// together may not exceed maxSize.
func (o *outstanding) add(op *operation, maxSize int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.operations) == maxOutstanding || o.size > 0 && o.size+op.size > maxSize {
		o.shrunk.Wait()
	}
	o.operations = append(o.operations, op)
	o.size += op.size
}

func (o *outstanding) remove(op *operation) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.operations = slices.DeleteFunc(o.operations, func(other *operation) bool { return other == op })
	o.size -= op.size
	o.shrunk.Signal()
}

// wait returns when every operation has ended.
func (o *outstanding) wait() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.operations) > 0 {
		o.shrunk.Wait()
	}
}

func (o *outstanding) empty() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.operations) == 0
}

// routed returns the operation that gldap knows by this number. Message IDs
// would not do, since a client may repeat them.
func (o *outstanding) routed(number int) *operation {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.operations[slices.IndexFunc(o.operations, func(op *operation) bool { return op.number == number })]
}

// abandon stops the search with this message ID. Other operations run to their
// end and are answered, which RFC 4511 section 4.11 allows.
func (o *outstanding) abandon(id int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, op := range o.operations {
		if op.ID == id {
			op.abandon()
		}
	}
}
