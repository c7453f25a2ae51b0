package binding

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/base64"
	"flag"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/saml/internal/metadata"
	"github.com/pmibox/pmibox/saml/internal/xmlsig"
	"github.com/pmibox/pmibox/saml/internal/xmltree"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

type fataler interface{ Fatal(...any) }

func check(t fataler, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func newSigner(t fataler) (*xmlsig.Signer, []*x509.Certificate) {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), bytes.Repeat([]byte{1}, 32)) // the same in each fuzzing process
	check(t, err)
	signer, err := xmlsig.NewSigner(key, []byte("unused"))
	check(t, err)
	return signer, []*x509.Certificate{{PublicKey: key.Public()}}
}

// receive takes parameters as a query string, or as the form of a POST.
func receive(parameters string, post bool) (Message, error) {
	r := httptest.NewRequest(http.MethodGet, "/", strings.NewReader(parameters))
	if r.URL.RawQuery = parameters; post {
		r.Method, r.URL.RawQuery = http.MethodPost, ""
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	values, err := Parameters(httptest.NewRecorder(), r)
	if err != nil {
		return Message{}, err
	}
	return Receive(r, values)
}

func redirected(t fataler, signer *xmlsig.Signer, text, relayState string) string {
	el, w := xmltree.Namespace{URI: "urn:x", Prefix: "x"}.Name("Request").New(), httptest.NewRecorder()
	el.SetText(text)
	_, err := Route{metadata.Redirect, "https://peer.test/?own=1", relayState}.Send(w, el, signer)
	check(t, err)
	return strings.TrimPrefix(w.Header().Get("Location"), "https://peer.test/?")
}

func TestARedirectArrivesAsItLeft(t *testing.T) {
	signer, keys := newSigner(t)
	rapid.Check(t, func(t *rapid.T) {
		text, relayState := rapid.StringMatching(`[ -~é\r\n]*`).Draw(t, "text"), rapid.String().Draw(t, "relayState")
		query := redirected(t, signer, text, relayState)
		m, err := receive(query, false)
		check(t, err)
		el, err := m.Verify(keys)
		if err != nil || el.Text() != text || m.RelayState != relayState || !strings.HasPrefix(query, "own=1&") {
			t.Fatalf("%s: %v", query, err)
		}
	})
}

func parameter(content []byte) string {
	return "SAMLRequest=" + url.QueryEscape(base64.StdEncoding.EncodeToString(content))
}

func TestReceiveNamesTheFault(t *testing.T) {
	good := parameter(deflate([]byte("<a/>")))
	for _, test := range []struct {
		parameters string
		post       bool
		want       string
	}{
		{"", false, "no SAMLRequest"},
		{"SAMLRequest=!", false, "not base64"},
		{"SAMLRequest=%zz", false, "cannot be read"},
		{parameter([]byte("<a/>")), false, "plain XML"},
		{parameter([]byte("text")), true, "neither XML nor"},
		{parameter([]byte("<!DOCTYPE a><a/>")), true, "DTD"},
		{parameter(deflate(make([]byte, 2<<20))), false, "1 MiB once it is inflated"},
		{parameter(bytes.Repeat([]byte("<"), 1<<20+1)), true, "1 MiB"},
		{parameter(make([]byte, 3<<20)), true, "1 MiB"},
		{good + "&" + good, false, "twice"},
		{good + "&SAMLResponse=", false, "both"},
		{good + "&RelayState=" + strings.Repeat("x", 5000), false, "limit is 4096"},
	} {
		if _, err := receive(test.parameters, test.post); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%.60s: %v; want an error with %q", test.parameters, err, test.want)
		}
	}
}

// FuzzReceive also holds that nothing verifies but what was signed.
func FuzzReceive(f *testing.F) {
	signer, keys := newSigner(f)
	f.Add(redirected(f, signer, "signed", "state"), false)
	f.Add(parameter([]byte(`<a ID="a"><Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/></a>`)), true)
	f.Fuzz(func(t *testing.T, parameters string, post bool) {
		m, err := receive(parameters, post)
		if err != nil {
			return
		}
		if el, err := m.Verify(keys); err == nil && (el.Text() != "signed" || m.RelayState != "state") {
			t.Errorf("%s with the RelayState %q passes for signed", m.XML, m.RelayState)
		}
	})
}

func TestLooseSpellingsAreRead(t *testing.T) {
	const document = "<a>>>>>>>???</a>" // its base64 has plus signs
	encoded := base64.StdEncoding.EncodeToString([]byte(document))
	rapid.Check(t, func(t *rapid.T) {
		spelt := encoded
		for range rapid.IntRange(0, 8).Draw(t, "blanks") {
			at := rapid.IntRange(0, len(spelt)).Draw(t, "at")
			spelt = spelt[:at] + rapid.SampledFrom([]string{" ", "\t", "\r\n"}).Draw(t, "blank") + spelt[at:]
		}
		for _, value := range []string{url.QueryEscape(spelt), encoded} {
			if m, err := receive("SAMLRequest="+value+"&RelayState=a;b", true); err != nil || string(m.XML) != document || m.RelayState != "a;b" {
				t.Fatalf("%q is read as %q with the RelayState %q: %v", value, m.XML, m.RelayState, err)
			}
		}
	})
	if m, err := receive(parameter(deflate([]byte(document)))+"&RelayState=/a;jsessionid=b", false); err != nil || m.RelayState != "/a;jsessionid=b" {
		t.Errorf("the RelayState is %q: %v", m.RelayState, err)
	}
}
