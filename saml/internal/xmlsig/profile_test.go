package xmlsig

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

var (
	exclusive = `<ds:Transform Algorithm="` + inclusiveNamespaces.URI + `"/>`
	enveloped = `<ds:Transform Algorithm="` + dsig.EnvelopedSignatureAltorithmId.String() + `"/>`
	// plainSignature is a template of the kind that SAML core section 5.4 asks for.
	plainSignature = template(`<ds:CanonicalizationMethod Algorithm="`+inclusiveNamespaces.URI+`"/>`, exclusive)
)

// drawUnsigned returns a document whose element "signed" holds plainSignature.
func drawUnsigned(t *rapid.T) string {
	return `<top xmlns:a="urn:3" xmlns:b="urn:2" xmlns:c="urn:1"><signed ID="_1"` + drawTag(t) + `>` +
		plainSignature + `<name>Alice</name>` + drawElements(t, 2) + `</signed></top>`
}

// signAnyhow fills in a Signature, by preference one in an element "child", as a signer
// would who obeys no profile. It also returns the bytes that it digested.
func signAnyhow(document string, key *rsa.PrivateKey) (signed, digested string) {
	root := must(xmltree.Parse([]byte(document)))
	signature := cmp.Or(root.FindElement("//child/ds:Signature"), root.FindElement("//ds:Signature"))
	content := must(canonicalizer{omitted: signature}.Canonicalize(root.FindElement("//signed")))
	digest := sha256.Sum256(content)
	for _, value := range signature.FindElements(".//ds:DigestValue") {
		value.SetText(base64.StdEncoding.EncodeToString(digest[:]))
	}
	digest = sha256.Sum256(must(canonicalizer{}.Canonicalize(signature.SelectElement("ds:SignedInfo"))))
	signature.SelectElement("ds:SignatureValue").SetText(base64.StdEncoding.EncodeToString(must(rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:]))))
	return string(xmltree.Bytes(root)), string(content)
}

// find returns the first element of a tag in a document, as text.
func find(document, tag string) string {
	return regexp.MustCompile(`(?s)<` + tag + `[ >].*?</` + tag + `>`).FindString(document)
}

// An edit replaces the first occurrence of a text. Want is a part of the refusal that follows.
type edit struct{ old, replacement, want string }

func (e edit) of(document string) string { return strings.Replace(document, e.old, e.replacement, 1) }

func expectRefusal(t *testing.T, name, document, want string) {
	t.Helper()
	if _, err := verify(document); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v; want %q", name, err, want)
	}
}

// eachUnsigned runs check on generated documents, until one fails.
func eachUnsigned(t *testing.T, check func(unsigned string)) {
	t.Parallel()
	for seed := 0; seed < 20 && !t.Failed(); seed++ {
		check(rapid.Custom(drawUnsigned).Example(seed))
	}
}

func TestASignatureOutsideTheProfileIsRefusedThoughItsKeyIsTrusted(t *testing.T) {
	reference := find(plainSignature, "ds:Reference")
	eachUnsigned(t, func(unsigned string) {
		for name, e := range map[string]edit{
			"two references":         {reference, reference + reference, "more than one <Reference>"},
			"no reference":           {reference, "", "lacks <Reference>"},
			"the whole document":     {`URI="#_1"`, `URI=""`, "not to that element"},
			"another element":        {`URI="#_1"`, `URI="#_2"`, "not to that element"},
			"a relative URL":         {`URI="#_1"`, `URI="/_1"`, "not to that element"},
			"an XPointer":            {`URI="#_1"`, `URI="#xpointer(id('_1'))"`, "not to that element"},
			"an ID in a namespace":   {`ID="_1"`, `a:ID="_1"`, "lacks the attribute ID"},
			"not enveloped":          {enveloped, "", "its transforms must be"},
			"the transforms swapped": {enveloped + exclusive, exclusive + enveloped, "its transforms must be"},
			"three transforms":       {exclusive, exclusive + exclusive, "its transforms must be"},
			"XSLT":                   {exclusive, `<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xslt-19991116"/>`, "is not supported"},
			"XPath":                  {exclusive, `<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116"/>`, "is not supported"},
			"MD5":                    {"xmlenc#sha256", "xmldsig-more#md5", `md5" is not supported`},
			"HMAC":                   {"#rsa-sha256", "#hmac-sha256", `hmac-sha256" is not supported`},
			"another key's method":   {"#rsa-sha256", "#ecdsa-sha256", "signed with another key"},
			"no canonicalization":    {`Method Algorithm="` + inclusiveNamespaces.URI, `Method Algorithm="urn:none`, `"urn:none" is not supported`},
			"below a child":          {plainSignature, "<child>" + plainSignature + "</child>", "is not signed"},
			"below a child, and a decoy in its place": {
				plainSignature, "<child>" + plainSignature + "</child>" + plainSignature, "changed after signing",
			},
		} {
			signed, _ := signAnyhow(e.of(unsigned), testKey())
			expectRefusal(t, name, signed, e.want)
		}
	})
}

func TestARearrangedDocumentIsRefused(t *testing.T) {
	eachUnsigned(t, func(unsigned string) {
		signed, _ := signAnyhow(unsigned, testKey())
		original, signature, info := find(signed, "signed"), find(signed, "ds:Signature"), find(signed, "ds:SignedInfo")
		other, _ := signAnyhow(strings.Replace(unsigned, "Alice", "Eve", 1), testKey())
		forged := strings.Replace(original, "Alice", "Eve", 1)
		within := func(outer, before, inner string) string { return strings.Replace(outer, before, inner+before, 1) }
		for name, e := range map[string]edit{
			"a second Signature":           {signature, signature + signature, "more than one <Signature>"},
			"a second SignedInfo":          {info, info + find(other, "ds:SignedInfo"), "more than one <SignedInfo>"},
			"a second SignatureValue":      {info, info + "<ds:SignatureValue/>", "more than one <SignatureValue>"},
			"another's SignedInfo":         {original, strings.Replace(forged, info, find(other, "ds:SignedInfo"), 1), "changed after signing"},
			"a digest in a comment":        {original, strings.Replace(forged, "<ds:DigestValue>", "<ds:DigestValue><!--"+find(other, "ds:DigestValue")+"-->", 1), "changed after signing"},
			"the same ID before it":        {original, forged + original, "changed after signing"},
			"the original inside":          {original, within(forged, "<name>", original), "changed after signing"},
			"the original in an Object":    {original, within(forged, "</ds:Signature>", "<ds:Object>"+original+"</ds:Object>"), "changed after signing"},
			"a new ID around the original": {original, `<signed ID="_2">` + signature + original + `</signed>`, "not to that element"},
			"an unsigned one around it":    {original, `<signed ID="_1">` + original + `</signed>`, "is not signed"},
			"a foreign Signature added":    {"<name>", `<Signature xmlns="urn:4"/><name>`, "changed after signing"},
			"the name in a comment":        {"Alice", "A<!--lice-->", "changed after signing"},
			"the name in an instruction":   {"Alice", "A<?lice?>", "changed after signing"},
		} {
			expectRefusal(t, name, e.of(signed), e.want)
		}
	})
}

func TestWhatIsReturnedIsWhatWasDigested(t *testing.T) {
	eachUnsigned(t, func(unsigned string) {
		signed, digested := signAnyhow(unsigned, testKey())
		for _, e := range []edit{
			{},
			{old: "Alice", replacement: "Al<!-- -->ice"},
			{old: "Alice", replacement: "A<![CDATA[l]]>&#105;ce"},
			{old: "<name>", replacement: `<name xmlns:new="urn:4">`},
			{old: "</ds:Signature>", replacement: "<ds:Object><name>Eve</name></ds:Object></ds:Signature>"},
			{old: "</top>", replacement: `<signed ID="_1"><name>Eve</name></signed></top>`},
		} {
			got, err := verify(e.of(signed))
			if err != nil {
				t.Fatalf("with %s: %v\n%s", e.replacement, err, signed)
			}
			if text := string(xmltree.Bytes(got)); text != string(xmltree.Bytes(must(xmltree.Parse([]byte(digested))))) || got.Parent().Parent() != nil {
				t.Errorf("with %s: got\n%s\nwant, standing alone,\n%s", e.replacement, text, digested)
			}
		}
	})
}

func TestOnlyARegisteredKeyCounts(t *testing.T) {
	t.Parallel()
	stranger := must(rsa.GenerateKey(rand.Reader, 1024))
	strangers := must(wrapKey(stranger.Public(), nil, nil))
	signed, _ := signAnyhow(rapid.Custom(drawUnsigned).Example(0), stranger)
	el := must(xmltree.Parse([]byte(signed))).FindElement("//signed")
	AddKeyInfo(el.SelectElement("ds:Signature"), strangers)
	for want, keys := range map[string][]*x509.Certificate{"no key is registered": nil, "another key": testKeys(), "<nil>": append(testKeys(), strangers)} {
		if _, err := Verify(el, keys); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("with %d keys: got %v; want %s", len(keys), err, want)
		}
	}
}

// Go's SAML libraries sign with goxmldsig.
func TestWhatGoxmldsigSignsVerifies(t *testing.T) {
	t.Parallel()
	const document = `<a:signed xmlns:a="urn:1" xmlns:b="urn:2" xmlns="urn:3" z="&#9;" ID="_1"><name b:type="x">Alice&#13;<!-- c --></name></a:signed>`
	for _, c := range []dsig.Canonicalizer{
		dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(""), dsig.MakeC14N10RecCanonicalizer(), dsig.MakeC14N11Canonicalizer(),
	} {
		signer := must(dsig.NewSigningContext(testKey(), [][]byte{testKeys()[0].Raw}))
		signer.Canonicalizer = c
		if _, err := verify(string(xmltree.Bytes(must(signer.SignEnveloped(must(xmltree.Parse([]byte(document)))))))); err != nil {
			t.Errorf("%s: %v", c.Algorithm(), err)
		}
	}
}

func TestTheCanonicalFormMayBeLargerThanAMessage(t *testing.T) {
	t.Parallel()
	unsigned := `<signed ID="_1" xmlns:a="urn:` + strings.Repeat("u", 1<<10) + `">` + plainSignature + strings.Repeat("<a:y/>", 1100) + "</signed>"
	signed, _ := signAnyhow(unsigned, testKey())
	if _, err := verify(signed); err != nil {
		t.Error(err)
	}
}

// FuzzVerify looks for an edit that yields anything but what was signed. It takes
// no whole documents, since each of the fuzzer's processes has a key of its own.
func FuzzVerify(f *testing.F) {
	signed, _ := signAnyhow(rapid.Custom(drawUnsigned).Example(0), testKey())
	text := func(el *etree.Element) string { return string(xmltree.Bytes(el)) }
	want := text(must(verify(signed)))
	for _, old := range []string{"", "Alice", "<name>", "</ds:SignedInfo>", "</ds:Signature>", ` ID="_1"`} {
		f.Add(old, "<!-- -->"+old)
	}
	f.Fuzz(func(t *testing.T, old, replacement string) {
		if got, err := verify(edit{old: old, replacement: replacement}.of(signed)); err == nil && text(got) != want {
			t.Errorf("got %s; want %s", text(got), want)
		}
	})
}
