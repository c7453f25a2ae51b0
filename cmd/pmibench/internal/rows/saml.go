package rows

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/idp"
)

// verifiedAnswers is how many signed answers of each side are parsed and
// verified before the turns, on as many connections. In a turn that would cost a
// good part of making them, so there the client only looks for the right text.
const verifiedAnswers = 64

// verifyThenSkim has [verifiedAnswers] verified, and returns the callers for the turns.
func verifyThenSkim(ctx context.Context, verifying, skimming dialer) ([]measure.Operation, error) {
	if err := cover(ctx, verifying, verifiedAnswers); err != nil {
		return nil, err
	}
	return connect(ctx, connections, skimming)
}

// signerFile has the certificate of the key that signs assertions.
const signerFile = "saml.pem"

const namespaces = `xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"`

// newMessage returns a fresh ID, and the attributes that every request has.
func newMessage() (id, attributes string) {
	id = "_" + rand.Text()
	return id, fmt.Sprintf(`%s ID="%s" Version="2.0" IssueInstant="%s"`, namespaces, id, time.Now().UTC().Format(time.RFC3339))
}

// mentions returns an error unless answer has each of texts.
func mentions(answer []byte, texts ...string) error {
	for _, text := range texts {
		if !bytes.Contains(answer, []byte(text)) {
			return fmt.Errorf("the answer lacks %s: %.2000q", text, answer)
		}
	}
	return nil
}

// verifySigned returns an error unless signer signed the element at path.
func verifySigned(answer []byte, path string, signer *x509.Certificate) error {
	document := etree.NewDocument()
	if err := document.ReadFromBytes(answer); err != nil {
		return err
	}
	element := document.FindElement(path)
	if element == nil {
		return fmt.Errorf("the answer has no %s", path)
	}
	scope, err := etreeutils.NSBuildParentContext(element)
	if err != nil {
		return err
	}
	if element, err = etreeutils.NSDetatch(scope, element); err != nil {
		return err
	}
	_, err = dsig.NewDefaultValidationContext(&dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{signer}}).Validate(element)
	return err
}

// pepTLS returns the TLS settings of pmibox's own enforcement point.
func pepTLS(own *child.Process) (*tls.Config, error) {
	root, err := certificateIn(own, labfiles.CA)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(root)
	pair, err := own.Files().KeyPair(labfiles.PEP)
	return &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}}, err
}

func decisionQuery(q *population.Question) (id string, request []byte) {
	id, attributes := newMessage()
	envelope := fmt.Appendf(nil, `<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>`+
		`<samlp:AuthzDecisionQuery %s Resource="%s"><saml:Issuer>%s</saml:Issuer>`+
		`<saml:Subject><saml:NameID Format="`+population.NameFormat+`">%s</saml:NameID></saml:Subject>`+
		`<saml:Action Namespace="urn:pmibox:saml:action">%s</saml:Action></samlp:AuthzDecisionQuery></soap:Body></soap:Envelope>`,
		attributes, q.Resource, data.LabPEP, q.User.DN(), q.Action)
	return id, lean.Request("POST "+idp.AuthorizationPath, envelope, "Content-Type: text/xml")
}

// bySAML proves itself by TLS. It verifies each answer if signer is not nil.
func bySAML(own *child.Process, signer *x509.Certificate) binding {
	return func(ctx context.Context) (decider, error) {
		config, err := pepTLS(own)
		if err != nil {
			return nil, err
		}
		conn, err := lean.DialHTTP(ctx, own.URLs.HTTPS, config)
		return func(q *population.Question) (bool, error) { return query(conn, q, signer) }, err
	}
}

func query(conn *lean.HTTP, q *population.Question, signer *x509.Certificate) (permitted bool, err error) {
	id, request := decisionQuery(q)
	answer, err := conn.Do(request)
	if err != nil {
		return false, err
	}
	if signer != nil {
		err = verifySigned(answer, "//Assertion", signer)
	}
	err = errors.Join(err, mentions(answer, id, q.User.DN(), "SignatureValue>"))
	if bytes.Contains(answer, []byte(`Decision="Permit"`)) {
		return true, err
	}
	return false, errors.Join(err, mentions(answer, `Decision="Deny"`))
}

func signedDecisions(s *stage) ([]measure.Side, error) {
	questions := s.Population.Questions()
	own, err := s.deciding(questions)
	if err != nil {
		return nil, err
	}
	signer, err := certificateIn(own, signerFile)
	if err != nil {
		return nil, err
	}
	callers, err := verifyThenSkim(s.calls, bySAML(own, signer).answering(questions), bySAML(own, nil).answering(questions))
	if err != nil {
		return nil, err
	}
	return s.besideSigning(served("pmibox", own.PID(), callers), 1)
}

// metadataOf returns a server's SAML metadata.
func metadataOf(ctx context.Context, server *child.Process) ([]byte, error) {
	conn, err := lean.DialHTTP(ctx, server.URLs.HTTP, nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.Do(lean.Request("GET "+idp.MetadataPath, nil))
}
