package idp

import (
	"cmp"
	"crypto/sha1"
	"encoding/base32"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/saml/internal/binding"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
)

// artifactLifetime is how long a provider has to resolve an artifact.
const artifactLifetime = time.Minute

// A heldMessage waits for the one provider that may fetch it.
type heldMessage struct {
	entityID string
	element  *etree.Element
	signer   *xmlsig.Signer // for the ArtifactResponse, or nil for the usual one
}

// An artifact is of the type 4 (SAML bindings section 3.6.4): that code, the index
// of our one resolution service, the SHA-1 of our entity ID, and a handle of 20
// bytes. The handle is a token of Server.artifacts, whose letters are base32.
const (
	artifactHeader = "\x00\x04\x00\x00"
	artifactIndex  = "0"
	handlePadding  = "AAAAAA"
)

func (s *Server) artifactPrefix() string {
	sourceID := sha1.Sum([]byte(s.config.EntityID))
	return artifactHeader + string(sourceID[:])
}

// sendArtifact keeps el, signed unless signer is nil, and has the browser take an artifact for it.
func (req *browserRequest) sendArtifact(entityID string, route binding.Route, el *etree.Element, signer *xmlsig.Signer) (sent string, _ error) {
	if signer != nil {
		if err := signer.Sign(el); err != nil {
			return "", err
		}
	}
	sent = text(el)
	handle, err := base32.StdEncoding.DecodeString(req.artifacts.Add(heldMessage{entityID, el, req.assertionSigner}, req.now.Add(artifactLifetime)) + handlePadding)
	if err != nil {
		return "", err
	}
	return sent, route.SendArtifact(req.w, slices.Concat([]byte(req.artifactPrefix()), handle))
}

// ServeArtifact is the Artifact Resolution profile (SAML profiles section 5).
func (s *Server) ServeArtifact(w http.ResponseWriter, r *http.Request) {
	s.serveSOAP(w, r, message.KindArtifact, func(req *soapRequest, head message.Response) (*etree.Element, error) {
		response := message.ArtifactResponse{Response: head}
		var held heldMessage
		artifact, err := s.admitArtifactResolve(req)
		if err != nil {
			response.Failure = message.StatusOf(err)
		} else { // to have no message is still a success (SAML core section 3.5.3)
			held, err = s.takeMessage(artifact, req.Issuer)
		}
		response.Message = held.element
		return signReply(cmp.Or(held.signer, s.signer), response.Element(), err)
	})
}

func (s *Server) admitArtifactResolve(req *soapRequest) (artifact []byte, _ error) {
	if err := s.admit(req, service{path: ArtifactPath, kind: message.KindArtifact}); err != nil {
		return nil, err
	}
	return message.ReadArtifactResolve(req.element)
}

// takeMessage gives out the message of an artifact once, and only to the provider
// that it was meant for.
func (s *Server) takeMessage(artifact []byte, entityID string) (heldMessage, error) {
	handle, isOurs := strings.CutPrefix(string(artifact), s.artifactPrefix())
	token := strings.TrimSuffix(base32.StdEncoding.EncodeToString([]byte(handle)), handlePadding)
	if held, ok := s.artifacts.Get(token); isOurs && ok && held.entityID == entityID {
		if _, first := s.artifacts.Take(token); first {
			return held, nil
		}
	}
	return heldMessage{}, message.Denied("the artifact was not issued to %s, was resolved already, or is older than %v", entityID, artifactLifetime)
}
