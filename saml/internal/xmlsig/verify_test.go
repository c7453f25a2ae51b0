package xmlsig

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// testKey is short, since xmlsec1 signs hundreds of times with it.
var testKey = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 1024)) })

func testKeys() []*x509.Certificate {
	return []*x509.Certificate{must(wrapKey(testKey().Public(), nil, nil))}
}

// xmlsec runs xmlsec1 with the test key on documents, and returns what it prints.
func xmlsec(t *testing.T, operation string, documents ...string) (string, error) {
	if _, err := exec.LookPath("xmlsec1"); err != nil {
		if os.Getenv("PMIBOX_INTEROP") == "required" {
			t.Fatal("PMIBOX_INTEROP=required, but xmlsec1 is missing: install the Debian package xmlsec1")
		}
		t.Skip("xmlsec1 is missing: install the Debian package xmlsec1")
	}
	dir := t.TempDir()
	args := []string{operation, "--id-attr:ID", "signed", "--privkey-pem"}
	key := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(testKey())})
	for i, content := range append([]string{string(key)}, documents...) {
		args = append(args, filepath.Join(dir, fmt.Sprint(i)))
		if err := os.WriteFile(args[len(args)-1], []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "xmlsec1", args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("xmlsec1: %w\n%s", err, &stderr)
	}
	return string(output), err
}

// signAll has xmlsec1 fill in each template.
func signAll(t *testing.T, templates ...string) []string {
	output, err := xmlsec(t, "--sign", templates...)
	signed := strings.Split(output, `<?xml version="1.0"?>`)[1:]
	if err != nil || len(signed) != len(templates) {
		t.Fatalf("%d of %d were signed: %v", len(signed), len(templates), err)
	}
	return signed
}

func pick(t *rapid.T, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }

// drawTag returns a start tag's attributes. The prefixes a, b and c are always in
// scope, and their namespaces sort in any order.
func drawTag(t *rapid.T) (attributes string) {
	for _, declaration := range []string{"xmlns", "xmlns:a", "xmlns:b", "xmlns:c", "xmlns:unused"} {
		if uri := pick(t, "-", "-", "-", "-", "urn:1", "urn:2", "urn:3", ""); uri != "-" && (uri != "" || declaration == "xmlns") {
			attributes += fmt.Sprintf(" %s=%q", declaration, uri)
		}
	}
	for _, name := range []string{"z", "c:k", "a:m", "xml:lang", "b:l", "y"} {
		if rapid.IntRange(0, 2).Draw(t, "has") == 0 {
			attributes += fmt.Sprintf(` %s="%s"`, name, pick(t, "en", "a b", "&#9;&#10;&#13;", "&lt;>&amp;&quot;'", "é杨"))
		}
	}
	return attributes
}

func drawElements(t *rapid.T, depth int) (content string) {
	for range rapid.IntRange(0, depth).Draw(t, "children") {
		name := pick(t, "e", "a:e", "b:e", "c:e")
		content += pick(t, "", "\n\t", "&#13;&gt;&amp;", "<!-- '\n -->", "<![CDATA[<x y='\n'>]]>", "<?p '\n' ?>", "<?p?>")
		content += "<" + name + drawTag(t) + ">" + drawElements(t, depth-1) + "</" + name + ">"
	}
	return content
}

func drawMethod(t *rapid.T, element string) string {
	algorithm, list := rapid.SampledFrom(slices.Sorted(maps.Keys(canonicalizers))).Draw(t, "algorithm"), ""
	if prefixes := pick(t, "#default", "", "a #default", "unused c", "b absent"); prefixes != "" && !canonicalizers[algorithm].inclusive {
		list = fmt.Sprintf(`<InclusiveNamespaces xmlns=%q PrefixList=%q/>`, inclusiveNamespaces.URI, prefixes)
	}
	return fmt.Sprintf(`<ds:%s Algorithm=%q>%s</ds:%[1]s>`, element, algorithm, list)
}

// template returns a Signature for xmlsec1 to fill in.
func template(method, transform string) string {
	return fmt.Sprintf(`<ds:Signature xmlns:ds=%q><ds:SignedInfo>%s<ds:SignatureMethod Algorithm=%q/><ds:Reference URI="#_1"><ds:Transforms>`+
		`<ds:Transform Algorithm=%q/>%s</ds:Transforms><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/>`+
		`</ds:Reference></ds:SignedInfo><ds:SignatureValue/></ds:Signature>`, DS.URI, method, dsig.RSASHA256SignatureMethod, dsig.EnvelopedSignatureAltorithmId, transform)
}

var templates = rapid.Custom(func(t *rapid.T) string {
	signature := template(pick(t, "", "<!-- c -->")+drawMethod(t, "CanonicalizationMethod"), pick(t, drawMethod(t, "Transform"), drawMethod(t, "Transform"), ""))
	name := pick(t, "signed", "a:signed")
	return `<top xmlns:a="urn:3" xmlns:b="urn:2" xmlns:c="urn:1"><around` + drawTag(t) + `><` + name + ` ID="_1" spaced="1 2 3"` + drawTag(t) + `>` +
		signature + `<name>Alice</name>` + drawElements(t, 3) + `</` + name + `></around></top>`
})

// verify checks the first element "signed" of a document.
func verify(document string) (*etree.Element, error) {
	root, err := xmltree.Parse([]byte(document))
	if err != nil {
		return nil, err
	}
	return Verify(cmp.Or(root.FindElement("//signed"), root), testKeys())
}

func TestWhatXmlsecSignsVerifies(t *testing.T) {
	t.Parallel()
	var unsigned []string
	for seed := range 120 {
		unsigned = append(unsigned, templates.Example(seed))
	}
	var respelt []string
	for _, signed := range signAll(t, unsigned...) {
		// A parser reads these as it read what was signed.
		other := strings.ReplaceAll(strings.Replace(signed, `"1 2 3"`, "'1\n2\t3'", 1), "\n", "\r\n")
		respelt = append(respelt, other)
		for _, document := range []string{signed, other} {
			if _, err := verify(document); err != nil {
				t.Fatalf("%v\n%s", err, document)
			}
		}
		for _, change := range [][2]string{{"Alice", "Alicia"}, {`"1 2 3"`, `"1&#10;2 3"`}, {"<name>", `<name xmlns="urn:4">`}, {"<name>", "<?p?><name>"}} {
			if _, err := verify(strings.Replace(signed, change[0], change[1], 1)); err == nil {
				t.Fatalf("with %s in place of %s, it verifies\n%s", change[1], change[0], signed)
			}
		}
	}
	if _, err := xmlsec(t, "--verify", respelt...); err != nil {
		t.Error(err)
	}
}

func TestARefusalNamesWhatIsNotSupported(t *testing.T) {
	t.Parallel()
	method := `<ds:CanonicalizationMethod Algorithm="` + inclusiveNamespaces.URI + `"/>`
	xpath := `<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116"><ds:XPath>not(ancestor-or-self::name)</ds:XPath></ds:Transform>`
	signed := signAll(t, `<signed ID="_1">`+template(method, xpath)+`<name/></signed>`)[0]
	for document, want := range map[string]string{
		signed: "REC-xpath-19991116\" is not supported",
		strings.Replace(signed, "#rsa-sha256", "#hmac-sha256", 1): "hmac-sha256\" is not supported",
	} {
		if _, err := verify(document); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestTheCanonicalFormIsBounded(t *testing.T) {
	t.Parallel()
	el := must(xmltree.Parse([]byte(`<x xmlns:a="` + strings.Repeat("u", 100<<10) + `">` + strings.Repeat("<a:y/>", 5000) + "</x>")))
	if _, err := (canonicalizer{}).Canonicalize(el); err == nil {
		t.Error("500 MB were written")
	}
}
