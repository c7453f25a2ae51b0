package soap

import (
	"testing"

	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

func TestOnlyOurOwnHeadersMustBeUnderstood(t *testing.T) {
	t.Parallel()
	for attributes, refused := range map[string]bool{
		`s:mustUnderstand="1"`:                             true,
		`s:mustUnderstand="1" s:actor="` + nextActor + `"`: true,
		`s:mustUnderstand="1" o:actor="urn:gateway"`:       true,
		`s:mustUnderstand="1" s:actor="urn:gateway"`:       false,
		`s:mustUnderstand="0"`:                             false,
		`o:mustUnderstand="1"`:                             false,
	} {
		envelope, err := xmltree.Parse([]byte(`<s:Envelope xmlns:s="` + env.URI + `" xmlns:o="urn:other"><s:Header><o:h ` + attributes + `/></s:Header><s:Body><m/></s:Body></s:Envelope>`))
		if err != nil {
			t.Fatal(err)
		}
		if _, fault := Unwrap(envelope); (fault != nil) != refused {
			t.Errorf("%s: the fault is %v", attributes, fault)
		}
	}
}
