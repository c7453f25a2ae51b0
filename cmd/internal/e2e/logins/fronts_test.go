package logins_test

import (
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// fronts has each way to log in. Its function does so, and returns one that
// tries, once, whether that login still works.
var fronts = map[string]func(*fixture) (works func() bool){
	"LDAP by password": func(f *fixture) func() bool {
		conn := f.bind(ann, password)
		return func() bool { return f.writesAsAnn(conn) }
	},
	"LDAP by PKC": func(f *fixture) func() bool {
		conn := f.bindExternal()
		return func() bool { return f.writesAsAnn(conn) }
	},

	"console":                          func(f *fixture) func() bool { return f.atConsole().opensConsole },
	"single sign-on after the console": func(f *fixture) func() bool { return f.atConsole().signsOn },
	"single sign-on by password":       func(f *fixture) func() bool { return f.signedOn().signsOn },
	"console after single sign-on":     func(f *fixture) func() bool { return f.signedOn().opensConsole },
	"single sign-on by PKC": func(f *fixture) func() bool {
		b := f.newBrowser(f.pkc)
		if _, page := b.get(f.HTTPS() + launch); !strings.Contains(page, "SAMLResponse") {
			f.t.Fatalf("the PKC does not log in:\n%s", page)
		}
		return b.signsOn // over HTTP, where the PKC cannot log in again
	},
	"console, mid-request": func(f *fixture) func() bool {
		b := f.atConsole()
		finish := f.beginPost(b.client, "/requests/new", "role=public", func(r *http.Request) { r.Header.Set("Content-Type", formType) })
		return func() bool { return !strings.HasPrefix(finish().location, "/login") }
	},

	"OIDC code": func(f *fixture) func() bool {
		code := f.atConsole().authorize(f.HTTP())
		return func() bool { return f.redeem(code).Access != "" }
	},
	"OIDC access token":         func(f *fixture) func() bool { return f.redeem(f.atConsole().authorize(f.HTTP())).givesUserinfo },
	"OIDC refresh token":        func(f *fixture) func() bool { return f.redeem(f.signedOn().authorize(f.HTTP())).refreshes },
	"OIDC refresh token by PKC": func(f *fixture) func() bool { return f.redeem(f.newBrowser(f.pkc).authorize(f.HTTPS())).refreshes },
	"OIDC password grant": func(f *fixture) func() bool {
		return f.grant("password", credentials(password)).refreshes
	},

	"API by password, mid-request": func(f *fixture) func() bool {
		return f.beginAPIRequest(func(r *http.Request) { r.SetBasicAuth("ann", password) })
	},
	"API by token, mid-request": func(f *fixture) func() bool {
		return f.beginAPIRequest(func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+f.read("admin.token")) })
	},
	"API by token": func(f *fixture) func() bool {
		admin := f.Client()
		return func() bool {
			_, err := admin.Providers(f.t.Context())
			return err == nil
		}
	},
}

func (f *fixture) writesAsAnn(conn *ldap.Conn) bool {
	request := ldap.NewModifyRequest(ann, nil)
	request.Replace("description", []string{"still here"})
	return conn.Modify(request) == nil
}

func (f *fixture) beginAPIRequest(authorize func(*http.Request)) (works func() bool) {
	finish := f.beginPost(f.newBrowser().client, "/api/v1/requests", `{"roles": ["public"]}`, authorize)
	return func() bool { return finish().status != http.StatusUnauthorized }
}

type answer struct {
	status   int
	location string
}

// beginPost sends the head of a request, and returns once the server, having
// checked the login, asks for the body. Finish sends that.
func (f *fixture) beginPost(client *http.Client, path, body string, prepare func(*http.Request)) (finish func() answer) {
	asked, answered := make(chan struct{}), make(chan answer, 1)
	reader, writer := io.Pipe()
	ctx := httptrace.WithClientTrace(f.t.Context(), &httptrace.ClientTrace{Got100Continue: func() { close(asked) }})
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.HTTP()+path, reader)
	f.check(err)
	request.Header.Set("Expect", "100-continue")
	prepare(request)
	go func() {
		defer close(answered)
		if response, err := client.Do(request); err == nil {
			response.Body.Close()
			answered <- answer{response.StatusCode, response.Header.Get("Location")}
		}
	}()
	select {
	case <-asked:
	case <-answered:
		f.t.Fatalf("POST %s ended before its body was asked for", path)
	}
	return func() answer {
		f.must(io.WriteString(writer, body))
		f.check(writer.Close())
		response := <-answered
		if response.status == 0 || response.status >= http.StatusInternalServerError {
			f.t.Fatalf("POST %s gives %v", path, response)
		}
		return response
	}
}
