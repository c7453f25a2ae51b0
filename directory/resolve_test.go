package directory

import (
	"testing"

	"github.com/pmibox/pmibox/directory/dn"
)

func TestResolveFollowsEachWrite(t *testing.T) {
	s := exampleStore(t)
	first, second := named("cn=first"), named("cn=second")
	want := func(when string, name dn.DN, code ResultCode) {
		t.Helper()
		for range 2 { // the second answer may be a remembered one
			if got, err := s.Resolve("newcomer"); !got.Equal(name) || codeOf(err) != code {
				t.Errorf("%s: got %q and %v, want %q and code %d", when, got, err, name, code)
			}
		}
	}
	account := func(name dn.DN) AddRequest {
		return person(name, attr("uid", "newcomer"))
	}
	want("before the add", dn.DN{}, NoSuchObject)
	must(t, s.Add(t.Context(), as(s.Admin()), account(first)))
	want("after the add", first, Success)
	must(t, s.Add(t.Context(), as(s.Admin()), account(second)))
	want("with a namesake", dn.DN{}, UnwillingToPerform)
	must(t, s.Delete(t.Context(), as(s.Admin()), DeleteRequest{DN: first}))
	want("after the delete", second, Success)
}

func TestResolutionOfAnOlderVersionIsNotKept(t *testing.T) {
	var r resolutions
	r.put(2, "new", named("cn=new"))
	r.put(1, "old", named("cn=old"))
	if name, ok := r.get(2, "old"); ok {
		t.Errorf("version 2 has %s, which was read in version 1", name)
	}
}
