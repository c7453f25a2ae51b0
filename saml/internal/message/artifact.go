package message

import (
	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// ReadArtifactResolve returns the artifact in el (SAML core section 3.5.1), after [ReadRequest].
func ReadArtifactResolve(el *etree.Element) ([]byte, error) {
	var r xmltree.Reader
	artifact := r.Base64(r.One(el, samlp.Name("Artifact")))
	return artifact, malformed(&r)
}

// An ArtifactResponse answers an ArtifactResolve (SAML core section 3.5.2).
type ArtifactResponse struct {
	Response
	// Message is what the artifact stands for, or nil if it is not to be had.
	Message *etree.Element
}

// Element returns the response as XML. The message becomes part of it.
func (p *ArtifactResponse) Element() *etree.Element {
	el := p.statusResponse("ArtifactResponse", p.Failure)
	if p.Message != nil {
		el.AddChild(p.Message)
	}
	return el
}
