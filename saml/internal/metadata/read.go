package metadata

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

const logoutService = "SingleLogoutService"

// Is reports whether document begins as metadata does, however it goes on.
func Is(document []byte) bool {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for {
		token, err := decoder.RawToken()
		if root, ok := token.(xml.StartElement); ok || err != nil {
			return root.Name.Local == "EntityDescriptor" || root.Name.Local == "EntitiesDescriptor"
		}
	}
}

// Read returns the services that have one of roles, in an EntityDescriptor or
// an EntitiesDescriptor. Whoever supplies the document vouches for it: neither
// a signature nor validUntil is checked. After an entity's own services come
// those of its [Node]s, each an entity with the two roles that take queries.
func Read(document []byte, roles ...Role) ([]Service, error) {
	root, err := xmltree.Parse(document)
	if err != nil {
		return nil, faultAt(illFormedLine(document), err)
	}
	if !md.Name("EntityDescriptor").Is(root) && !md.Name("EntitiesDescriptor").Is(root) {
		return nil, fmt.Errorf("expected SAML metadata, an <EntityDescriptor> of the namespace %s, got <%.40s> of %.80q", md.URI, root.Tag, root.NamespaceURI())
	}
	var r xmltree.Reader
	var services []Service
	for _, entity := range entities(root) {
		for _, role := range roles {
			for _, el := range xmltree.Children(entity, md.Name(role.descriptor)) {
				if protocols := xmltree.Attr(el, "protocolSupportEnumeration"); protocols == "" || strings.Contains(protocols, message.Protocol) {
					services = append(services, readService(&r, strings.TrimSpace(r.Required(entity, "entityID")), role, el))
				}
			}
		}
		services = append(services, readNodes(&r, entity, roles)...)
	}
	if r.Err() != nil {
		return nil, faultAt(r.Line(root, document), r.Err())
	}
	return services, nil
}

func faultAt(line int, err error) error {
	if line == 0 {
		return fmt.Errorf("the metadata: %w", err)
	}
	return fmt.Errorf("line %d: the metadata: %w", line, err)
}

// illFormedLine returns the line of the first syntax error, which etree does not report, or 0.
func illFormedLine(document []byte) int {
	if len(document) > xmltree.MaxSize {
		return 0
	}
	if fault, ok := errors.AsType[*xml.SyntaxError](xml.Unmarshal(document, new(struct{}))); ok {
		return fault.Line
	}
	return 0
}

func entities(el *etree.Element) []*etree.Element {
	if md.Name("EntityDescriptor").Is(el) {
		return []*etree.Element{el}
	}
	all := xmltree.Children(el, md.Name("EntityDescriptor"))
	for _, group := range xmltree.Children(el, md.Name("EntitiesDescriptor")) {
		all = append(all, entities(group)...)
	}
	return all
}

func readNodes(r *xmltree.Reader, entity *etree.Element, roles []Role) (services []Service) {
	for _, pdp := range xmltree.Children(entity, md.Name(Authorization.descriptor)) {
		for _, extensions := range xmltree.Children(pdp, md.Name("Extensions")) {
			for _, node := range xmltree.Children(extensions, pmi.Name("Node")) {
				for _, role := range roles {
					if role == Attributes || role == Authorization {
						services = append(services, readService(r, r.Required(node, "entityID"), role, node))
					}
				}
			}
		}
	}
	return services
}

func readService(r *xmltree.Reader, entityID string, role Role, el *etree.Element) Service {
	info := r.Optional(r.Optional(el, md.Name("Extensions")), mdui.Name("UIInfo"))
	s := Service{
		EntityID:      entityID,
		Role:          role,
		Name:          cmp.Or(r.Texts(info, mdui.Name("DisplayName"))...),
		NameFormats:   r.Texts(el, md.Name("NameIDFormat")),
		Endpoints:     readEndpoints(r, el, role.endpoint),
		Logout:        readEndpoints(r, el, logoutService),
		SignsRequests: r.Flag(el, "AuthnRequestsSigned"),
	}
	// A key without a use has both (section 2.4.1.1).
	for _, descriptor := range xmltree.Children(el, md.Name("KeyDescriptor")) {
		keys, use := xmlsig.ReadKeyInfos(r, descriptor), xmltree.Attr(descriptor, "use")
		if use != "encryption" {
			s.Keys = append(s.Keys, keys...)
		}
		if use != "signing" {
			s.EncryptionKeys = append(s.EncryptionKeys, keys...)
		}
	}
	return s
}

func readEndpoints(r *xmltree.Reader, role *etree.Element, name string) Endpoints {
	// The default is the first that says so, or else the first that does not deny it (section 2.2.3).
	rank := func(el *etree.Element) int {
		switch {
		case r.Flag(el, "isDefault"):
			return 0
		case xmltree.Attr(el, "isDefault") == "":
			return 1
		}
		return 2
	}
	elements := xmltree.Children(role, md.Name(name))
	slices.SortStableFunc(elements, func(a, b *etree.Element) int { return rank(a) - rank(b) })

	var endpoints Endpoints
	for _, el := range elements {
		e := Endpoint{r.Required(el, "Binding"), r.Required(el, "Location"), xmltree.Attr(el, "ResponseLocation"), xmltree.Attr(el, "index")}
		if err := cmp.Or(CheckLocation(e.Location), CheckLocation(cmp.Or(e.ResponseLocation, e.Location))); err != nil {
			r.FailAt(el, "the location of <%s>: %w", name, err)
		}
		endpoints = append(endpoints, e)
	}
	return endpoints
}
