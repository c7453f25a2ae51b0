package sso_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestRegistering(t *testing.T) {
	t.Parallel()
	const id = "https://sp.invalid/saml?a=b"
	l := e2e.NewLab(t)
	file := e2e.TempFile(t, "sp.xml", []byte(spMetadata(id, "", consumer("https://sp.invalid/new", ""))))
	l.Pmibox("sp", "add", "--entity-id", id, "--acs", "https://sp.invalid/old", "--name-id", "email", "--attribute", "none")

	for command, want := range map[string]string{
		"add " + file:                                       "registered already",
		"add --entity-id urn:x":                             "with an ACS URL",
		"add --entity-id urn:x --cert " + file:              "not in PEM",
		"add --entity-id urn:x --cert " + l.Path("pep.key"): "is no certificate",
		"set " + id + " --encrypt aes256-gcm":               "no RSA key",
		"set " + id + " --sign never":                       "choose among both, response, assertion",
		"set " + id + " --attribute userPassword;binary=x":  "is a secret",
		"set " + id + " --attribute description=permisRole": "only from attribute certificates",
		"set " + id + " --attribute colour":                 "colour",
		"remove urn:pmibox:lab:pep":                         "built into the appliance",
		"show urn:nobody":                                   "no such service provider",
	} {
		result := e2e.Run(t, l.Command(append([]string{"sp"}, strings.Fields(command)...)...))
		if result.Code != 2 || !strings.Contains(result.Stderr, want) {
			t.Errorf("sp %s: exit code %d, %s; want %q", command, result.Code, result.Stderr, want)
		}
	}

	l.Pmibox("sp", "add", file, "--replace")
	provider{l, id}.logIn("User1", "").expect(values{
		"/Response/@Destination": "https://sp.invalid/new", "//NameID/@Format": email, "//Attribute/@FriendlyName": "permisRole",
	})
	e2e.Contains(t, l.Pmibox("sp", "list"), id, "urn:pmibox:lab:pep", "/apps/flight/saml/acs")
	e2e.Contains(t, l.Pmibox("sp", "exchanges", "--show", "2"), "<samlp:Response")

	asUser := strings.Replace(l.HTTP, "//", "//User2:"+url.QueryEscape(l.Secret("user.password"))+"@", 1) + "/api/v1"
	for _, route := range []string{"GET /sps", "GET /sps/x", "GET /exchanges", "POST /sps", "POST /sps/metadata", "PUT /sps/x/options", "DELETE /sps/x"} {
		method, path, _ := strings.Cut(route, " ")
		newBrowser(l).do(method, asUser+path, nil).expect(http.StatusForbidden, "only the administrator")
	}
}
