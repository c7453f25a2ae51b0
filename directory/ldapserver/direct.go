package ldapserver

import (
	"fmt"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// answer serves an operation that gldap cannot, or that is already refused.
func (g *gate) answer(op *operation) {
	g.run(op, func() error { return g.perform(op) }, func() error {
		protocol.AppendResult(op.out, op.Message, op.result)
		return nil
	})
}

func (g *gate) perform(op *operation) error {
	if op.Refusal != nil {
		return op.Refusal
	}
	switch request := op.Request.(type) {
	case protocol.ExternalBindRequest:
		return g.externalBind(op, request)
	case protocol.CompareRequest:
		return g.compare(op, request)
	case protocol.ModifyDNRequest:
		return g.modifyDN(op, request)
	case protocol.PasswordModifyRequest:
		return g.modifyPassword(op, request)
	case protocol.WhoAmIRequest:
		op.result.Value = []byte{}
		if name := op.caller.Name(); !name.IsRoot() {
			op.result.Value = []byte(dnAuthzID + name.String())
		}
		return nil
	case protocol.StartTLSRequest:
		op.result.Name = protocol.StartTLSOID
		return nil
	}
	return fmt.Errorf("nothing serves a %T", op.Request)
}

func (g *gate) compare(op *operation, r protocol.CompareRequest) error {
	if err := op.aim(r.Entry); err != nil {
		return err
	}
	if err := g.guardAttribute(r.Attribute); err != nil {
		return err
	}
	held, err := g.store.Compare(op.ctx, op.caller,
		directory.CompareRequest{DN: op.target, Attribute: r.Attribute, Value: r.Value, Assertion: op.Controls.Assertion})
	op.result.Code = directory.CompareFalse
	if held {
		op.result.Code = directory.CompareTrue
	}
	return err
}

func (g *gate) modifyDN(op *operation, r protocol.ModifyDNRequest) error {
	if err := op.aim(r.Entry); err != nil {
		return err
	}
	rdn, err := parseDN(r.NewRDN)
	if err != nil {
		return err
	}
	request := directory.RenameRequest{DN: op.target, NewRDN: rdn, DeleteOldRDN: r.DeleteOldRDN, Assertion: op.Controls.Assertion}
	if r.NewSuperior != nil {
		superior, err := parseDN(*r.NewSuperior)
		if err != nil {
			return err
		}
		request.NewSuperior = &superior
	}
	return g.store.Rename(op.ctx, op.caller, request)
}

func (g *gate) modifyPassword(op *operation, r protocol.PasswordModifyRequest) error {
	if err := g.guardPassword(); err != nil {
		return err
	}
	if err := op.aim(r.User); err != nil {
		return protocol.Errorf(directory.InvalidAttributeSyntax, "%v", err) // slapd's code here
	}
	generated, err := g.store.ChangePassword(op.ctx, op.caller, directory.PasswordRequest{DN: op.target, Old: r.Old, New: r.New})
	if generated != "" {
		op.result.Value = protocol.GeneratedPassword(generated)
	}
	return err
}
