package sso_test

import (
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// startSimpleSAMLphp runs it on PHP's own server, as a service provider and as an
// identity provider, and returns its URL and its folder. It knows no PEP until pep.xml is written.
func startSimpleSAMLphp(t *testing.T, l *e2e.Lab) (string, peerFolder) {
	php, root := e2e.Program(t, "php", "php-cli"), e2e.File(t, "/usr/share/simplesamlphp/www", "simplesamlphp")
	w, address := newPeerFolder(l), freeAddress(t)
	e2e.Check(t, os.Mkdir(w.path("simplesamlphp"), 0o755))
	settings := object{"URL": "http://" + address, "IdP": l.Localhost() + "/saml/metadata"}
	for _, name := range []string{"config.php", "authsources.php", "saml20-idp-hosted.php", "app.php"} {
		w.fill(filepath.Join("simplesamlphp", name), settings)
	}
	w.write("pep.xml", l.Download("/saml/metadata?for=sso"))
	w.write("idp.xml", l.Download("/saml/metadata?for=sso"))
	// PHP has no way to end with exit code 0.
	cmd := e2e.Command(t, "sh", "-c", `"$@" & trap 'kill $!' TERM; wait; wait; exit 0`, "sh",
		php, "-d", "opcache.enable_cli=1", "-S", address, "-t", root, w.path("simplesamlphp/app.php"))
	cmd.Env = append(cmd.Env, "SIMPLESAMLPHP_CONFIG_DIR="+w.path("simplesamlphp"))
	startListening(t, address, cmd)
	return "http://" + address, w
}

func TestSimpleSAMLphp(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	site, w := startSimpleSAMLphp(t, l)

	l.Subtest("as a service provider", func(t *testing.T, l *e2e.Lab) {
		id, app, flight := site+"/module.php/saml/sp/metadata.php/pmibox", site+"/app", l.Localhost()+"/apps/flight/"
		l.Pmibox("sp", "add", id)
		b := newBrowser(l)
		b.get(app).logIn("User4").expect(200, `["personnel","public"]`, `["User4"]`)
		b.get(flight).expect(200)
		b.get(app+"?logout").expect(200, "goodbye")
		b.get(flight).expectLoginForm()

		l.Pmibox("sp", "set", id, "--encrypt", "aes256-gcm", "--encrypt-name-id", "aes128-gcm")
		b.get(app).logIn("User4").expect(200, `["User4"]`)
		b.get(flight).expect(200)
		e2e.Lacks(t, b.post(flight+"saml/logout", nil).expect(200, "You are logged out").body, "Not every")
		b.get(app).expectLoginForm()
		e2e.Contains(t, exchanges(l, id), "LogoutRequest by HTTP-Redirect, which brought an EncryptedID")
	})

	l.Subtest("as the identity provider of the PEP", func(t *testing.T, l *e2e.Lab) {
		b := newBrowser(l)
		app, _ := startPEP(l, "--upstream", echo(t), "--cert", w.path("sp.cer"), "--key", w.path("sp.key"), // it knows no ECDSA
			"--subject", "cn={uid},ou=airline,o=pmi,c=GB",
			"--idp-metadata", w.write("simplesamlphp.xml", []byte(b.get(site+"/saml2/idp/metadata.php").expect(200).body)))
		w.write("pep.xml", []byte(b.get(app+"/saml/metadata").body))
		newBrowser(l).get(app+"/flights").try("User1", "secret").expect(403)

		b.get(app+"/flights").try("User4", "secret").expect(200, "X-Pmi-Subject: "+user4, "X-Pmi-Roles: personnel,public")
		e2e.Lacks(t, b.post(app+"/saml/logout", nil).expect(200, "You are logged out").body, "Not every")
		b.get(app+"/flights").try("User4", "secret").expect(200)
		b.get(site+"/saml2/idp/SingleLogoutService.php?ReturnTo="+url.QueryEscape(site+"/bye")).expect(200, "goodbye")
		b.get(app + "/flights").expectLoginForm()
	})
}
