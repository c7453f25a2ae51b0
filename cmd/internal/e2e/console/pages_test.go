package console_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// odd is a name that is markup, and that DNs, URLs, filters and CSV all have to escape.
const odd = `=<marquee>"李, O'Neil" &#+(*)`

func TestDirectory(t *testing.T) {
	t.Parallel()
	b, _ := asAdmin(t, e2e.NewLab(t))
	b.press("Directory")
	b.look("directory")
	b.press("airline", "New person")
	b.fill("Name", odd, "Surname", "李", "Login name", "li", "Mail address", "李@example.org")
	b.pressRefused("Create", 400)
	b.seeBeside("Mail address", "ASCII")
	b.look("entry-form")
	b.fill("Mail address", "li@example.org") // the rest was kept
	b.press("Create")
	b.see(odd, "No role")

	b.press("Edit")
	b.fill("Description", "first\nsecond "+odd)
	b.press("Save")
	b.see("description first second " + odd)

	b.press("Set password")
	b.fill("New password", "one", "New password, again", "another")
	b.pressRefused("Set the password", 400)
	b.seeBeside("New password, again", "differ")
	b.fill("New password", "one", "New password, again", "one")
	b.press("Set the password")
	b.see("userPassword set, and never shown")

	b.press("Issue a role")
	b.fill("personnel", "on")
	b.press("Issue", "Try a decision")
	b.see("Permit", "holds no private key of "+odd, "starts at step 3")
	b.look("decision-step3")
	b.press(odd, "Issue a PKC")
	b.fill("Password for a PKCS #12 file", "secret")
	b.press("Issue")
	b.see("Private key", "Both, as PKCS #12")
	b.look("pkc-issued")
	b.press("Back to", "Add to a group", "Add")
	b.see("is a member of registrars", "query flight_information personnel")
	b.look("person")
	b.press("Try a decision", "Decide")
	b.see("Permit")
	b.miss("starts at step 3")

	b.press("Directory")
	b.fill("Search the directory", odd[:len(odd)-1])
	b.press("Search")
	b.look("search")
	b.press(odd, "registrars")
	b.look("group")
	b.press("Add a member")
	b.fill("Member", "User2")
	b.press("Add", "User2", "Remove", "Remove")
	b.see("User2 has left the group")
	b.press("Directory", "atm", "User5", "Revoke", "Revoke")
	b.see("The public-key certificate is revoked.")

	b.press("Directory", "airline", odd, "Move")
	b.see("1 attribute certificate will be revoked", "1 public-key certificate will be revoked")
	b.fill("Below", "atm")
	b.press("Move")
	b.see("ou=atm,o=pmi,c=GB inetOrgPerson", "No role")
	b.press("atm", "Delete")
	b.see("3 entries below it will be deleted too", "1 attribute certificate will be revoked", "1 public-key certificate will be revoked")
	b.look("delete")
	b.press("Delete")
	b.miss("Air traffic management")
}

func TestAUserRequestsWithdrawsAndDelegates(t *testing.T) {
	t.Parallel()
	b, a := asAdmin(t, e2e.NewLab(t))
	b.press("Log out")
	b.logIn("User1", a.Secret("user.password"))
	b.see("My account", "query public_information public")
	b.miss("Directory")
	for range 2 {
		b.press("My account", "Request a role")
		b.fill("official", "on", "The holder may pass", "on", "Reason", odd)
		b.press("Send the request")
	}
	b.miss("Approve")
	b.press("Withdraw")
	b.see("Request 2 is withdrawn.")
	b.press("My account", "Request a role")
	b.fill("personnel", "on", "Last day", "2001-01-01")
	b.pressRefused("Send the request", 400)
	b.seeBeside("Last day", "has passed")
	b.fill("Last day", "")
	b.press("Send the request", "My account", "Change my password")
	b.fill("Present password", "a guess", "New password", "new", "New password, again", "new")
	b.pressRefused("Set the password", 400)
	b.seeBeside("Present password", "not your password")
	b.fill("Present password", a.Secret("user.password"), "New password", "new", "New password, again", "new")
	b.press("Set the password", "Log out")

	b.logIn("admin", a.Secret("admin.password"))
	b.see("Waiting for approval Request For Roles State Made No. 3")
	b.press("No. 3")
	b.fill("Comment", "not now")
	b.press("Reject", "Requests", "Approve", "Log out")

	b.logIn("User1", "new")
	b.see("No. 3 User1 personnel rejected", "query flight_information official")
	b.look("account")
	b.press("…", "Delegate")
	b.fill("To", "User4")
	b.press("Delegate")
	b.see("official for User4", "AA attribute authority User1 official User4 official")
	b.look("delegated")
	b.press("Suspend", "Suspend", "Reinstate", "Reinstate", "Log out")

	b.logIn("admin", a.Secret("admin.password"))
	b.press("Certificates")
	b.fill("Holder", "User1")
	b.press("Filter", "…", "Revoke")
	b.see("This also revokes 1 certificate delegated from it, to User4.")
}

func TestCertificatesAndTheirAudit(t *testing.T) {
	t.Parallel()
	b, _ := asAdmin(t, e2e.NewLab(t))
	b.press("Certificates", "Upload a batch")
	b.upload("CSV file", []byte("holder,role\nUser1,official\nUser9,official\n"))
	b.pressRefused("Issue the batch", 400)
	b.seeBeside("CSV file", "User9")
	b.look("batch")
	b.upload("CSV file", []byte("holder,role\nUser1,official\nUser2,official\n"))
	b.press("Issue the batch")
	b.see("Issued 2 certificates.")
	b.look("certificates")

	b.press("…", "Renew")
	b.fill("Reason", odd)
	b.press("Renew", "Suspend", "Suspend", "Certificates")
	b.fill("State", "suspended")
	b.press("Filter")
	b.see("User2 official suspended")
	b.miss("User1")
	b.press("Revocation list")
	b.see("3 entries", "User2 official certificateHold", "User2 official superseded", "User5 official privilegeWithdrawn")
	b.look("acrl")

	b.press("Authorities", "Trust another authority")
	b.upload("The authority's certificate", []byte("no certificate"))
	b.pressRefused("Trust", 400)
	signer, ac, acrl := foreignAuthority(t)
	b.upload("The authority's certificate", signer)
	b.press("Trust")
	b.see("cn=Elsewhere is trusted.")
	b.look("authorities")
	for _, published := range []struct {
		link, label string
		file        []byte
	}{{"Publish a certificate", "Attribute certificate", ac}, {"Publish a revocation list", "Revocation list", acrl}} {
		b.press(published.link)
		b.upload(published.label, published.file)
		b.press("Publish")
		b.see("is published.")
	}
	b.press("Stop trusting", "Stop trusting")
	b.see("No other is trusted.")

	b.press("Audit")
	b.look("audit")
	b.fill("Mentions", strings.ToUpper(odd))
	b.press("Filter")
	b.see("ac.renew", odd)
	b.miss("ac.suspend")
	b.press("Verify the chain")
	b.see("The trail is intact")
	b.press("Try a decision", "Decide")
	b.see("Permit", "does not count") // the other authority's
	b.press("User1")
	b.see("visitor from Elsewhere")
	b.press("Audit", "Decisions")
	b.see("User1 query flight_information Permit")
	b.look("decisions")
	b.fill("Decision", "Deny")
	b.press("Filter")
	b.see("No decision matches")
}

func TestPolicy(t *testing.T) {
	t.Parallel()
	b, _ := asAdmin(t, e2e.NewLab(t))
	b.press("Policy")
	b.see("official Permit – Permit Permit personnel Permit Permit – – public – – Permit –", "No role stands above another.")
	b.press("Permit")
	if line := evaluate[string](b, `document.querySelector(":target").textContent`); !strings.Contains(line, `<TargetAccess ID="official">`) {
		t.Errorf("the matrix leads to the line %q", line)
	}
	b.look("source")

	b.press("Editor")
	const label, flat = "The policy", `<SupRole Value="personnel"/>`
	original := b.value(label)
	above := func(junior string) string {
		return strings.Replace(original, flat, `<SupRole Value="personnel"><SubRole Value="`+junior+`"/></SupRole>`, 1)
	}
	before, _, _ := strings.Cut(original, flat)
	line := 1 + strings.Count(before, "\n")
	b.fill(label, above("publik"))
	b.pressRefused("Check and review", 400)
	b.see("1 error", fmt.Sprintf("Line %d: ", line))
	if b.value(label) != above("publik") {
		t.Error("the editor did not keep the text")
	}
	if marked := evaluate[string](b, `document.querySelector(".faulty").id`); marked != fmt.Sprint("L", line) {
		t.Errorf("%s is marked, not line %d", marked, line)
	}
	b.look("editor-error")
	b.click(fmt.Sprint("Line ", line))
	if selected := evaluate[string](b, `(t => t.value.slice(t.selectionStart, t.selectionEnd))(control(%s))`, label); !strings.Contains(selected, "publik") {
		t.Errorf("the link selected %q", selected)
	}

	b.fill(label, above("official"))
	b.press("Check and review")
	b.fill(label, above("public"))
	b.press("Put it in force")
	b.see("has changed since the review", "User2 gain query")
	b.look("editor-review")
	b.press("Put it in force")
	b.see("Version 2 of the policy is in force.", "as public")
	b.look("policy")

	b.press("Versions")
	b.look("versions")
	b.press("Go back to it", "Check and review")
	b.see("User2 loss query")
	b.press("Put it in force", "Versions")
	b.see("back to version 1")
}

func TestApplications(t *testing.T) {
	t.Parallel()
	b, a := asAdmin(t, e2e.NewLab(t))
	b.press("Applications", "Add an application")
	b.fill("Its SAML metadata", "<unfinished")
	b.pressRefused("Add", 400)
	if kept := b.value("Its SAML metadata"); kept != "<unfinished" || evaluate[string](b, "notes(%s)", "Its SAML metadata") == "" {
		t.Errorf("the metadata is now %q, or has no error beside it", kept)
	}
	b.look("application-form")
	b.upload("Or the metadata as a file", []byte(metadataOf(a.HTTP)))
	b.press("Add", "Set options")
	b.fill("What is signed", "assertion", "Attributes to send", "mail=email,basic", "Backdate", "soon")
	b.pressRefused("Save", 400)
	b.seeBeside("Backdate", "whole number")
	b.look("application-options")
	b.fill("Backdate", "30", "Send permisRole", "if-any")
	b.press("Save")
	b.see(odd, "Signed assertion", "mail as email", "permisRole if-any", "Nothing has been exchanged")
	b.look("application")
	b.press("Remove", "Remove")
	b.look("applications")

	// A launch opens another tab, so the test follows the link in this one.
	// It passes through pages that submit themselves, so none but the last can be examined.
	b.do(chromedp.Navigate(b.base + evaluate[string](b, `pressable("Launch").getAttribute("href")`)))
	e2e.Eventually(t, "the launch to lead to a login", func() (bool, any) {
		asks, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState === "complete" && document.querySelector("input[name=password]") !== null`))
		return asks, b.text()
	})
	b.inspect()
	b.open("/decision")
	b.press("Decide", "Applications", "Exchanges")
	b.look("exchanges")
	b.press("AuthzDecisionQuery")
	b.see("Received", "Sent", "AuthzDecisionStatement")
	b.look("exchange")
}

func TestAnEmptyApplianceSaysWhatToDo(t *testing.T) {
	t.Parallel()
	b, _ := asAdmin(t, e2e.Serve(t, "--lab=false", "--base-dn", "dc=example,dc=org", "--https", "off"))
	b.see("No policy is in force")
	b.miss("Start the tour")
	b.look("overview-empty")
	b.press("Try a decision")
	b.fill("User", "admin", "Resource", "https://example.org/", "Action", "read")
	b.press("Decide")
	b.see("Deny", "No policy is in force", "The HTTPS listener is off")
	b.click("AttributeQuery")
	b.see("Step 3: AttributeQuery Signed, and verified")
	b.press("Put one in force")
	b.upload("Or check a file", labPolicy(t))
	b.press("Check and review", "Put it in force")
	b.see("Version 1 of the policy is in force.")
}
