package console_test

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestTheTourTellsTheStory(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	b := newBrowser(t, a.Localhost())
	b.open("/")
	b.look("login")
	b.fill("User name", "admin", "Password", "a guess")
	b.pressRefused("Log in", 403)
	b.see("The name or the password is wrong.")
	b.fill("Password", a.Secret("admin.password"))
	b.press("Log in")
	b.see("No request is pending.", a.LDAP, "ldapsearch -x", "curl -H")
	b.look("overview")

	b.press("Start the tour")
	b.see("Deny User1 may not query flight_information.", "needs permisRole=official")
	b.look("decision-deny")
	b.press("Request official for User1")
	b.look("request-form")
	b.press("Send the request")
	b.look("request")
	b.press("Approve")
	b.see("official for User1", "valid Attribute certificate", "cn=AA,ou=authorities,o=pmi,c=GB")
	b.look("certificate")
	serial := evaluate[string](b, `location.pathname.split("/").pop()`)

	b.press("Try again")
	b.see("Permit User1 may query flight_information.", serial[:8]+"… official counts", "grants this to permisRole=official", "Access granted")
	b.look("decision-permit")
	b.press("Revoke the certificate")
	b.see("this certificate no longer gives User1 official")
	b.look("revoke")
	b.press("Revoke")
	b.see("On the revocation list since")
	b.look("certificate-revoked")

	b.press("Try again")
	b.see("Deny User1 may not", serial[:8]+"… official does not count", "revoked")
	b.look("decision-revoked")
	b.press("Finish the tour")
	b.miss("Leave")
}

func TestTheTourFollowsOnlyARoleThatHelps(t *testing.T) {
	t.Parallel()
	admin := loggedIn(t, e2e.NewLab(t), "admin")
	admin.submit("/tour")
	for _, step := range []struct{ role, guide string }{
		{"public", "Request official for User1"},
		{"personnel", "it binds personnel to User1"},
	} {
		request := admin.submit("/requests/new", "holder", "User1", "role", step.role)
		if text := (answer{body: admin.get(admin.submit(request + "/approve"))}).text(); !strings.Contains(text, step.guide) {
			t.Errorf("after a request for %s the page does not say %q: %.400s", step.role, step.guide, text)
		}
	}
}

func TestTheStoryNeedsNoTourAndNoScript(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	b := newBrowser(t, a.HTTPS)
	if _, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true}); err != nil {
		t.Fatal(err)
	}
	b.open("/decision")
	// The keyboard alone logs in: past the logo to the name, then the password.
	b.load(200, chromedp.KeyEvent(kb.Tab+kb.Tab+"admin"+kb.Tab+a.Secret("admin.password")+kb.Enter))
	b.look("decision-empty")
	b.fill("User", "User1", "Resource", "flight_information", "Action", "query")
	b.press("Decide")
	b.see("Deny", "Step 6", "AuthzDecisionStatement", "Signed, and verified by its receiver")
	for _, arrow := range []struct{ label, element, signature string }{
		{"AuthnRequest", "AuthnRequest", "Not signed: TLS proves the sender"},
		{"Login assertion", "AuthnStatement", "Signed, and verified"},
		{"Access request", "AuthnStatement", "Signed, and verified"},
		{"AttributeQuery", "AttributeQuery", "Not signed: TLS proves the sender"},
		{"Role assertion", "AttributeValue", "Signed, and verified"},
		{"AuthzDecisionQuery", "Evidence", "Not signed: TLS proves the sender"},
	} {
		b.click(arrow.label)
		b.see(": "+arrow.label+" "+arrow.signature, ":"+arrow.element)
		b.miss("Step 6")
	}
	b.miss("Copy")

	b.press("Request official", "Send the request", "Requests")
	b.look("requests")
	b.press("Approve", "Try a decision")
	b.see("Permit User1 may query flight_information.")
	b.look("decision")
	b.press("Certificates")
	b.fill("Holder", "User1", "Role", "official")
	b.press("Filter", "…", "Revoke", "Revoke", "Try a decision")
	b.see("Deny", "revoked")
}
