package idp

import (
	"encoding/base64"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
	"github.com/pmibox/pmibox/saml/registry"
)

// oidPrefix makes the name of a SAML attribute from the OID of a role type.
const oidPrefix = "urn:oid:"

// ServeAttributes is steps 3 and 4: it answers an AttributeQuery with the
// roles that the PDP finds valid now, and the attributes set for the caller.
func (s *responder) ServeAttributes(w http.ResponseWriter, r *http.Request) {
	s.serve(w, r, service{path: AttributesPath, kind: message.KindAttribute, answer: s.attributes})
}

func (s *responder) attributes(req *soapRequest) (*message.Assertion, error) {
	query, err := message.ReadAttributeQuery(req.Request, req.element)
	if err != nil {
		return nil, err
	}
	subject, err := s.users.subjectOf(query.Subject, req.Issuer)
	if err != nil {
		return nil, err
	}
	if err := s.users.checkLogin(req, query.SessionIndex, subject); err != nil {
		return nil, err
	}
	if query.Authentication != nil {
		login, err := s.verifyEvidence(req, query.Authentication, subject)
		if err != nil {
			return nil, err
		}
		if login.Authentication == nil {
			return nil, message.Denied("the assertion in <Authentication> has no AuthnStatement")
		}
	}
	entry, err := s.users.entry(subject)
	if err != nil {
		return nil, err
	}
	attributes, err := s.attributesOf(entry, req.from)
	if err != nil {
		return nil, err
	}
	assertion := s.newAssertion(req, query.Subject, assertionLifetime)
	if assertion.Attributes = requested(attributes, query.Attributes); len(assertion.Attributes) == 0 {
		return nil, nil // SAML core section 3.3.4
	}
	return assertion, nil
}

func (s *Server) entry(subject dn.DN) (entry *directory.Entry, err error) {
	err = s.config.Store.View(func(tx *directory.Tx) error {
		entry, err = subjectEntry(tx, subject)
		return err
	})
	return entry, err
}

func subjectEntry(tx *directory.Tx, subject dn.DN) (*directory.Entry, error) {
	entry, err := tx.Entry(subject)
	if _, refused := errors.AsType[*directory.Error](err); refused {
		return nil, unknownSubject(subject)
	}
	return entry, err
}

func unknownSubject(subject dn.DN) error {
	return message.Refuse(message.Requester, message.UnknownPrincipal, "%s: %v", subject, pdp.ErrUnknownSubject)
}

// attributesOf returns what sp is told of a user: the roles, and then those of
// its attributes that have values. None of these can pass for a type of role.
func (s *responder) attributesOf(user *directory.Entry, sp *registry.Provider) ([]message.Attribute, error) {
	roles, err := s.config.PDP.Roles(user.DN)
	if errors.Is(err, pdp.ErrUnknownSubject) {
		return nil, unknownSubject(user.DN)
	}
	if err != nil {
		return nil, err
	}
	attributes := roleAttributes(roles)
	ofRoles := attributes
	for _, wanted := range sp.Options.Attributes {
		a := message.Attribute{Name: wanted.Name, NameFormat: message.AttributeNamePrefix + wanted.Format}
		if wanted.IsRoles() {
			a.Values = slices.Clone(ofRoles[0].Values)
		} else if a.Values = texts(user.Values(wanted.From)); wanted.Format == "uri" {
			a.FriendlyName = wanted.From
		}
		if len(a.Values) > 0 && !slices.ContainsFunc(ofRoles, func(role message.Attribute) bool { return role.Name == a.Name }) {
			attributes = append(attributes, a)
		}
	}
	return attributes, nil
}

// texts returns values as they are if XML can hold them all, and else in base64.
func texts(values [][]byte) []string {
	binary := slices.ContainsFunc(values, func(value []byte) bool { return !xmltree.CanHold(value) })
	texts := make([]string, len(values))
	for i, value := range values {
		if texts[i] = string(value); binary {
			texts[i] = base64.StdEncoding.EncodeToString(value)
		}
	}
	return texts
}

// roleAttributes returns an attribute for each type of role. That of
// permisRole is always there, if only without values.
func roleAttributes(roles []pdp.RoleValues) []message.Attribute {
	attributes := []message.Attribute{{Name: message.RoleAttribute, NameFormat: message.AttributeNameURI, FriendlyName: message.RoleFriendlyName}}
	for _, r := range roles {
		if name := oidPrefix + r.Type.OID; name == message.RoleAttribute {
			attributes[0].Values = r.Values
		} else {
			attributes = append(attributes, message.Attribute{Name: name, NameFormat: message.AttributeNameURI, FriendlyName: r.Type.Name, Values: r.Values})
		}
	}
	return attributes
}

// rolesIn undoes roleAttributes.
func rolesIn(attributes []message.Attribute) []pdp.RoleValues {
	roles := make([]pdp.RoleValues, len(attributes))
	for i, attribute := range attributes {
		roles[i] = pdp.RoleValues{Type: policy.RoleType{OID: strings.TrimPrefix(attribute.Name, oidPrefix)}, Values: attribute.Values}
	}
	return roles
}

// requested cuts attributes down to those that a query names, and to the
// values that it names for them (SAML core section 3.3.2.3).
func requested(attributes, wanted []message.Attribute) []message.Attribute {
	if len(wanted) == 0 {
		return attributes
	}
	var kept []message.Attribute
	for _, attribute := range attributes {
		i := slices.IndexFunc(wanted, func(w message.Attribute) bool { return w.Name == attribute.Name || w.Name == attribute.FriendlyName })
		if i < 0 {
			continue
		}
		if values := wanted[i].Values; len(values) > 0 {
			attribute.Values = slices.DeleteFunc(attribute.Values, func(value string) bool { return !slices.Contains(values, value) })
		}
		kept = append(kept, attribute)
	}
	return kept
}
