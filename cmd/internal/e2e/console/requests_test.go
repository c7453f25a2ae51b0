package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestTheSizeLimitKeepsNobodyFromAskingOrDelegating(t *testing.T) {
	t.Parallel()
	a := e2e.ServeCopy(t, "--size-limit", "2")
	holder := loggedIn(t, a, "User1")
	request := holder.submit("/requests/new", "role", "official", "delegable", "on")
	delegate := loggedIn(t, a, "admin").submit(request+"/approve") + "/delegate"
	if !strings.Contains(holder.get(delegate), `<input type="text" id="holder-field"`) {
		t.Error("the holder can only pick from a part of the people")
	}
	holder.submit(delegate, "holder", "User4", "role", "official")
}

func TestTheInboxShowsWhatItsButtonWouldSign(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	holder := loggedIn(t, a, "User1")
	holder.submit("/requests/new", "role", "official", "end", "2999-01-01")
	holder.submit("/requests/new", "role", "personnel", "noRevAvail", "on")
	inbox := answer{body: loggedIn(t, a, "admin").get("/requests")}.text()
	for _, want := range []string{"official From its approval to 1 Jan 2999", "personnel never listed as revoked From its approval, for a day"} {
		if !strings.Contains(inbox, want) {
			t.Errorf("the inbox does not say %q: %s", want, inbox)
		}
	}
}

func TestARegistrarCannotApproveTheirOwnRequest(t *testing.T) {
	t.Parallel()
	a := e2e.NewLab(t)
	loggedIn(t, a, "admin").submit("/directory/join?dn=cn=registrars,ou=authorities,o=pmi,c=GB", "member", "User2")
	registrar := loggedIn(t, a, "User2")
	approve := registrar.submit("/requests/new", "holder", "User2", "role", "official") + "/approve"
	if got := registrar.post(approve); got.status != http.StatusForbidden || !strings.Contains(got.text(), "another registrar must approve it") {
		t.Errorf("status %d: %s", got.status, got.text())
	}
	// The address of the refusal is a page, and opening it approves nothing.
	if text := (answer{body: loggedIn(t, a, "admin").get(approve)}).text(); !strings.Contains(text, "Request 1 pending") {
		t.Error(text)
	}
}
