package ldapserver

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/gldapconn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// handle serves a request that gldap has decoded.
func (c *connection) handle(r gldapconn.Request) {
	op := c.outstanding.routed(r.Number())
	c.run(op, func() error { return c.performRouted(op, r) }, func() error {
		if op.result.Referral == nil && op.result.Controls == nil && op.Operation != protocol.Search {
			return r.AppendResult(op.out, op.Operation, op.result)
		}
		protocol.AppendResult(op.out, op.Message, op.result) // as a search's entries were; gldap has no referrals, and not our controls
		return nil
	})
}

func (c *connection) performRouted(op *operation, r gldapconn.Request) error {
	switch op.Operation {
	case protocol.Bind:
		return c.simpleBind(op, r)
	case protocol.Search:
		return c.search(op, r)
	case protocol.Add:
		return c.add(op, r)
	case protocol.Modify:
		return c.modify(op, r)
	default:
		return c.delete(op, r)
	}
}

// search writes the entries itself, many at a time: gldap would encode each
// twice and send it alone.
func (c *connection) search(op *operation, r gldapconn.Request) error {
	base, request, err := r.Search()
	if err != nil {
		return err
	}
	if err := c.parseBase(op, base); err != nil {
		return err
	}
	if err := op.refuseIfMustChange(!op.target.IsRoot()); err != nil {
		return err
	}
	request.Base, request.Supported = op.target, c.server.supported
	request.Page, request.Sort, request.Assertion = op.Controls.Page, op.Controls.Sort, op.Controls.Assertion
	if err := c.referSearch(op, &request); err != nil {
		return err
	}
	send := func(entry *directory.Entry) error {
		if protocol.AppendEntry(op.out, op.ID, entry); len(*op.out) >= chunk {
			return c.flush(op)
		}
		return op.ctx.Err()
	}
	result, err := c.store.Search(op.ctx, op.caller, request, send)
	unsortable := result.SortCode != directory.Success
	if request.Sort != nil && (err == nil || unsortable) {
		op.addControl(protocol.SortControl(result.SortCode, result.SortAttribute))
	}
	if unsortable && !op.Controls.SortCritical { // RFC 2891 section 2
		request.Sort = nil
		result, err = c.store.Search(op.ctx, op.caller, request, send)
	}
	if request.Page != nil && err == nil {
		op.addControl(protocol.PageControl(result.Cookie))
	}
	return err
}

// parseBase is [operation.parseTarget], but parses a base that a client repeats only once.
func (c *connection) parseBase(op *operation, base string) error {
	if last := c.lastBase.Load(); last != nil && last.String() == base {
		op.target = *last
		return nil
	}
	if err := op.parseTarget(base); err != nil {
		return err
	}
	if len(base) <= maxKeptBase {
		c.lastBase.Store(new(op.target))
	}
	return nil
}

// maxKeptBase bounds what an idle connection holds on to.
const maxKeptBase = 256

func (op *operation) addControl(c protocol.ResponseControl) {
	op.result.Controls = append(op.result.Controls, c)
}

func (c *connection) add(op *operation, r gldapconn.Request) error {
	name, attributes, err := r.Add()
	if err != nil {
		return err
	}
	if err := c.locateTarget(op, name); err != nil {
		return err
	}
	for _, attribute := range attributes {
		if err := c.requireTLSFor(attribute.Name); err != nil {
			return err
		}
	}
	return c.store.Add(op.ctx, op.caller, directory.AddRequest{DN: op.target, Attributes: attributes, Assertion: op.Controls.Assertion})
}

func (c *connection) modify(op *operation, r gldapconn.Request) error {
	name, modifications, err := r.Modify()
	if err != nil {
		return err
	}
	if err := c.locateTarget(op, name); err != nil {
		return err
	}
	if err := op.refuseIfMustChange(!op.changesOnlyOwnPassword(modifications)); err != nil {
		return err
	}
	for _, m := range modifications {
		if err := c.requireTLSFor(m.Attribute.Name); err != nil && len(m.Attribute.Values) > 0 {
			return err
		}
	}
	return c.store.Modify(op.ctx, op.caller,
		directory.ModifyRequest{DN: op.target, Modifications: modifications, Permissive: op.Controls.Permissive, Assertion: op.Controls.Assertion})
}

func (c *connection) delete(op *operation, r gldapconn.Request) error {
	name, err := r.Delete()
	if err != nil {
		return err
	}
	if err := c.locateTarget(op, name); err != nil {
		return err
	}
	return c.store.Delete(op.ctx, op.caller,
		directory.DeleteRequest{DN: op.target, Tree: op.Controls.TreeDelete, Assertion: op.Controls.Assertion})
}
