package gldapconn

import (
	"time"

	"github.com/jimlambrt/gldap"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// A Request is a message that gldap has decoded. It has a method for each
// operation, which returns the DN as the client wrote it and the other fields,
// or an error if the message is of another operation.
type Request struct {
	stream  *stream
	writer  *gldap.ResponseWriter
	decoded *gldap.Request
}

// Number returns the position of the message among those given to [Serve], from 1.
func (r Request) Number() int { return r.decoded.ID }

// SimpleBind returns the fields of RFC 4511 section 4.2.
func (r Request) SimpleBind() (name string, password []byte, err error) {
	m, err := r.decoded.GetSimpleBindMessage()
	if err != nil {
		return "", nil, err
	}
	return m.UserName, []byte(m.Password), nil
}

// Search returns the fields of RFC 4511 section 4.5.1.
func (r Request) Search() (base string, request directory.SearchRequest, err error) {
	m, err := r.decoded.GetSearchMessage()
	if err != nil {
		return "", request, err
	}
	return m.BaseDN, directory.SearchRequest{
		Scope:      directory.Scope(m.Scope),
		Filter:     m.Filter,
		Attributes: m.Attributes,
		TypesOnly:  m.TypesOnly,
		SizeLimit:  int(m.SizeLimit),
		TimeLimit:  time.Duration(m.TimeLimit) * time.Second,
	}, nil
}

// Add returns the fields of RFC 4511 section 4.7.
func (r Request) Add() (name string, attributes []directory.Attribute, err error) {
	m, err := r.decoded.GetAddMessage()
	if err != nil {
		return "", nil, err
	}
	for _, attribute := range m.Attributes {
		values := make([][]byte, len(attribute.Vals))
		for i, value := range attribute.Vals {
			values[i] = []byte(value)
		}
		attributes = append(attributes, directory.Attribute{Name: attribute.Type, Values: values})
	}
	return m.DN, attributes, nil
}

// Modify returns the fields of RFC 4511 section 4.6.
func (r Request) Modify() (name string, modifications []directory.Modification, err error) {
	m, err := r.decoded.GetModifyMessage()
	if err != nil {
		return "", nil, err
	}
	for _, change := range m.Changes {
		attribute := directory.Attribute{Name: change.Modification.Type}
		// gldap leaves the values of a change as one string of BER elements.
		for d := ber.NewDecoder([]byte(change.Modification.Vals[0]), protocol.Bound.Elements); d.More(); {
			attribute.Values = append(attribute.Values, d.Bytes(ber.OctetString))
		}
		modifications = append(modifications, directory.Modification{Op: directory.ModifyOp(change.Operation), Attribute: attribute})
	}
	return m.DN, modifications, nil
}

// Delete returns the one field of RFC 4511 section 4.8.
func (r Request) Delete() (name string, err error) {
	m, err := r.decoded.GetDeleteMessage()
	if err != nil {
		return "", err
	}
	return m.DN, nil
}

// AppendResult has gldap encode the result of the request at the end of out.
func (r Request) AppendResult(out *ber.Encoder, operation protocol.Operation, result protocol.Result) error {
	r.stream.writing.Lock()
	defer r.stream.writing.Unlock()
	r.stream.out = out
	defer func() { r.stream.out = nil }()
	return r.writer.Write(r.decoded.NewResponse(gldap.WithResponseCode(int(result.Code)), gldap.WithApplicationCode(operation.ResultTag().Number()),
		gldap.WithMatchedDN(result.MatchedDN), gldap.WithDiagnosticMessage(result.Message)))
}
