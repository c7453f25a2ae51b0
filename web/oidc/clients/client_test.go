package clients

import (
	"fmt"
	"net/url"
	"testing"

	"pgregory.net/rapid"
)

var native = Client{Redirects: []string{"http://127.0.0.1/cb", "http://localhost:3000/cb?a=1", "http://[::1]:1", "https://app.invalid/cb", "http://10.0.0.1:80/cb"}}

func TestRedirectsMatchExactlyButForThePortOnLoopback(t *testing.T) {
	t.Parallel()
	for uri, want := range map[string]bool{
		"http://127.0.0.1/cb": true, "http://127.0.0.1:50000/cb": true, "http://localhost:1/cb?a=1": true, "http://[::1]:2": true, "https://app.invalid/cb": true,
		"http://localhost/cb": false, "https://127.0.0.1/cb": false, "http://127.0.0.1:1/cb/": false, "http://127.0.0.1:1/cb#x": false, "http://127.0.0.2/cb": false,
		"http://127.0.0.1:1@app.invalid/cb": false, "http://[::1]:1.app.invalid": false, "http://127.0.0.1:1/cb\n": false, "http://10.0.0.1:81/cb": false,
		"https://app.invalid:443/cb": false, "https://APP.invalid/cb": false, "https://app.invalid/cb?": false, "https://app.invalid/x/../cb": false, "": false,
	} {
		if got := native.HasRedirect(uri); got != want {
			t.Errorf("%q matches: %v", uri, got)
		}
	}
}

func FuzzAMatchDiffersAtMostInItsPort(f *testing.F) {
	f.Add("http://127.0.0.1:50000/cb")
	f.Add("http://localhost:1@app.invalid/cb?a=1")
	withoutPort := func(uri string) string {
		u, err := url.Parse(uri)
		if err != nil {
			return err.Error()
		}
		return fmt.Sprint([]any{u.Scheme, u.User, u.Hostname(), u.RequestURI(), u.Fragment})
	}
	f.Fuzz(func(t *testing.T, uri string) {
		for _, registered := range native.Redirects {
			if matchesAny([]string{registered}, uri) && withoutPort(uri) != withoutPort(registered) {
				t.Errorf("%q matches %q", uri, registered)
			}
		}
	})
}

func checkRoundTrip(t interface{ Errorf(string, ...any) }, text string) {
	if claim, err := ParseClaim(text); err == nil && claim.String() != text {
		t.Errorf("%q is written back as %q", text, claim)
	}
}

func FuzzParseClaim(f *testing.F) {
	for _, text := range []string{"a.b=roles", "a[]=mail", `a:={"b": "="}`, "https://a.invalid/b=dn", "=", ":=1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkRoundTrip(t, text) })
}

func TestAClaimIsWrittenAsItWasRead(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) { checkRoundTrip(t, rapid.StringMatching(`[a.:=\[\]]{0,8}`).Draw(t, "text")) })
}

func FuzzOnlyPublicKeysAreTaken(f *testing.F) {
	const point = `"kty": "OKP", "crv": "Ed25519", "x": "O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik"`
	f.Add(`{"keys": [{` + point + `}]}`)
	f.Add(`{` + point + `, "d": "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"}`)
	f.Add("-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEAO2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik=\n-----END PUBLIC KEY-----\n")
	f.Fuzz(func(t *testing.T, text string) {
		keys, err := (&Client{Keys: text}).PublicKeys()
		if err == nil && text != "" && len(keys) == 0 {
			t.Error("there is neither a key nor an error")
		}
		for _, key := range keys {
			if !key.IsPublic() {
				t.Errorf("a %T is taken", key.Key)
			}
		}
	})
}
