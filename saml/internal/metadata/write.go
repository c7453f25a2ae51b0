package metadata

import (
	"crypto/x509"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// Write returns an EntityDescriptor for services of one entity.
func Write(services ...Service) []byte {
	entity := md.Name("EntityDescriptor").New()
	entity.CreateAttr("entityID", services[0].EntityID)
	for _, service := range services {
		service.addTo(entity)
	}
	doc := etree.NewDocumentWithRoot(entity)
	doc.Indent(2)
	return append(xmltree.Bytes(entity), '\n')
}

func (s Service) addTo(entity *etree.Element) {
	el := md.Name(s.Role.descriptor).Add(entity)
	el.CreateAttr("protocolSupportEnumeration", message.Protocol)
	xmltree.SetFlag(el, "AuthnRequestsSigned", s.SignsRequests)
	if s.Name != "" {
		info := mdui.Name("UIInfo").Add(md.Name("Extensions").Add(el))
		mdui.Name("DisplayName").AddText(info, s.Name).CreateAttr("xml:lang", "en")
	}
	if len(s.Nodes) > 0 {
		addNodes(md.Name("Extensions").Add(el), s.Nodes)
	}
	addKeys(el, "signing", s.Keys)
	addKeys(el, "encryption", s.EncryptionKeys)
	s.Artifacts.addTo(el, "ArtifactResolutionService")
	s.Logout.addTo(el, logoutService)

	// The schema has the formats before the endpoints of single sign-on, and after the others.
	sso := s.Role == Authentication || s.Role == Consumer
	if !sso {
		s.Endpoints.addTo(el, s.Role.endpoint)
	}
	for _, format := range s.NameFormats {
		md.Name("NameIDFormat").AddText(el, format)
	}
	if sso {
		s.Endpoints.addTo(el, s.Role.endpoint)
	}
}

func addNodes(extensions *etree.Element, nodes []Node) {
	for _, node := range nodes {
		el := pmi.Name("Node").Add(extensions)
		el.CreateAttr("entityID", node.EntityID)
		addKeys(el, "signing", node.Keys)
		node.Attributes.addTo(el, Attributes.endpoint)
		node.Authorization.addTo(el, Authorization.endpoint)
	}
}

func addKeys(role *etree.Element, use string, keys []*x509.Certificate) {
	for _, key := range keys {
		descriptor := md.Name("KeyDescriptor").Add(role)
		descriptor.CreateAttr("use", use)
		xmlsig.AddKeyInfo(descriptor, key)
		if use == "encryption" && md.Name(Authentication.descriptor).Is(role) { // or a peer may choose CBC for an unsigned request
			for _, algorithm := range xmlenc.Algorithms() {
				md.Name("EncryptionMethod").Add(descriptor).CreateAttr("Algorithm", algorithm)
			}
		}
	}
}

func (e Endpoints) addTo(role *etree.Element, name string) {
	for _, endpoint := range e {
		el := md.Name(name).Add(role)
		el.CreateAttr("Binding", endpoint.Binding)
		el.CreateAttr("Location", endpoint.Location)
		xmltree.Set(el, "ResponseLocation", endpoint.ResponseLocation)
		xmltree.Set(el, "index", endpoint.Index)
	}
}
