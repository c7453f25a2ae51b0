package sso_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// startShibboleth runs shibd and Apache, and returns the site's URL.
func startShibboleth(t *testing.T, l *e2e.Lab) string {
	shibd, apache := e2e.Program(t, "shibd", "libapache2-mod-shib"), e2e.Program(t, "apache2", "apache2")
	modules := filepath.Dir(e2e.File(t, "/usr/lib/apache2/modules/mod_shib.so", "libapache2-mod-shib"))
	w, address := newPeerFolder(l), freeAddress(t)
	site, socket := "http://"+address, w.path("s") // the path of a socket must be short
	w.write("flights", []byte("the flights"))
	w.write("bye", []byte("goodbye"))
	config := w.fill("shibboleth2.xml", object{"URL": site, "IdP": l.Localhost() + "/saml/metadata", "Socket": socket})
	start(t, e2e.Command(t, "sh", "-c", `exec "$0" -F -f -c "$1" >&2`, shibd, config))
	e2e.Eventually(t, "shibd to listen", func() (bool, any) {
		_, err := os.Stat(socket)
		return err == nil, err
	})
	startListening(t, address, e2e.Command(t, apache, "-DFOREGROUND", "-f",
		w.fill("httpd-shibboleth.conf", object{"URL": site, "Listen": address, "Modules": modules})))
	return site
}

// exchanges returns a line for each recent exchange with an entity, and fails on a refusal.
func exchanges(l *e2e.Lab, entityID string) (lines string) {
	l.TB.Helper()
	for _, e := range e2e.Must(l.Client().Exchanges(l.TB.Context(), entityID)) {
		if lines += e.Kind + " by " + e.Binding; strings.Contains(e.Received, "EncryptedID") {
			lines += ", which brought an EncryptedID"
		}
		if lines += "\n"; e.Refusal != "" {
			l.TB.Errorf("%s was refused: %s\n%s", e.Kind, e.Refusal, e.Received)
		}
	}
	return lines
}

func TestShibboleth(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	site, flight := startShibboleth(t, l), l.Localhost()+"/apps/flight/"
	id, handler, page := site+"/shibboleth", site+"/Shibboleth.sso", site+"/flights"
	l.Pmibox("sp", "add", handler+"/Metadata")

	newBrowser(l).get(page).logIn("User1").expect(401)
	b := newBrowser(l)
	e2e.Contains(t, b.get(page).logIn("User2").expect(200, "the flights").header.Get("X-User"), "User2")
	b.get(flight).expect(200)
	b.get(handler+"/Logout?return="+url.QueryEscape(site+"/bye")).expect(200, "goodbye")
	b.get(flight).expectLoginForm()
	e2e.Contains(t, exchanges(l, id), "LogoutRequest by HTTP-Redirect, which brought an EncryptedID")

	// By artifact, with all that can be encrypted, and a logout that begins elsewhere.
	l.Pmibox("sp", "set", id, "--encrypt", "aes128-gcm", "--encrypt-name-id", "aes256-gcm", "--name-id", "persistent")
	b.get(handler+"/Login?acsIndex=3&target="+url.QueryEscape(page)).logIn("User2").expect(200, "the flights")
	e2e.Contains(t, exchanges(l, id), "ArtifactResolve, ArtifactResponse by SOAP")
	b.get(flight).expect(200)
	e2e.Lacks(t, b.post(flight+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
	b.get(page).expectLoginForm()

	// The login has no attributes, so the role can only come from a query.
	l.Pmibox("sp", "set", id, "--attribute", "none", "--roles", "never", "--name-id", "transient")
	b.get(page).logIn("User4").expect(200, "the flights")
	e2e.Contains(t, exchanges(l, id), "AttributeQuery, Response by SOAP")

	// Another provider's logout over SOAP reaches it over SOAP.
	other := newProvider(l, nil)
	b.get(other.sso("", "")).response()
	other.call("/saml/slo/soap", "LogoutRequest", "<saml2:NameID>"+user4+"</saml2:NameID>").expectStatus("Success")
	b.get(page).expectLoginForm()
	e2e.Contains(t, exchanges(l, id), "LogoutRequest, LogoutResponse by SOAP")
	b.get(handler+"/Session").expect(http.StatusOK, "A valid session was not found")
}
