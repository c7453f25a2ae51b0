package ldapserver

import (
	"fmt"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// answer serves an operation that gldap cannot, or that is already refused.
func (c *connection) answer(op *operation) {
	c.run(op, func() error { return c.perform(op) }, func() error {
		protocol.AppendResult(op.out, op.Message, op.result)
		return nil
	})
}

func (c *connection) perform(op *operation) error {
	if op.Refusal != nil {
		return op.Refusal
	}
	switch request := op.Request.(type) {
	case protocol.ExternalBindRequest:
		return c.externalBind(op, request)
	case protocol.CompareRequest:
		return c.compare(op, request)
	case protocol.ModifyDNRequest:
		return c.modifyDN(op, request)
	case protocol.PasswordModifyRequest:
		return c.modifyPassword(op, request)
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

func (c *connection) compare(op *operation, r protocol.CompareRequest) error {
	if err := c.locateTarget(op, r.Entry); err != nil {
		return err
	}
	if err := c.requireTLSFor(r.Attribute); err != nil {
		return err
	}
	held, err := c.store.Compare(op.ctx, op.caller,
		directory.CompareRequest{DN: op.target, Attribute: r.Attribute, Value: r.Value, Assertion: op.Controls.Assertion})
	op.result.Code = directory.CompareFalse
	if held {
		op.result.Code = directory.CompareTrue
	}
	return err
}

func (c *connection) modifyDN(op *operation, r protocol.ModifyDNRequest) error {
	if err := c.locateTarget(op, r.Entry); err != nil {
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
		if err := c.checkNewSuperior(op, superior); err != nil {
			return err
		}
		request.NewSuperior = &superior
	}
	return c.store.Rename(op.ctx, op.caller, request)
}

func (c *connection) modifyPassword(op *operation, r protocol.PasswordModifyRequest) error {
	if err := c.requireTLS(); err != nil {
		return err
	}
	if err := op.parseTarget(r.User); err != nil {
		return protocol.Errorf(directory.InvalidAttributeSyntax, "%v", err) // slapd's code here
	}
	if err := op.refuseIfMustChange(!op.target.IsRoot() && !op.changesOnlyOwnPassword(nil)); err != nil {
		return err
	}
	generated, err := c.store.ChangePassword(op.ctx, op.caller, directory.PasswordRequest{DN: op.target, Old: r.Old, New: r.New})
	if generated != "" {
		op.result.Value = protocol.GeneratedPassword(generated)
	}
	return err
}
