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
	"time"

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

// MaxSize is the most bytes in a document, with room for a federation's aggregate.
const MaxSize = 64 << 20

const maxElements = 2_000_000

// ErrTooLarge refuses a document of more than [MaxSize] bytes.
var ErrTooLarge = errors.New("the metadata is larger than the limit of 64 MiB")

// An Entity is what one EntityDescriptor says.
type Entity struct {
	ID string
	// Services are its own and then those of its [Node]s, each an entity with
	// the two roles that take queries.
	Services []Service
	// Ignored says what was left out of them, and why.
	Ignored []string
	// Err is its first fault, without a line.
	Err error

	locate func() error
}

// Fault returns e.Err with its line, which takes another pass over the document.
func (e Entity) Fault() error { return e.locate() }

// Read returns the services of [ReadEntities], if no entity has a fault.
func Read(document []byte, roles ...Role) ([]Service, error) {
	entities, err := ReadEntities(document, roles...)
	var services []Service
	for _, entity := range entities {
		if entity.Err != nil {
			return nil, entity.Fault()
		}
		services = append(services, entity.Services...)
	}
	return services, err
}

// ReadEntities returns the entities in an EntityDescriptor or an EntitiesDescriptor,
// with their services that have one of roles. Whoever supplies the document
// vouches for it: its signature is not checked.
func ReadEntities(document []byte, roles ...Role) ([]Entity, error) {
	if len(document) > MaxSize {
		return nil, ErrTooLarge
	}
	root, err := xmltree.ParseLarge(document, maxElements)
	if err != nil {
		return nil, faultAt(illFormedLine(document), err)
	}
	if root.Tag != "EntityDescriptor" && root.Tag != "EntitiesDescriptor" {
		return nil, fmt.Errorf("expected SAML metadata, an <EntityDescriptor> of the namespace %s, got <%.40s> of %.80q", md.URI, root.Tag, root.NamespaceURI())
	}
	if err := md.Name(root.Tag).Expect(root); err != nil {
		return nil, faultAt(0, err)
	}
	var all []Entity
	for _, el := range entities(root) {
		var r xmltree.Reader
		entity := readEntity(&r, el, roles)
		entity.Err, entity.locate = r.Err(), func() error { return faultAt(r.Line(root, document), r.Err()) }
		all = append(all, entity)
	}
	return all, nil
}

func readEntity(r *xmltree.Reader, el *etree.Element, roles []Role) Entity {
	if err := md.Name("EntityDescriptor").Expect(el); err != nil {
		r.FailAt(el, "%w", err)
	}
	e := Entity{ID: strings.TrimSpace(xmltree.Attr(el, "entityID"))}
	for _, role := range roles {
		for _, descriptor := range r.Children(el, md.Name(role.descriptor)) {
			r.Required(el, "entityID")
			if protocols := xmltree.Attr(descriptor, "protocolSupportEnumeration"); protocols != "" && !strings.Contains(protocols, message.Protocol) {
				e.Ignored = append(e.Ignored, fmt.Sprintf("its <%s> is for %.200q, and only SAML 2.0 is spoken here", role.descriptor, protocols))
			} else {
				e.addService(r, e.ID, role, descriptor)
			}
		}
	}
	e.addNodes(r, el, roles)
	return e
}

func faultAt(line int, err error) error {
	if line == 0 {
		return fmt.Errorf("the metadata: %w", err)
	}
	return fmt.Errorf("line %d: the metadata: %w", line, err)
}

// illFormedLine returns the line of the first syntax error, which etree does not report, or 0.
func illFormedLine(document []byte) int {
	if fault, ok := errors.AsType[*xml.SyntaxError](xml.Unmarshal(document, new(struct{}))); ok {
		return fault.Line
	}
	return 0
}

// entities goes by local names, so that an entity in a wrong namespace is not overlooked.
func entities(el *etree.Element) (all []*etree.Element) {
	switch el.Tag {
	case "EntityDescriptor":
		return []*etree.Element{el}
	case "EntitiesDescriptor":
		for child := range el.ChildElementsSeq() {
			all = append(all, entities(child)...)
		}
	}
	return all
}

func (e *Entity) addNodes(r *xmltree.Reader, entity *etree.Element, roles []Role) {
	for _, pdp := range xmltree.Children(entity, md.Name(Authorization.descriptor)) {
		for _, extensions := range xmltree.Children(pdp, md.Name("Extensions")) {
			for _, node := range xmltree.Children(extensions, pmi.Name("Node")) {
				for _, role := range roles {
					if role == Attributes || role == Authorization {
						e.addService(r, r.Required(node, "entityID"), role, node)
					}
				}
			}
		}
	}
}

func (e *Entity) addService(r *xmltree.Reader, entityID string, role Role, el *etree.Element) {
	info := r.Optional(r.Optional(el, md.Name("Extensions")), mdui.Name("UIInfo"))
	s := Service{
		EntityID:              entityID,
		Role:                  role,
		Name:                  cmp.Or(r.Texts(info, mdui.Name("DisplayName"))...),
		NameFormats:           r.Texts(el, md.Name("NameIDFormat")),
		Endpoints:             readEndpoints(r, el, role.endpoint),
		Logout:                readEndpoints(r, el, logoutService),
		SignsRequests:         r.Flag(el, "AuthnRequestsSigned"),
		WantsSignedAssertions: r.Flag(el, "WantAssertionsSigned"),
		Requested:             readRequested(r, el),
		ValidUntil:            e.validUntil(el),
	}
	// A key without a use has both (section 2.4.1.1).
	for _, descriptor := range r.Children(el, md.Name("KeyDescriptor")) {
		keys, use := xmlsig.ReadKeyInfos(r, descriptor), xmltree.Attr(descriptor, "use")
		if len(keys) == 0 {
			e.Ignored = append(e.Ignored, "a <KeyDescriptor> holds neither a certificate nor an RSA or EC key, and is ignored")
		}
		if use != "encryption" {
			s.Keys = append(s.Keys, keys...)
		}
		if use != "signing" {
			s.EncryptionKeys = append(s.EncryptionKeys, keys...)
		}
	}
	e.Services = append(e.Services, s)
}

func (e *Entity) validUntil(el *etree.Element) (earliest time.Time) {
	var r xmltree.Reader
	for ; el != nil; el = el.Parent() {
		if t := r.Time(el, "validUntil"); !t.IsZero() && (earliest.IsZero() || t.Before(earliest)) {
			earliest = t.UTC()
		}
	}
	if r.Err() != nil {
		e.Ignored = append(e.Ignored, r.Err().Error())
	}
	return earliest
}

// defaultFirst returns the children of that name. The default is the first that
// says so, or else the first that does not deny it (section 2.2.3).
func defaultFirst(r *xmltree.Reader, role *etree.Element, name string) []*etree.Element {
	rank := func(el *etree.Element) int {
		switch {
		case r.Flag(el, "isDefault"):
			return 0
		case xmltree.Attr(el, "isDefault") == "":
			return 1
		}
		return 2
	}
	elements := r.Children(role, md.Name(name))
	slices.SortStableFunc(elements, func(a, b *etree.Element) int { return rank(a) - rank(b) })
	return elements
}

func readEndpoints(r *xmltree.Reader, role *etree.Element, name string) Endpoints {
	var endpoints Endpoints
	for _, el := range defaultFirst(r, role, name) {
		// White space around a URI is no part of it.
		e := Endpoint{
			strings.TrimSpace(xmltree.Attr(el, "Binding")), strings.TrimSpace(r.Required(el, "Location")),
			strings.TrimSpace(xmltree.Attr(el, "ResponseLocation")), xmltree.Index(el, "index"),
		}
		if e.Binding == "" {
			r.FailAt(el, "<%s> lacks the attribute Binding", name)
		}
		if err := cmp.Or(CheckLocation(e.Location), CheckLocation(cmp.Or(e.ResponseLocation, e.Location))); err != nil {
			r.FailAt(el, "the location of <%s>: %w", name, err)
		}
		endpoints = append(endpoints, e)
	}
	return endpoints
}

func readRequested(r *xmltree.Reader, role *etree.Element) (requested []RequestedAttribute) {
	for _, service := range defaultFirst(r, role, "AttributeConsumingService") {
		for _, el := range xmltree.Children(service, md.Name("RequestedAttribute")) {
			requested = append(requested, RequestedAttribute{
				xmltree.Index(service, "index"), strings.TrimSpace(xmltree.Attr(el, "Name")), xmltree.Attr(el, "NameFormat"), xmltree.Attr(el, "FriendlyName"),
			})
		}
	}
	return requested
}
