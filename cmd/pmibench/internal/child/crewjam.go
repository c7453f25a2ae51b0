package child

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/logger"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/saml/idp"
)

// Application returns the service provider that both identity providers know.
// Nothing is ever sent to it.
func Application() *saml.ServiceProvider {
	at := func(path string) url.URL { return url.URL{Scheme: "https", Host: "app.invalid", Path: path} }
	return &saml.ServiceProvider{MetadataURL: at("/metadata"), AcsURL: at("/acs"), AuthnNameIDFormat: population.NameFormat}
}

// CrewjamCookie returns the cookie with which u is logged in to crewjam/saml.
func CrewjamCookie(u population.User) string { return fmt.Sprintf("%s=%d", cookieName, u) }

const cookieName = "user"

// crewjam serves its identity provider on the paths that pmibox has.
func (s Spec) crewjam(base string) (http.Handler, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{NotBefore: time.Now(), NotAfter: time.Now().Add(24 * time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	root, err := url.Parse(base + "/")
	if err != nil {
		return nil, err
	}
	known := &acquaintances{application: Application().Metadata()}
	for u := range population.User(s.Population.Users) {
		known.sessions = append(known.sessions, s.sessionOf(u))
	}
	provider := &saml.IdentityProvider{
		Key: key, Certificate: certificate, SignatureMethod: dsig.RSASHA256SignatureMethod, Logger: logger.DefaultLogger,
		MetadataURL: *root.JoinPath(idp.MetadataPath), SSOURL: *root.JoinPath(idp.SSOPath),
		ServiceProviderProvider: known, SessionProvider: known,
	}
	return provider.Handler(), nil
}

// sessionOf says of u what pmibox says by default.
func (s Spec) sessionOf(u population.User) *saml.Session {
	entry, roles := u.Entry(), saml.Attribute{Name: "urn:oid:" + population.RoleOID, FriendlyName: "permisRole"}
	for _, role := range s.Population.Roles(u) {
		roles.Values = append(roles.Values, saml.AttributeValue{Type: "xs:string", Value: role})
	}
	mail := saml.Attribute{Name: "urn:oid:0.9.2342.19200300.100.1.3", FriendlyName: "mail", Values: []saml.AttributeValue{{Type: "xs:string", Value: entry.Value("mail")}}}
	return &saml.Session{
		ID: u.UID(), Index: u.UID(), CreateTime: time.Now(), ExpireTime: time.Now().Add(8 * time.Hour),
		NameID: entry.DN, NameIDFormat: population.NameFormat,
		UserName: u.UID(), UserCommonName: entry.Value("cn"), UserSurname: entry.Value("sn"), UserGivenName: entry.Value("givenName"),
		CustomAttributes: []saml.Attribute{mail, roles},
	}
}

// acquaintances are what crewjam/saml leaves its user to store, here in memory.
type acquaintances struct {
	application *saml.EntityDescriptor
	sessions    []*saml.Session // by user
}

func (a *acquaintances) GetServiceProvider(*http.Request, string) (*saml.EntityDescriptor, error) {
	return a.application, nil
}

func (a *acquaintances) GetSession(w http.ResponseWriter, r *http.Request, _ *saml.IdpAuthnRequest) *saml.Session {
	if cookie, err := r.Cookie(cookieName); err == nil {
		if n, err := strconv.Atoi(cookie.Value); err == nil && 0 <= n && n < len(a.sessions) {
			return a.sessions[n]
		}
	}
	http.Error(w, "not logged in", http.StatusForbidden)
	return nil
}
