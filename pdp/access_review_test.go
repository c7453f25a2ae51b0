package pdp_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

func TestAnAnswerThatHangsOnAConditionSaysSo(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "manager"))
	for action, want := range map[string]string{
		"read":  "permisRole=clerk",
		"pay":   "permisRole=clerk if arg.sum <= 100",
		"print": "permisRole=clerk if the target is of the class device",
	} {
		if got := must(l.Access(files, action)).Subjects; len(got) != 1 || got[0].Subject != ann || got[0].By.String() != want {
			t.Errorf("%s is open to %v, want Ann as %s", action, got, want)
		}
	}
}

func TestAReverseQuestionNamesItsFault(t *testing.T) {
	l := newLab()
	if _, err := l.Access(files, "raed"); !errors.Is(err, pdp.ErrAction) || err.Error() != `the policy has no action "raed"; did you mean "read"?` {
		t.Errorf("a misspelt action: %v", err)
	}
	if _, err := l.Access("files", "read"); !errors.Is(err, pdp.ErrResource) {
		t.Errorf("a resource that is no name: %v", err)
	}
	if _, err := l.Preview([]byte("<nothing/>")); !errors.As(err, new(policy.Problems)) {
		t.Errorf("a faulty policy: %v", err)
	}
}

func TestASearchForResourcesTriesEachEntry(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(ann, "clerk"))
	laser, memo := "cn=laser,"+files, "cn=memo,"+files
	for _, name := range []string{files, laser, memo} {
		l.edit(dn.MustParse(name), func(*pdp.Entry) {})
	}
	for _, c := range []struct {
		action string
		from   int
		want   []string
	}{
		{"read", 0, []string{files, laser, memo}}, {"read", -1, []string{files, laser, memo}}, {"read", 2, []string{memo}},
		{"read", 9, nil}, {"print", 0, []string{laser}}, {"pay", 0, nil},
	} {
		t.Run(fmt.Sprint(c.action, c.from), func(t *testing.T) {
			if got := collect(l.SearchResources(may(ann, c.action), pdp.Paging{From: c.from, Limit: pdp.MaxBatch})); !slices.Equal(got, c.want) {
				t.Errorf("found %q, want %q", got, c.want)
			}
		})
	}
}

func TestASearchVerifiesPushedACsOnce(t *testing.T) {
	l := newLab()
	found := collect(l.SearchActions(may(ann, "", aa.issue(ann, "clerk")), whole))
	if !slices.Equal(found, []string{"list", "read"}) || l.Validations() != 1 {
		t.Errorf("found %q in %d validations", found, l.Validations())
	}
}

func TestASearchForSubjectsGoesByTheDirectoryAlone(t *testing.T) {
	l := newLab()
	l.publish(aa.issue(bob, "clerk"))
	if found := collect(l.SearchSubjects(may(ann, "read", aa.issue(ann, "clerk")), whole)); !slices.Equal(found, []dn.DN{bob}) {
		t.Errorf("found %v", found)
	}
}
