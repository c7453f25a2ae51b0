package sso_test

import (
	"crypto/tls"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/logger"
	"github.com/crewjam/saml/samlsp"
	dsig "github.com/russellhaering/goxmldsig"
)

func mustURL(tb testing.TB, text string) url.URL {
	u, err := url.Parse(text)
	e2e.Check(tb, err)
	return *u
}

func marshal(tb testing.TB, descriptor *saml.EntityDescriptor) []byte {
	document, err := xml.Marshal(descriptor)
	e2e.Check(tb, err)
	return document
}

func descriptorOf(tb testing.TB, document []byte) *saml.EntityDescriptor {
	descriptor, err := samlsp.ParseMetadata(document)
	e2e.Check(tb, err)
	return descriptor
}

func testCrewjam(t *testing.T, l *e2e.Lab) {
	for binding, cipher := range map[string]string{saml.HTTPRedirectBinding: "aes128-gcm", saml.HTTPPostBinding: "aes256-cbc"} {
		mux := http.NewServeMux()
		server := httptest.NewServer(mux)
		t.Cleanup(server.Close)
		sp, err := samlsp.New(samlsp.Options{
			URL: mustURL(t, server.URL), Key: peerRSA(), Certificate: peerKey().Leaf, IDPMetadata: descriptorOf(t, idpMetadata(l)),
			Binding: binding, LogoutBinding: binding, LogoutBindings: []string{binding},
			SignRequest: true, SignLogout: true, RejectUnknownConditions: true, RequireSignedResponseForCBC: true,
		})
		e2e.Check(t, err)
		sp.ServiceProvider.RejectSHA1Signatures = true
		sp.OnError = func(w http.ResponseWriter, _ *http.Request, err error) {
			http.Error(w, fmt.Sprintf("%#v", err), http.StatusForbidden)
		}
		mux.Handle("/saml/", sp)
		mux.HandleFunc("/logout", sp.HandleStartLogout)
		mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "home") })
		mux.Handle("/me", sp.RequireAccount(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, samlsp.SessionFromContext(r.Context()).(samlsp.SessionWithAttributes).GetAttributes())
		})))
		register(l, marshal(t, sp.ServiceProvider.Metadata()), object{"encrypt": cipher, "requireSigned": true})

		b, public := newBrowser(l), l.Localhost()+"/apps/public/"
		b.get(server.URL+"/me").logIn("User4").expect(200, "permisRole:[personnel public]", "uid:[User4]")
		b.get(public).expect(200)
		b.post(server.URL+"/logout", nil).expect(200, "home")
		b.get(public).logIn("User4")
		b.get(server.URL + "/me").expect(200)
		e2e.Lacks(t, b.post(public+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
		b.get(server.URL + "/me").expectLoginForm()
	}
}

// A stranger is crewjam's identity provider with one service provider, and one
// user who is always logged in.
type otherIDP struct {
	*saml.IdentityProvider
	sp   *saml.EntityDescriptor
	user saml.Session
}

func newOtherIDP(tb testing.TB, base string, key tls.Certificate) *otherIDP {
	s := &otherIDP{user: saml.Session{ID: "1", Index: "1", CreateTime: time.Now(), ExpireTime: time.Now().Add(time.Hour)}}
	s.IdentityProvider = &saml.IdentityProvider{
		Key: key.PrivateKey, Certificate: key.Leaf, SignatureMethod: dsig.RSASHA256SignatureMethod, Logger: logger.DefaultLogger,
		MetadataURL: mustURL(tb, base+"/metadata"), SSOURL: mustURL(tb, base+"/sso"), ServiceProviderProvider: s, SessionProvider: s,
	}
	return s
}

func (s *otherIDP) GetServiceProvider(*http.Request, string) (*saml.EntityDescriptor, error) {
	return s.sp, nil
}

func (s *otherIDP) GetSession(http.ResponseWriter, *http.Request, *saml.IdpAuthnRequest) *saml.Session {
	return &s.user
}

func testAnotherIdentityProvider(t *testing.T, l *e2e.Lab) {
	server, w := httptest.NewUnstartedServer(nil), newPeerFolder(l)
	idp := newOtherIDP(t, "http://"+server.Listener.Addr().String(), newKey())
	idp.WantAuthnRequestsSigned = true
	app, _ := startPEP(l, "--upstream", echo(t), "--cert", w.path("sp.cer"), "--key", w.path("sp.key"),
		"--idp-metadata", w.write("stranger.xml", marshal(t, idp.Metadata())), "--subject", "cn={uid},ou=airline,o=pmi,c=GB")
	idp.sp = descriptorOf(t, []byte(newBrowser(l).get(app+"/saml/metadata").body))
	users := make(chan string, 1)
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		idp.user.NameID, idp.user.UserName = "opaque", <-users
		idp.user.CustomAttributes = []saml.Attribute{{Name: "urn:oid:1.2.826.0.1.3344810.1.1.14", Values: []saml.AttributeValue{{Value: "official"}}}}
		idp.ServeSSO(w, r)
	})
	server.Start()
	t.Cleanup(server.Close)
	as := func(uid string) *page {
		users <- uid
		return newBrowser(l).get(app + "/flights")
	}

	e2e.Lacks(t, as("User4").expect(200, "X-Pmi-Subject: "+user4, "X-Pmi-Roles: personnel,public").body, "official")
	as("User1").expect(403)
	as("User2,ou=atm").expect(403, `cn=User2\,ou=atm,ou=airline`)
	as("").expect(403, "needs exactly one")
	e2e.Lacks(t, callAPI(l, http.MethodGet, "/exchanges?sp="+url.QueryEscape(app+"/saml/metadata"), nil).expect(200, "AuthzDecisionQuery").body, server.URL, "SessionIndex")
}
