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

var anyRequest = ldapclient.Search{Base: annName, Filter: anyEntry}

func poolOf(tb testing.TB, answer func(ldaptest.Search) []byte) *pool {
	p := newPool(ldapclient.Server{URL: ldaptest.Serve(tb, answer)}, maxConnections)
	tb.Cleanup(p.close)
	return p
}

func TestWhatASearchMakesOfBadAnswers(t *testing.T) {
	huge := ldap.NewEntry(annName, map[string][]string{acAttribute: {strings.Repeat("x", entryLimit.Bytes)}})
	for want, answer := range map[string]func(ldaptest.Search) []byte{
		"its answer is too large":      func(s ldaptest.Search) []byte { return s.Found(huge) },
		"check --directory-bind-dn":    func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultInsufficientAccessRights, "") },
		"Referral":                     func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultReferral, "") },
		`one\nlevel=ERROR \x1b[2J two`: func(s ldaptest.Search) []byte { return s.Result(ldap.LDAPResultOther, "one\nlevel=ERROR \x1b[2J two") },
		"many words many": func(s ldaptest.Search) []byte {
			return s.Result(ldap.LDAPResultOther, strings.Repeat("many words ", 1000))
		},
	} {
		_, err := poolOf(t, answer).search(t.Context(), anyRequest, entryLimit)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestASearchThatIsNeverAnsweredEnds(t *testing.T) {
	p := poolOf(t, func(ldaptest.Search) []byte { return []byte{} })
	if _, err := p.search(t.Context(), anyRequest, searchLimit{10 * time.Millisecond, entryLimit.Limit}); err == nil || err.Error() != errSlow.Error() {
		t.Error(err)
	}
}

// A lateContext is past its deadline before its own timer has ended it.
type lateContext struct {
	context.Context
	deadline time.Time
}

func (c lateContext) Deadline() (time.Time, bool) { return c.deadline, true }

func TestADialThatRunsOutOfTimeFailsWithTheCause(t *testing.T) {
	t.Parallel()
	p := poolOf(t, func(ldaptest.Search) []byte { return []byte{} })
	ctx, cancel := context.WithTimeoutCause(t.Context(), 50*time.Millisecond, errSlow)
	defer cancel()
	if _, err := p.search(lateContext{ctx, time.Now()}, anyRequest, entryLimit); err == nil || err.Error() != errSlow.Error() {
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
		if found, err := p.search(t.Context(), anyRequest, entryLimit); (err == nil) != wantFound || (len(found) == 1) != wantFound {
			t.Errorf("search %d: %v, %v", i+1, found, err)
		}
	}
	if asked.Load() != 5 {
		t.Errorf("the directory was asked %d times", asked.Load())
	}
}
