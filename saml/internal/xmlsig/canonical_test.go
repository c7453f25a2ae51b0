package xmlsig

import (
	"flag"
	"testing"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestCanonicalForm(t *testing.T) {
	for _, c := range []struct{ what, document, want string }{
		{
			"a declaration moves to where it is used",
			`<a:x xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c"><b:y/><b:y><a:z xmlns:a="urn:a"/></b:y></a:x>`,
			`<a:x xmlns:a="urn:a"><b:y xmlns:b="urn:b"></b:y><b:y xmlns:b="urn:b"><a:z></a:z></b:y></a:x>`,
		}, {
			"declarations go by prefix, and attributes by namespace",
			`<x xmlns:b="urn:1" xmlns:a="urn:2" a:m="" xml:lang="en" b:n="" z="" y=""/>`,
			`<x xmlns:a="urn:2" xmlns:b="urn:1" y="" z="" xml:lang="en" b:n="" a:m=""></x>`,
		}, {
			"an empty default namespace is declared only to undo another",
			`<x xmlns=""><y xmlns="urn:a"><z xmlns=""/></y></x>`,
			`<x><y xmlns="urn:a"><z xmlns=""></z></y></x>`,
		}, {
			"text and attributes have their own escapes, and comments go",
			`<x v="&#9;&#10;&#13;&lt;&gt;&amp;&quot;'"><!-- c -->&#9;&#13;&lt;&gt;&amp;&quot;'</x>`,
			"<x v=\"&#x9;&#xA;&#xD;&lt;>&amp;&quot;'\">\t&#xD;&lt;&gt;&amp;\"'</x>",
		},
	} {
		el, err := xmltree.Parse([]byte(c.document))
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := (canonicalizer{}).Canonicalize(el); string(got) != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.what, got, c.want)
		}
	}
}

// The form that is signed must be the one that a verifier derives from what is sent.
func TestCanonicalFormSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		el := drawName(t).New()
		drawContent(t, el, 3)
		signed, _ := canonicalizer{}.Canonicalize(el)
		received, err := xmltree.Parse(xmltree.Bytes(el))
		if err != nil {
			t.Fatal(err)
		}
		derived, err := dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(received)
		if err != nil || string(derived) != string(signed) {
			t.Fatalf("signed  %s\nderived %s (%v)", signed, derived, err)
		}
	})
}

func drawName(t *rapid.T) xmltree.Name {
	return xmltree.Namespace{URI: "urn:" + drawLetter(t), Prefix: drawLetter(t)}.Name(drawLetter(t))
}

func drawLetter(t *rapid.T) string {
	return rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "letter")
}

func drawContent(t *rapid.T, el *etree.Element, depth int) {
	text := rapid.StringOf(rapid.SampledFrom([]rune("a \t\r\n<>&\"'é\x00\uffff")))
	for range rapid.IntRange(0, 3).Draw(t, "attributes") {
		el.CreateAttr(drawLetter(t), text.Draw(t, "value"))
	}
	if rapid.Bool().Draw(t, "declares") {
		el.CreateAttr("xmlns:i", "urn:"+drawLetter(t))
		if rapid.Bool().Draw(t, "uses it") {
			el.CreateAttr("i:type", "t")
		}
	}
	for range rapid.IntRange(0, depth).Draw(t, "children") {
		el.CreateText(text.Draw(t, "text"))
		drawContent(t, drawName(t).Add(el), depth-1)
	}
}
