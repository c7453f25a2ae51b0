package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// TempFile writes content to a new file of the given name, and returns its path.
func TempFile(tb testing.TB, name string, content []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// ValidateSAML has xmllint check a SAML message or metadata, without a SOAP
// envelope, against the OASIS schemas.
func ValidateSAML(tb testing.TB, document []byte) {
	tb.Helper()
	xmllint := Program(tb, "xmllint", "libxml2-utils")
	oasis := filepath.Dir(File(tb, "/usr/share/xml/opensaml/saml-schema-protocol-2.0.xsd", "opensaml-schemas"))
	w3c := filepath.Dir(File(tb, "/usr/share/xml/xmltooling/xmldsig-core-schema.xsd", "xmltooling-schemas"))

	// A namespace's first import wins, so those by URL inside the schemas are never followed.
	schema := []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema">`)
	for _, imported := range [][2]string{
		{"http://www.w3.org/XML/1998/namespace", w3c + "/xml.xsd"},
		{"http://www.w3.org/2000/09/xmldsig#", w3c + "/xmldsig-core-schema.xsd"},
		{"http://www.w3.org/2001/04/xmlenc#", w3c + "/xenc-schema.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:assertion", oasis + "/saml-schema-assertion-2.0.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:protocol", oasis + "/saml-schema-protocol-2.0.xsd"},
		{"urn:oasis:names:tc:SAML:2.0:metadata", oasis + "/saml-schema-metadata-2.0.xsd"},
	} {
		schema = fmt.Appendf(schema, `<import namespace=%q schemaLocation=%q/>`, imported[0], imported[1])
	}
	result := Run(tb, Command(tb, xmllint, "--nonet", "--noout", "--schema",
		TempFile(tb, "saml.xsd", append(schema, "</schema>"...)), TempFile(tb, "document.xml", document)))
	if result.Code != 0 {
		tb.Errorf("xmllint refuses:\n%s\n%s", document, result.Stderr)
	}
}

// VerifyAssertion has xmlsec1 check the first assertion in document with the
// key of the certificate at path, and returns what it found wrong.
func VerifyAssertion(tb testing.TB, document []byte, certificate string) error {
	tb.Helper()
	return VerifySignature(tb, document, "assertion:Assertion", certificate)
}

// VerifySignature is [VerifyAssertion] for any element of SAML, such as "protocol:Response".
func VerifySignature(tb testing.TB, document []byte, element, certificate string) error {
	tb.Helper()
	_, name, _ := strings.Cut(element, ":")
	result := Run(tb, Command(tb, Program(tb, "xmlsec1", "xmlsec1"), "--verify", "--enabled-key-data", "rsa,ecdsa",
		"--pubkey-cert-pem", certificate, "--id-attr:ID", "urn:oasis:names:tc:SAML:2.0:"+element,
		"--node-xpath", "(//*[local-name()='"+name+"']/*[local-name()='Signature'])[1]", TempFile(tb, "document.xml", document)))
	if result.Code != 0 {
		return fmt.Errorf("xmlsec1: %s", result.Stderr)
	}
	return nil
}
