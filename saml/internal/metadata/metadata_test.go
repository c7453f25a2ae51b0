package metadata_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/saml/internal/metadata"
)

func entity(content string) []byte {
	return []byte(`<m:EntityDescriptor xmlns:m="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:sp"><m:SPSSODescriptor AuthnRequestsSigned="1">` +
		content + `</m:SPSSODescriptor></m:EntityDescriptor>`)
}

func consumer(host, attributes string) string {
	return `<m:AssertionConsumerService Binding="b" Location="https://` + host + `" ` + attributes + `/>`
}

func TestTheDefaultConsumerComesFirst(t *testing.T) {
	for content, want := range map[string]string{
		consumer("a", "") + consumer("b", ""):                                   "https://a",
		consumer("a", "") + consumer("b", `isDefault="1"`):                      "https://b",
		consumer("a", `isDefault="false"`) + consumer("b", ""):                  "https://b",
		consumer("a", `isDefault="false"`) + consumer("b", `isDefault="false"`): "https://a",
	} {
		if services, err := metadata.Read(entity(content), metadata.Consumer); err != nil || services[0].Endpoints[0].Location != want {
			t.Errorf("%s: got %v, %v; want %s first", content, services, err, want)
		}
	}
}

func TestReadNamesTheFault(t *testing.T) {
	for document, want := range map[string]string{
		"<html/>":             "expected SAML metadata",
		"<EntityDescriptor/>": "of the namespace",
		string(entity(`<m:AssertionConsumerService Binding="b"/>`)):                                            "lacks the attribute Location",
		string(entity(`<m:SingleLogoutService Binding="b" Location="https://a" ResponseLocation="data:,x"/>`)): "no http or https URL",
		string(entity(consumer("a", `isDefault="yes"`) + consumer("b", ""))):                                   "true or false",
	} {
		if _, err := metadata.Read([]byte(document), metadata.Consumer); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want an error with %q", document, err, want)
		}
	}
}

func TestIsLooksAtTheRootAlone(t *testing.T) {
	for document, want := range map[string]bool{
		"\ufeff<?xml version='1.0' encoding='latin1'?><!-- <a> --><md:EntitiesDescriptor><broken": true,
		"<!-- <EntityDescriptor> --><X.509_PMI_RBAC_Policy/>":                                     false,
		"": false,
	} {
		if metadata.Is([]byte(document)) != want {
			t.Errorf("Is(%q) is not %v", document, want)
		}
	}
}

// FuzzRead holds that only web addresses get in, and that they survive being written.
func FuzzRead(f *testing.F) {
	f.Add(entity(consumer("a", `index="1"`) + `<m:NameIDFormat>f</m:NameIDFormat><m:SingleLogoutService Binding="b" Location="http://b"/>`))
	f.Add(entity(`<m:KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>MAA=</X509Certificate></X509Data></KeyInfo></m:KeyDescriptor>`))
	f.Fuzz(func(t *testing.T, document []byte) {
		services, _ := metadata.Read(document, metadata.Consumer, metadata.Authentication, metadata.Attributes, metadata.Authorization)
		for _, service := range services {
			for _, endpoint := range append(service.Logout, service.Endpoints...) {
				if !strings.HasPrefix(strings.ToLower(endpoint.Location), "http") {
					t.Errorf("%q was let in", endpoint.Location)
				}
			}
			again, err := metadata.Read(metadata.Write(service), service.Role)
			if service.EntityID != "" && (err != nil || !reflect.DeepEqual(again[0].Endpoints, service.Endpoints)) {
				t.Errorf("%+v comes back as %+v, %v", service, again, err)
			}
		}
	})
}

func TestNodesAreReadAsEntitiesOfTheirOwn(t *testing.T) {
	at := func(location string) metadata.Endpoints {
		return metadata.Endpoints{{Binding: metadata.SOAP, Location: location}}
	}
	document := metadata.Write(metadata.Service{EntityID: "urn:main", Role: metadata.Authorization, Endpoints: at("https://main/z"), Nodes: []metadata.Node{
		{EntityID: "urn:one", Attributes: at("https://one/a"), Authorization: at("https://one/z")},
		{EntityID: "urn:two"},
	}})
	services, err := metadata.Read(document, metadata.Authentication, metadata.Attributes, metadata.Authorization)
	var got []string
	for _, s := range services {
		endpoint, _ := s.Endpoints.Find(metadata.SOAP)
		got = append(got, s.EntityID+" "+s.Role.String()+" "+endpoint.Location)
	}
	want := []string{
		"urn:main AuthzService https://main/z", "urn:one AttributeService https://one/a", "urn:one AuthzService https://one/z",
		"urn:two AttributeService ", "urn:two AuthzService ",
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
