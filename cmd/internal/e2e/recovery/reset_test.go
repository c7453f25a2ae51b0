package recovery_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/web/api"
)

// content is what a reset must bring back: the entries but for their
// certificates, and the holder, roles and state of each AC.
func (l *lab) content() (lines []string) {
	for _, entry := range l.find("(objectClass=*)") {
		for _, a := range entry.Attributes {
			if strings.HasSuffix(a.Name, ";binary") {
				a.Values = []string{fmt.Sprint(len(a.Values))}
			}
			lines = append(lines, fmt.Sprint(entry.DN, a.Name, a.Values))
		}
	}
	for _, c := range do[api.List[api.Certificate]](l, "GET /certificates", nil).Items {
		lines = append(lines, fmt.Sprint(c.Holder, c.Roles, c.State))
	}
	for _, route := range []string{"GET /requests", "GET /policy", "GET /authorities"} {
		lines = append(lines, string(do[[]byte](l, route, nil)))
	}
	return append(lines, l.run("sp", "list"), fmt.Sprint(len(l.acrl().Entries)))
}

func TestResetReturnsToTheSeedAndClientsStayConfigured(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	seeded, lab := l.content(), files(l.Path(""))
	old := []string{l.save(do[api.List[api.Certificate]](l, "GET /certificates?holder=User2", nil).Items[0].Serial), l.save(l.issue("User1", "personnel"))}
	conn := l.asAdmin()
	check(conn.Add(person("ann")))
	pkc := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "User1"}).Serial
	do[api.Request](l, "POST /requests", terms("ann", "public"))
	do[api.Signer](l, "POST /keys", api.Rollover{Type: "ecdsa"})
	l.run("sp", "add", "--entity-id", "urn:example:app", "--acs", "https://app.example/acs")
	must(conn.PasswordModify(ldap.NewPasswordModifyRequest(user1, "", "changed")))
	check(conn.Del(ldap.NewDelRequest("cn=User3,ou=caac,"+base, nil)))
	l.wantQuery("User1", "Permit") // and is cached
	number := l.acrl().Number

	printed := l.run("reset")
	if got := do[api.List[api.Signer]](l, "GET /keys", nil).Items; len(got) != 1 || got[0].Certificate != l.Secret("aa.pem") || !strings.Contains(printed, got[0].KeyID) {
		t.Errorf("reset prints %s, and the keys are %+v", printed, got)
	}
	if got := do[api.List[struct{}]](l, "GET /decisions", nil).Items; len(got) > 0 {
		t.Errorf("the log still has %d decisions", len(got))
	}
	if got := l.content(); !slices.Equal(got, seeded) {
		t.Errorf("the lab has\n%q, and had\n%q", got, seeded)
	}
	l.wantSound()
	l.wantQuery("User1", "Deny")
	l.wantQuery("User2", "Permit")
	if l.verifies(old[0]) || l.verifies(old[1]) || l.acrl().Number.Cmp(number) <= 0 {
		t.Error("an AC from before verifies, or the CRL number has not risen")
	}
	wantOnCRL(l, pkc)
	// The PKC of User3 was revoked with the entry.
	wantSameFiles(t, files(l.Path("")), lab, "aa.pem", "User3.cer", "User3.key", "User3.p12")
	l.asAdmin()
	must(l.bind(user1, lab["user.password"]))
	for _, user := range []string{"User1", "User3"} {
		l.wantCertificateLogin(user)
	}

	l.Stop()
	l = serve(t, l.Data)
	l.wantQuery("User2", "Permit")
	l.wantCertificateLogin("User1")
}

func (l *lab) wantCertificateLogin(user string) {
	l.t.Helper()
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(l.Read("ca.pem"))
	pair := must(tls.LoadX509KeyPair(l.Path(user+".cer"), l.Path(user+".key")))
	conn := must(ldap.DialURL(l.LDAPS, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}})))
	defer func() { check(conn.Close()) }()
	if err := conn.ExternalBind(); err != nil {
		l.t.Errorf("%s cannot log in with their files: %v", user, err)
	}
}

func TestResetKeepsAPasswordWhoseFileIsGone(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	password := l.Secret("admin.password")
	check(os.Remove(l.Path("admin.password")))
	l.run("reset")
	must(l.bind(admin, password))
	if _, exists := files(l.Path(""))["admin.password"]; exists {
		t.Error("admin.password is back")
	}
}

func TestResetForgivesWrongPasswords(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	logIn := func(password string) int {
		request := must(http.NewRequest(http.MethodGet, l.HTTP+api.Prefix+"/requests", nil))
		request.SetBasicAuth("User1", password)
		response, err := http.DefaultClient.Do(request)
		check(err)
		defer response.Body.Close()
		return response.StatusCode
	}
	for logIn("wrong") != http.StatusTooManyRequests {
		continue
	}
	l.run("reset")
	if got := logIn(l.Secret("user.password")); got != http.StatusOK {
		t.Errorf("a login gets %d", got)
	}
}

func TestResetInTheConsoleAsksFirstAndEndsTheLogin(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	browser := &http.Client{Jar: must(cookiejar.New(nil))}
	hidden := regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)
	read := func(response *http.Response, err error) (path, page string) {
		check(err)
		defer response.Body.Close()
		return response.Request.URL.Path, string(must(io.ReadAll(response.Body)))
	}
	submit := func(path string, form url.Values) (string, string) {
		_, page := read(browser.Get(l.HTTP + path)) //nolint:bodyclose // read does
		for _, field := range hidden.FindAllStringSubmatch(page, -1) {
			form.Set(field[1], field[2])
		}
		return read(browser.PostForm(l.HTTP+path, form)) //nolint:bodyclose // read does
	}
	check(l.asAdmin().Add(person("ann")))
	if _, page := submit("/login", url.Values{"username": {"admin"}, "password": {l.Secret("admin.password")}}); !strings.Contains(page, `href="/reset"`) {
		t.Fatalf("the overview offers no reset:\n%s", page)
	}
	if _, page := read(browser.Get(l.HTTP + "/reset")); !strings.Contains(page, "is lost") || len(l.find("(uid=ann)")) != 1 { //nolint:bodyclose // read does
		t.Errorf("the console does not ask first:\n%s", page)
	}
	if path, page := submit("/reset", url.Values{}); len(l.find("(uid=ann)")) > 0 || !strings.Contains(page, "back at its seed") {
		t.Errorf("the reset leads to %s:\n%s", path, page)
	}
	if path, _ := read(browser.Get(l.HTTP + "/audit")); path != "/login" { //nolint:bodyclose // read does
		t.Errorf("the login lasts, and sees %s", path)
	}
}

func TestResetReadsTheSeedAnewAndABadOneLosesNothing(t *testing.T) {
	t.Parallel()
	seed := t.TempDir()
	write := func(name, content string) { check(os.WriteFile(filepath.Join(seed, name), []byte(content), 0o600)) }
	account := func(uid string) string { return "dn: uid=" + uid + ",ou=atm," + base + "\nobjectClass: account\n" }
	write("people.ldif", account("ann"))
	write("roles.csv", "holder,role\nann,personnel\n")
	l := serve(t, t.TempDir(), "--seed", seed, "--lab-controls")
	ac := l.save(l.issue("User1", "personnel"))
	l.run("lab", "clock", "forward", "48h")
	store, lab := files(l.Data), files(l.Path(""))

	write("people.ldif", account("bob"))
	wantFailure(t, pmibox(t, l.Data, "reset"), 2, "nothing was reset", "roles.csv", "ann")
	check(os.Rename(seed, seed+"-away"))
	wantFailure(t, pmibox(t, l.Data, "reset"), 2, "nothing was reset", seed, "no such file")
	check(os.Rename(seed+"-away", seed))
	wantSameFiles(t, files(l.Data), store)
	wantSameFiles(t, files(l.Path("")), lab)
	l.wantQuery("User1", "Permit")
	l.wantQuery("ann", "Permit")

	write("roles.csv", "holder,role\nbob,personnel\n")
	l.run("reset")
	l.wantQuery("bob", "Permit")
	l.wantSound()
	if fresh := l.save(l.issue("User1", "personnel")); l.verifies(ac) || !l.verifies(fresh) || len(l.find("(uid=ann)")) > 0 {
		t.Error("the lab is not the new seed, at the real time")
	}
}

func TestResetSaysWhatItLoaded(t *testing.T) {
	t.Parallel()
	seed := t.TempDir()
	people := filepath.Join(seed, "people.ldif")
	check(os.WriteFile(people, []byte("dn: uid=ann,"+base+"\nobjectClass: account\n"), 0o600))
	l := serve(t, t.TempDir(), "--seed", seed, "--lab=false")
	if got := pmibox(t, l.Data, "reset"); got.Code != 0 || got.Stderr != "loaded "+people+": 1 entry\n" {
		t.Errorf("a reset gives %+v", got)
	}
	check(os.Rename(people, people+".old"))
	wantFailure(t, pmibox(t, l.Data, "reset"), 0, "people.ldif.old was skipped", "the lab is empty: give serve a --seed")
}

func TestNoDecisionFallsBetweenTheOldLabAndTheNew(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	backup := do[[]byte](l, "GET /backup", nil)
	var askers sync.WaitGroup
	var done atomic.Bool
	askers.Go(func() {
		for !done.Load() {
			got, err := try[struct{ Decision, Reason string }](l, "POST /decisions", api.Question{Subject: "User5", Resource: flights, Action: "query"})
			if err != nil || got.Decision != "Deny" {
				t.Errorf("during a reset: %+v, %v", got, err)
			}
		}
	})
	var changers sync.WaitGroup
	for route, body := range map[string][]byte{"POST /reset": nil, "POST /restore": backup, "GET /backup": nil, "GET /store/check": nil} {
		changers.Go(func() {
			for range 2 {
				if got, err := try[[]byte](l, route, body); err != nil || bytes.Contains(got, []byte(`"sound":false`)) {
					t.Errorf("%s: %.500s, %v", route, got, err)
				}
			}
		})
	}
	changers.Wait()
	done.Store(true)
	askers.Wait()
	l.wantSound()
}

// BenchmarkReset is that of the example lab. After a pause the AA's next key is
// ready, and back to back each reset waits for one.
func BenchmarkReset(b *testing.B) {
	for _, pause := range []time.Duration{500 * time.Millisecond, 0} {
		b.Run(fmt.Sprint("pause=", pause), func(b *testing.B) {
			l := serve(b, b.TempDir())
			var worst time.Duration
			for b.Loop() {
				b.StopTimer()
				time.Sleep(pause)
				b.StartTimer()
				began := time.Now()
				do[api.Signer](l, "POST /reset", nil)
				worst = max(worst, time.Since(began))
			}
			b.ReportMetric(worst.Seconds()*1000, "worst-ms")
		})
	}
}
