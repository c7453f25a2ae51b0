package remote

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/ldaptest"
)

var anyRequest = &ldap.SearchRequest{BaseDN: annName, Filter: anyEntry}

func poolOf(tb testing.TB, answer func(ldaptest.Search) []byte) *pool {
	p := newPool(ldapclient.Server{URL: ldaptest.Serve(tb, answer)})
	tb.Cleanup(p.close)
	return p
}

func TestWhatASearchMakesOfBadAnswers(t *testing.T) {
	huge := ldap.NewEntry(annName, map[string][]string{acAttribute: {strings.Repeat("x", int(small.bytes))}})
	for want, answer := range map[string]func(ldaptest.Search) []byte{
		"its answer is too large":      func(s ldaptest.Search) []byte { return s.Found(huge) },
		"check --directory-bind-dn":    func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultInsufficientAccessRights, "") },
		"Referral":                     func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultReferral, "") },
		`one\nlevel=ERROR \x1b[2J two`: func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultOther, "one\nlevel=ERROR \x1b[2J two") },
		"many words many": func(s ldaptest.Search) []byte {
			return s.Result(ldap.LDAPResultOther, strings.Repeat("many words ", 1000))
		},
	} {
		_, err := poolOf(t, answer).search(t.Context(), anyRequest, small)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestASearchThatIsNeverAnsweredEnds(t *testing.T) {
	p := poolOf(t, func(ldaptest.Search) []byte { return []byte{} })
	if _, err := p.search(t.Context(), anyRequest, bound{10 * time.Millisecond, 1 << 10}); err == nil || err.Error() != errSlow.Error() {
		t.Error(err)
	}
}

func TestAConnectionThatWasHungUpIsReplacedOnce(t *testing.T) {
	var asked atomic.Int64
	p := poolOf(t, func(s ldaptest.Search) []byte {
		if n := asked.Add(1); n == 2 || n > 3 {
			return nil
		}
		return s.Found(ldap.NewEntry(annName, nil))
	})
	for i, wantFound := range []bool{true, true, false} {
		if found, err := p.search(t.Context(), anyRequest, small); (err == nil) != wantFound || (len(found) == 1) != wantFound {
			t.Errorf("search %d: %v, %v", i+1, found, err)
		}
	}
	if asked.Load() != 5 {
		t.Errorf("the directory was asked %d times", asked.Load())
	}
}

// A search runs outside any request, where a panic would end the node.
func FuzzAnswer(f *testing.F) {
	first := ldaptest.Search{ID: 1}
	f.Add(first.Found(ldap.NewEntry(aaName, map[string][]string{acrlAttribute: {string(aa.acrl(1))}, pkcAttribute: {string(aa.pkc.Raw)}})))
	f.Add(first.Found(ldap.NewEntry("", map[string][]string{"": {""}})))
	f.Add(first.Result(ldap.LDAPResultNoSuchObject, "gone"))
	// A result with a paging control, and with controls that lack their parts.
	const done = "\x02\x01\x01\x65\x07\x0a\x01\x00\x04\x00\x04\x00"
	f.Add([]byte("\x30\x31" + done + "\xa0\x23\x30\x21\x04\x161.2.840.113556.1.4.319\x04\x07\x30\x05\x02\x01\x00\x04\x00"))
	f.Add([]byte("\x30\x2c" + done + "\xa0\x1e\x30\x1c\x04\x161.2.840.113556.1.4.319\x04\x02\x30\x00"))
	f.Add([]byte("\x30\x28" + done + "\xa0\x1a\x30\x18\x04\x161.2.840.113556.1.4.319"))
	f.Add([]byte("\x30\x13" + done + "\xa0\x05\x30\x03\x02\x01\x00"))
	var answer atomic.Pointer[[]byte]
	p := poolOf(f, func(ldaptest.Search) []byte { return *answer.Load() })
	f.Fuzz(func(t *testing.T, bytes []byte) {
		defer p.close()
		answer.Store(&bytes)
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		holders, _ := p.search(ctx, anyRequest, small)
		f := &follower{Repository: &Repository{ledger: newLedger(trust())}}
		if f.admit(holders); len(f.shown) > 0 && f.shown[0].Number.Int64() != 1 {
			t.Errorf("%s was admitted", f.shown[0])
		}
	})
}
