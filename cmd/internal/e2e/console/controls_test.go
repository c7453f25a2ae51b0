package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const announcement = "The lab controls are on"

func TestLabControls(t *testing.T) {
	t.Parallel()
	b, _ := asAdmin(t, e2e.ServeCopy(t, "--lab-controls"))
	b.see(announcement)
	b.press("Lab controls", "Move the clock")
	b.fill("By", "soon")
	b.pressRefused("Move", 400)
	b.seeBeside("By", "no duration")
	b.fill("By", "30d")
	b.press("Move", "Get a flawed certificate")
	b.fill("Holder", "User1 (airline)", "Flaw", "unknown-issuer", "personnel", "on", "Put it into the holder's entry, instead of downloading it", "on")
	b.look("controls-certificate")
	b.press("Issue", "Spoil assertions")
	b.fill("Flaw", "wrong-audience", "Kind of assertion", "decision")
	b.press("Arm", "Disturb operations")
	b.fill("Operation", "bind", "Delay", "2s", "And then", "busy", "How many operations", "0")
	b.pressRefused("Arm", 400)
	b.seeBeside("How many operations", "1 or more")
	b.fill("How many operations", "3")
	b.press("Arm")
	b.see("30d ahead of real time", "unknown-issuer", "The next decision assertion for any application: wrong-audience",
		"The next 3 bind operations: wait 2s, then fail with busy (51)")
	b.look("controls")

	b.press("Try a decision", "Decide")
	b.see("Indeterminate", "another-audience")
	b.press("Lab controls")
	b.miss("wrong-audience")
	b.press("Withdraw", "Back to real time")
	b.miss("unknown-issuer")
	b.miss("ahead of real time")
	b.press("Clear everything")
	b.miss("busy")
}

func TestEveryPageAnnouncesTheControlsAndWorksAtAnyTime(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t, "--lab-controls")
	if page := newClient(t, a, a.HTTP).get("/login"); !strings.Contains(page, announcement) {
		t.Errorf("the login page does not announce the controls:\n%s", page)
	}
	admin := loggedIn(t, a, "admin")
	for _, flaw := range []string{"expired", "bad-signature", "unknown-issuer", "critical-extension"} {
		admin.submit("/lab/certificates", "holder", "User1", "role", "official", "flaw", flaw, "publish", "on")
	}
	download := admin.post("/lab/certificates", "holder", "User1", "role", "official", "flaw", "expired")
	if _, err := attrcert.DecodeAC([]byte(download.body)); err != nil {
		t.Errorf("the download is no AC: %v", err)
	}
	pages := admin.crawl("/")
	for path, page := range pages {
		if strings.HasPrefix(page, "<!doctype html>") && !strings.Contains(page, announcement) {
			t.Errorf("%s does not announce the controls", path)
		}
	}
	// The login must last, and no page may break. Only outside the period of the
	// AA's certificate may one say that the policy cannot be trusted.
	for _, move := range []struct {
		by      string
		trusted bool
	}{{"6y", true}, {"34y", false}, {"-80y", false}, {"40y", true}} {
		admin.submit("/lab/clock", "by", move.by)
		for path := range pages {
			got := admin.send(http.MethodGet, path, nil)
			distrusts := got.status == http.StatusServiceUnavailable && strings.Contains(got.text(), "cannot be trusted")
			if got.status != http.StatusOK && (move.trusted || !distrusts) {
				t.Errorf("after a move by %s, %s has the status %d: %.300s", move.by, path, got.status, got.text())
			}
			if strings.Contains(got.body, "No policy is in force") {
				t.Errorf("after a move by %s, %s says that there is no policy", move.by, path)
			}
		}
		if warns := strings.Contains(admin.get("/"), "cannot be trusted"); warns == move.trusted {
			t.Errorf("after a move by %s, the overview warns of the policy: %t", move.by, warns)
		}
	}
}

func TestWithoutTheFlagTheConsoleOffersNoControls(t *testing.T) {
	t.Parallel()
	admin := loggedIn(t, e2e.NewLab(t), "admin")
	if page := admin.get("/"); strings.Contains(strings.ToLower(page), "lab controls") {
		t.Errorf("the overview mentions them:\n%s", page)
	}
	for _, got := range []answer{admin.send(http.MethodGet, "/lab/ldap", nil), admin.post("/lab/clock", "by", "1h"), admin.post("/lab/clear")} {
		if got.status != http.StatusConflict || !strings.Contains(got.text(), "--lab-controls") {
			t.Errorf("status %d: %.300s", got.status, got.text())
		}
	}
}
