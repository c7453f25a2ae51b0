package idp

import (
	"net/url"
	"testing"

	"github.com/pmibox/pmibox/saml/internal/message"
)

func TestMaximumGivesTheStrongestClassWithinIt(t *testing.T) {
	for want, asked := range map[string][]string{
		message.ContextPassword:          {message.ContextUnspecified, message.ContextPassword},
		message.ContextProtectedPassword: {message.ContextPassword, message.ContextX509},
		message.ContextUnspecified:       {message.ContextUnspecified},
	} {
		if got := byProtectedPassword.class(&message.AuthnRequest{Contexts: asked, Comparison: "maximum"}); got != want {
			t.Errorf("at most %q gives %q; want %q", asked, got, want)
		}
	}
}

func TestAPasswordInTheClearIsNotCalledProtected(t *testing.T) {
	request := &message.AuthnRequest{Contexts: []string{message.ContextProtectedPassword}}
	for base, protected := range map[url.URL]bool{
		{Scheme: "http", Host: "lab.test"}: false, {Scheme: "http", Host: "192.0.2.1:80"}: false,
		{Scheme: "https", Host: "lab.test"}: true, {Scheme: "http", Host: "localhost:80"}: true, {Scheme: "http", Host: "[::1]:80"}: true,
	} {
		s := &Server{browserURL: &base}
		if _, err := contextsFor(request, s.methods()...); (err == nil) != protected {
			t.Errorf("at %s: %v", &base, err)
		}
	}
}
