package recovery_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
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

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/web/api"
)

// seededContent is what a reset must bring back: the entries but for their
// certificates, and the holder, roles and state of each AC.
func seededContent(l *e2e.Lab) (lines []string) {
	for _, entry := range find(l, "(objectClass=*)") {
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
	return append(lines, l.Pmibox("sp", "list"), fmt.Sprint(len(currentACRL(l).Entries)))
}

func TestResetReturnsToTheSeedAndClientsStayConfigured(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	seeded, lab := seededContent(l), files(l.Path(""))
	old := []string{saveAC(l, do[api.List[api.Certificate]](l, "GET /certificates?holder=User2", nil).Items[0].Serial), saveAC(l, l.Issue("User1", "personnel"))}
	conn := l.AsAdmin()
	e2e.Check(t, conn.Add(person("ann")))
	pkc := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "User1"}).Serial
	do[api.Request](l, "POST /requests", publicRole("ann"))
	e2e.Must(l.Client().RollOver(t.Context(), api.Rollover{Type: "ecdsa"}))
	l.Pmibox("sp", "add", "--entity-id", "urn:example:app", "--acs", "https://app.example/acs")
	e2e.Must(conn.PasswordModify(ldap.NewPasswordModifyRequest(user1, "", "changed")))
	e2e.Check(t, conn.Del(ldap.NewDelRequest("cn=User3,ou=caac,"+base, nil)))
	wantQuery(l, "User1", "Permit") // and is cached
	number := currentACRL(l).Number

	printed := l.Pmibox("reset")
	if got := do[api.List[api.Signer]](l, "GET /keys", nil).Items; len(got) != 1 || got[0].Certificate != l.Secret("aa.pem") || !strings.Contains(printed, got[0].KeyID) {
		t.Errorf("reset prints %s, and the keys are %+v", printed, got)
	}
	if got := do[api.List[struct{}]](l, "GET /decisions", nil).Items; len(got) > 0 {
		t.Errorf("the log still has %d decisions", len(got))
	}
	if got := seededContent(l); !slices.Equal(got, seeded) {
		t.Errorf("the lab has\n%q, and had\n%q", got, seeded)
	}
	wantSound(l)
	wantQuery(l, "User1", "Deny")
	wantQuery(l, "User2", "Permit")
	if verifies(l, old[0]) || verifies(l, old[1]) || currentACRL(l).Number.Cmp(number) <= 0 {
		t.Error("an AC from before verifies, or the CRL number has not risen")
	}
	wantOnCRL(l, pkc)
	// The PKC of User3 was revoked with the entry.
	wantSameFiles(t, files(l.Path("")), lab, "aa.pem", "User3.cer", "User3.key", "User3.p12")
	l.AsAdmin()
	e2e.Must(l.Bind(user1, lab["user.password"]))
	for _, user := range []string{"User1", "User3"} {
		wantCertificateLogin(l, user)
	}

	l.Stop()
	l = e2e.NewLab(t, e2e.In(l.Data))
	wantQuery(l, "User2", "Permit")
	wantCertificateLogin(l, "User1")
}

func wantCertificateLogin(l *e2e.Lab, user string) {
	l.TB.Helper()
	conn := e2e.Must(ldap.DialURL(l.LDAPS, ldap.DialWithTLSConfig(&tls.Config{RootCAs: l.Roots(), Certificates: []tls.Certificate{l.KeyPair(user)}})))
	defer func() { e2e.Check(l.TB, conn.Close()) }()
	if err := conn.ExternalBind(); err != nil {
		l.TB.Errorf("%s cannot log in with their files: %v", user, err)
	}
}

func TestResetKeepsAPasswordWhoseFileIsGone(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	password := l.Secret("admin.password")
	e2e.Check(t, os.Remove(l.Path("admin.password")))
	l.Pmibox("reset")
	e2e.Must(l.Bind(admin, password))
	if _, exists := files(l.Path(""))["admin.password"]; exists {
		t.Error("admin.password is back")
	}
}

func TestResetForgivesWrongPasswords(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	logIn := func(password string) int {
		request := e2e.Must(http.NewRequest(http.MethodGet, l.HTTP+api.Prefix+"/requests", nil))
		request.SetBasicAuth("User1", password)
		response, err := http.DefaultClient.Do(request)
		e2e.Check(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}
	for logIn("wrong") != http.StatusTooManyRequests {
		continue
	}
	l.Pmibox("reset")
	if got := logIn(l.Secret("user.password")); got != http.StatusOK {
		t.Errorf("a login gets %d", got)
	}
}

func TestResetInTheConsoleAsksFirstAndEndsTheLogin(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	browser := l.Browser()
	hidden := regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)
	read := func(response *http.Response, err error) (path, page string) {
		e2e.Check(t, err)
		defer response.Body.Close()
		return response.Request.URL.Path, string(e2e.Must(io.ReadAll(response.Body)))
	}
	submit := func(path string, form url.Values) (string, string) {
		_, page := read(browser.Get(l.HTTP + path)) //nolint:bodyclose // read does
		for _, field := range hidden.FindAllStringSubmatch(page, -1) {
			form.Set(field[1], field[2])
		}
		return read(browser.PostForm(l.HTTP+path, form)) //nolint:bodyclose // read does
	}
	e2e.Check(t, l.AsAdmin().Add(person("ann")))
	if _, page := submit("/login", url.Values{"username": {"admin"}, "password": {l.Secret("admin.password")}}); !strings.Contains(page, `href="/reset"`) {
		t.Fatalf("the overview offers no reset:\n%s", page)
	}
	if _, page := read(browser.Get(l.HTTP + "/reset")); !strings.Contains(page, "is lost") || len(find(l, "(uid=ann)")) != 1 { //nolint:bodyclose // read does
		t.Errorf("the console does not ask first:\n%s", page)
	}
	if path, page := submit("/reset", url.Values{}); len(find(l, "(uid=ann)")) > 0 || !strings.Contains(page, "back at its seed") {
		t.Errorf("the reset leads to %s:\n%s", path, page)
	}
	if path, _ := read(browser.Get(l.HTTP + "/audit")); path != "/login" { //nolint:bodyclose // read does
		t.Errorf("the login lasts, and sees %s", path)
	}
}

func TestResetReadsTheSeedAnewAndABadOneLosesNothing(t *testing.T) {
	t.Parallel()
	seed := t.TempDir()
	write := func(name, content string) {
		e2e.Check(t, os.WriteFile(filepath.Join(seed, name), []byte(content), 0o600))
	}
	account := func(uid string) string { return "dn: uid=" + uid + ",ou=atm," + base + "\nobjectClass: account\n" }
	write("people.ldif", account("ann"))
	write("roles.csv", "holder,role\nann,personnel\n")
	l := e2e.Serve(t, "--seed", seed, "--lab-controls")
	ac := saveAC(l, l.Issue("User1", "personnel"))
	l.Pmibox("lab", "clock", "forward", "48h")
	store, lab := files(l.Data), files(l.Path(""))

	write("people.ldif", account("bob"))
	wantFailure(t, l.Try("reset"), 2, "nothing was reset", "roles.csv", "ann")
	e2e.Check(t, os.Rename(seed, seed+"-away"))
	wantFailure(t, l.Try("reset"), 2, "nothing was reset", seed, "no such file")
	e2e.Check(t, os.Rename(seed+"-away", seed))
	wantSameFiles(t, files(l.Data), store)
	wantSameFiles(t, files(l.Path("")), lab)
	wantQuery(l, "User1", "Permit")
	wantQuery(l, "ann", "Permit")

	write("roles.csv", "holder,role\nbob,personnel\n")
	l.Pmibox("reset")
	wantQuery(l, "bob", "Permit")
	wantSound(l)
	if fresh := saveAC(l, l.Issue("User1", "personnel")); verifies(l, ac) || !verifies(l, fresh) || len(find(l, "(uid=ann)")) > 0 {
		t.Error("the lab is not the new seed, at the real time")
	}
}

func TestResetSaysWhatItLoaded(t *testing.T) {
	t.Parallel()
	seed := t.TempDir()
	people := filepath.Join(seed, "people.ldif")
	e2e.Check(t, os.WriteFile(people, []byte("dn: uid=ann,"+base+"\nobjectClass: account\n"), 0o600))
	l := e2e.Serve(t, "--seed", seed, "--lab=false")
	if got := l.Try("reset"); got.Code != 0 || got.Stderr != "loaded "+people+": 1 entry\n" {
		t.Errorf("a reset gives %+v", got)
	}
	e2e.Check(t, os.Rename(people, people+".old"))
	wantFailure(t, l.Try("reset"), 0, "people.ldif.old was skipped", "the lab is empty: give serve a --seed")
}

func TestNoDecisionFallsBetweenTheOldLabAndTheNew(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	backup := e2e.Must(l.Client().Backup(t.Context()))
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
	wantSound(l)
}

// BenchmarkReset is that of the example lab. After a pause the AA's next key is
// ready, and back to back each reset waits for one.
func BenchmarkReset(b *testing.B) {
	for _, pause := range []time.Duration{500 * time.Millisecond, 0} {
		b.Run(fmt.Sprint("pause=", pause), func(b *testing.B) {
			l := e2e.Serve(b)
			var worst time.Duration
			for b.Loop() {
				b.StopTimer()
				time.Sleep(pause)
				b.StartTimer()
				began := time.Now()
				e2e.Must(l.Client().Reset(l.TB.Context()))
				worst = max(worst, time.Since(began))
			}
			b.ReportMetric(worst.Seconds()*1000, "worst-ms")
		})
	}
}
