package ldapserver

import (
	"errors"
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// routes returns the operations that gldap serves.
func (g *gate) routes() (*gldap.Mux, error) {
	mux, err := gldap.NewMux()
	if err != nil {
		return nil, err
	}
	return mux, errors.Join(
		mux.Bind(handler(g, (*gldap.Request).GetSimpleBindMessage, g.simpleBind)),
		mux.Search(handler(g, (*gldap.Request).GetSearchMessage, g.search)),
		mux.Add(handler(g, (*gldap.Request).GetAddMessage, g.add)),
		mux.Modify(handler(g, (*gldap.Request).GetModifyMessage, g.modify)),
		mux.Delete(handler(g, (*gldap.Request).GetDeleteMessage, g.delete)),
	)
}

// handler joins the message that gldap decoded to the operation that the gate
// began for it.
func handler[M any](g *gate, decoded func(*gldap.Request) (M, error), perform func(*operation, M) error) gldap.HandlerFunc {
	return func(w *gldap.ResponseWriter, r *gldap.Request) {
		op := g.flight.routed(r.ID)
		g.run(op, func() error {
			message, err := decoded(r)
			if err != nil {
				return err
			}
			return perform(op, message)
		}, func() error { return g.respond(w, r, op) })
	}
}

// respond has gldap write the result of op, which lands whole at the end of
// op.out. That of a search is written as its entries were.
func (g *gate) respond(w *gldap.ResponseWriter, r *gldap.Request, op *operation) error {
	if op.Operation == protocol.Search {
		protocol.AppendResult(op.out, op.Message, op.result)
		return nil
	}
	g.replying.Lock()
	defer g.replying.Unlock()
	g.reply = op.out
	defer func() { g.reply = nil }()
	return w.Write(r.NewResponse(gldap.WithResponseCode(int(op.result.Code)), gldap.WithApplicationCode(op.Operation.ResultTag().Number()),
		gldap.WithMatchedDN(op.result.MatchedDN), gldap.WithDiagnosticMessage(op.result.Message)))
}

// search writes the entries itself, many at a time: gldap would encode each
// twice and send it alone.
func (g *gate) search(op *operation, m *gldap.SearchMessage) error {
	if err := g.aimSearch(op, m.BaseDN); err != nil {
		return err
	}
	request := directory.SearchRequest{
		Base:       op.target,
		Scope:      directory.Scope(m.Scope),
		Filter:     m.Filter,
		Attributes: m.Attributes,
		TypesOnly:  m.TypesOnly,
		SizeLimit:  int(m.SizeLimit),
		TimeLimit:  time.Duration(m.TimeLimit) * time.Second,
		Page:       op.Controls.Page,
		Sort:       op.Controls.Sort,
		Assertion:  op.Controls.Assertion,
		Supported:  g.server.supported,
	}
	send := func(entry *directory.Entry) error {
		if protocol.AppendEntry(op.out, op.ID, entry); len(*op.out) >= chunk {
			return g.flush(op)
		}
		return op.ctx.Err()
	}
	result, err := g.store.Search(op.ctx, op.caller, request, send)
	unsortable := result.SortCode != directory.Success
	if request.Sort != nil && (err == nil || unsortable) {
		op.addControl(protocol.SortControl(result.SortCode, result.SortAttribute))
	}
	if unsortable && !op.Controls.SortCritical { // RFC 2891 section 2
		request.Sort = nil
		result, err = g.store.Search(op.ctx, op.caller, request, send)
	}
	if request.Page != nil && err == nil {
		op.addControl(protocol.PageControl(result.Cookie))
	}
	return err
}

// aimSearch is [operation.aim], but parses a base that a client repeats only once.
func (g *gate) aimSearch(op *operation, base string) error {
	if last := g.base.Load(); last != nil && last.String() == base {
		op.target = *last
		return nil
	}
	if err := op.aim(base); err != nil {
		return err
	}
	if len(base) <= maxKeptBase {
		g.base.Store(new(op.target))
	}
	return nil
}

// maxKeptBase bounds what an idle connection holds on to.
const maxKeptBase = 256

func (op *operation) addControl(c protocol.ResponseControl) {
	op.result.Controls = append(op.result.Controls, c)
}

func (g *gate) add(op *operation, m *gldap.AddMessage) error {
	if err := op.aim(m.DN); err != nil {
		return err
	}
	request := directory.AddRequest{DN: op.target, Assertion: op.Controls.Assertion}
	for _, attribute := range m.Attributes {
		if err := g.guardAttribute(attribute.Type); err != nil {
			return err
		}
		values := make([][]byte, len(attribute.Vals))
		for i, value := range attribute.Vals {
			values[i] = []byte(value)
		}
		request.Attributes = append(request.Attributes, directory.Attribute{Name: attribute.Type, Values: values})
	}
	return g.store.Add(op.ctx, op.caller, request)
}

func (g *gate) modify(op *operation, m *gldap.ModifyMessage) error {
	if err := op.aim(m.DN); err != nil {
		return err
	}
	request := directory.ModifyRequest{DN: op.target, Permissive: op.Controls.Permissive, Assertion: op.Controls.Assertion}
	for _, change := range m.Changes {
		attribute := directory.Attribute{Name: change.Modification.Type, Values: protocol.SplitValues(change.Modification.Vals[0])}
		if len(attribute.Values) > 0 {
			if err := g.guardAttribute(attribute.Name); err != nil {
				return err
			}
		}
		request.Modifications = append(request.Modifications,
			directory.Modification{Op: directory.ModifyOp(change.Operation), Attribute: attribute})
	}
	return g.store.Modify(op.ctx, op.caller, request)
}

func (g *gate) delete(op *operation, m *gldap.DeleteMessage) error {
	if err := op.aim(m.DN); err != nil {
		return err
	}
	return g.store.Delete(op.ctx, op.caller,
		directory.DeleteRequest{DN: op.target, Tree: op.Controls.TreeDelete, Assertion: op.Controls.Assertion})
}
