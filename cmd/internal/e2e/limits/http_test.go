package limits_test

import (
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const (
	asXML  = "text/xml"
	asJSON = "application/json"
	asForm = "application/x-www-form-urlencoded"

	// question lacks its last brace.
	question = `{"subject": {"type": "user", "id": "User1"}, "action": {"name": "query"},
		"resource": {"type": "resource", "id": "cn=public_information,ou=resources,o=pmi,c=GB"}`
)

func readAnswer(t *testing.T, r *bufio.Reader) string {
	t.Helper()
	response, err := http.ReadResponse(r, nil)
	e2e.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	e2e.Check(t, err)
	return response.Status + "\n" + string(body)
}

// send makes a request as the administrator, and reads while it writes.
func send(t *testing.T, a *e2e.Lab, route, mediaType string, length int, body io.Reader) string {
	t.Helper()
	conn := dial(t, a.HTTP)
	fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: lab\r\nAuthorization: Bearer %s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n",
		route, a.Secret("admin.token"), mediaType, length)
	go io.Copy(conn, body) //nolint:errcheck // the appliance may hang up before the end
	return readAnswer(t, bufio.NewReader(conn))
}

func post(t *testing.T, a *e2e.Lab, route, mediaType, body string) string {
	t.Helper()
	return send(t, a, route, mediaType, len(body), strings.NewReader(body))
}

// blanks has no end.
type blanks struct{}

func (blanks) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte(" "), len(p))), nil }

// bomb returns the parameter of a SAML message that inflates to size.
func bomb(t *testing.T, size int) string {
	var deflated bytes.Buffer
	w, err := flate.NewWriter(&deflated, flate.DefaultCompression)
	e2e.Check(t, err)
	_, err = io.CopyN(w, blanks{}, mib)
	e2e.Check(t, errors.Join(err, w.Flush()))
	// Flushed blocks end on a byte, so they can be repeated.
	deflated.Write(bytes.Repeat(deflated.Bytes(), size/mib-1))
	e2e.Check(t, w.Close())
	return "SAMLRequest=" + url.QueryEscape(base64.StdEncoding.EncodeToString(deflated.Bytes()))
}

func testHTTP(t *testing.T, a *e2e.Lab) {
	for _, test := range []struct{ route, mediaType, limit string }{
		{"POST /saml/authn", asXML, "limit of 1 MiB"},
		{"POST /saml/attributes", asXML, "limit of 1 MiB"},
		{"POST /saml/authz", asXML, "limit of 1 MiB"},
		{"POST /saml/sso", asForm, "limit of 1 MiB"},
		{"POST /saml/slo", asForm, "limit of 1 MiB"},
		{"PUT /api/v1/policy", asXML, "limit of 16 MiB"},
		{"POST /api/v1/certificates", asJSON, "limit of 4 MiB"},
		{"POST /access/v1/evaluation", asJSON, "limit of 4 MiB"},
		{"POST /access/v1/evaluations", asJSON, "limit of 4 MiB"},
		{"POST /login", asForm, "limit of 64 KiB"},
	} {
		t.Run("a terabyte/"+test.route, func(t *testing.T) {
			expect(t, send(t, a, test.route, test.mediaType, 1<<40, blanks{}), test.limit)
		})
	}

	nested := func(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }
	batch := func(size int) string {
		return question + `, "evaluations": [{}` + strings.Repeat(",{}", size-1) + "]}"
	}
	for _, test := range []struct{ name, route, mediaType, body, limit string }{
		{"a redirect that inflates", "GET /saml/sso?" + bomb(t, 16*mib), asForm, "", "limit of 1 MiB once it is inflated"},
		{"a form that inflates", "POST /saml/sso", asForm, bomb(t, memoryCap), "limit of 1 MiB once it is inflated"},
		{"SAML just too deep", "POST /saml/authz", asXML, nested(65), "limit of 64"},
		{"the deepest SAML", "POST /saml/authz", asXML, nested(mib / 7), "limit of 64"},
		{"a policy just too deep", "PUT /api/v1/policy", asXML, nested(65), "limit of 64"},
		{"the deepest policy", "PUT /api/v1/policy", asXML, nested(16 * mib / 7), "limit of 64"},
		{"a batch just too long", "POST /access/v1/evaluations", asJSON, batch(1001), "limit is 1000"},
		{"the longest batch", "POST /access/v1/evaluations", asJSON, batch(4*mib/3 - 100), "limit is 1000"},
		// These are within the limits, and as many small parts as fit.
		{"the widest SAML", "POST /saml/authz", asXML, "<a>" + strings.Repeat("<a/>", mib/4-2) + "</a>", "limit of 10000"},
		{"the widest policy", "PUT /api/v1/policy", asXML, "<a>" + strings.Repeat("<a/>", 4*mib-2) + "</a>", "limit of 1000000"},
	} {
		t.Run(test.name, func(t *testing.T) { expect(t, post(t, a, test.route, test.mediaType, test.body), test.limit) })
	}
}

func testDelegation(t *testing.T, a *e2e.Lab) {
	_, policy, _ := strings.Cut(post(t, a, "GET /api/v1/policy", asXML, ""), "\n")
	expect(t, post(t, a, "PUT /api/v1/policy", asXML, strings.ReplaceAll(policy, `Depth="1"`, `Depth="99"`)), "200 OK")
	conn := ldap.NewConn(dial(t, a.LDAP), false)
	conn.Start()
	e2e.Check(t, conn.Bind(admin, a.Secret("admin.password")))

	route, serial := "POST /api/v1/certificates", regexp.MustCompile(`"serial":"(\w+)"`)
	for link := 1; ; link++ {
		holder := fmt.Sprintf("cn=%d,ou=atm,o=pmi,c=GB", link)
		e2e.Check(t, conn.Add(&ldap.AddRequest{DN: holder, Attributes: []ldap.Attribute{{Type: "objectClass", Vals: []string{"person"}}, {Type: "sn", Vals: []string{"x"}}}}))
		terms := `{"holder": "` + holder + `", "roles": ["personnel"]`
		answer := post(t, a, route, asJSON, terms+`, "delegable": true}`)
		if link == 16 { // it can be only the last
			expect(t, answer, "limit of 16")
			expect(t, post(t, a, route, asJSON, terms+"}"), "201 Created")
			return
		}
		issued := serial.FindStringSubmatch(answer)
		if issued == nil {
			t.Fatalf("link %d: %s", link, answer)
		}
		route = "POST /api/v1/certificates/" + issued[1] + "/delegate"
	}
}
