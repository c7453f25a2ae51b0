package gateway

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/pmibox/pmibox/saml/pep"
)

func TestAGrantStaysInsideItsHeaders(t *testing.T) {
	header := http.Header{}
	setGrantHeaders(header, &pep.Grant{Roles: []string{"a,admin", "b\r\nc"}, Obligations: []pep.Obligation{{ID: "log", Content: "a\nb"}}})
	if roles, obligations := header.Get(rolesHeader), header.Get(obligationsHeader); roles != "a%2Cadmin,b%0D%0Ac" || obligations != `[{"id":"log","content":"a\nb"}]` {
		t.Errorf("got the roles %s and the obligations %s", roles, obligations)
	}
}

func TestTheJudgeNeedsAPlainOriginalRequest(t *testing.T) {
	for target, good := range map[string]bool{"/a?b": true, "": false, "a": false, "http://other/a": false, "/secret#/../open": false} {
		r := httptest.NewRequest(http.MethodGet, checkPath, nil)
		r.Header.Set("X-Original-Method", http.MethodPut)
		r.Header.Set("X-Original-URI", target)
		if original, err := originalOf(r); (err == nil) != good || good && (original.Method != http.MethodPut || original.URL.Path != "/a") {
			t.Errorf("%q: got %v, %v", target, original, err)
		}
	}
}
