package directory

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const groupCount = 8

// randomGroups returns groups with loops, and which holds which in any number of steps.
func randomGroups(seed uint64) (ldif string, holds [groupCount][groupCount]bool) {
	random := rand.New(rand.NewPCG(seed, 0))
	var text strings.Builder
	for g := range groupCount {
		fmt.Fprintf(&text, "dn: cn=%d,%s\nobjectClass: groupOfNames\ncn: %[1]d\nmember: cn=outside%[1]d\n", g, suffix)
		for m := range groupCount {
			if holds[g][m] = random.IntN(6) == 0; holds[g][m] {
				fmt.Fprintf(&text, "member: CN=%d, %s\n", m, suffix)
			}
		}
		text.WriteString("\n")
	}
	for via := range groupCount {
		for i := range groupCount * groupCount {
			g, m := i/groupCount, i%groupCount
			holds[g][m] = holds[g][m] || holds[g][via] && holds[via][m]
		}
	}
	return text.String(), holds
}

func TestInChainFollowsGroupsWithinGroups(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		text, holds := randomGroups(seed)
		s := emptyStore(t)
		must(t, load(s, text))
		want := func(filter string, matches func(int) bool) {
			var names []string
			for g := range groupCount {
				if matches(g) {
					names = append(names, fmt.Sprint(g))
				}
			}
			for _, filter := range []string{filter, "(!(!" + filter + "))"} { // with the planner and without
				if got, _, err := find(s, anonymous, everywhere(filter)); err != nil || !slices.Equal(strings.Fields(got), names) {
					t.Errorf("seed %d: %s finds %q, %v; want %q", seed, filter, got, err, names)
				}
			}
		}
		for x := range groupCount {
			want(fmt.Sprintf("(memberOf:%s:=cn=%d,%s)", inChainRule, x, suffix), func(m int) bool { return holds[x][m] })
			want(fmt.Sprintf("(member:%s:=cn=%d,%s)", inChainRule, x, suffix), func(g int) bool { return holds[g][x] })
			want(fmt.Sprintf("(member:%s:=cn=outside%d)", inChainRule, x), func(g int) bool { return g == x || holds[g][x] })
		}
		want("(!(cn:"+inChainRule+":=1))", func(int) bool { return false })
	}
}

func TestInChainPassesNoHiddenGroup(t *testing.T) {
	t.Parallel()
	s := emptyStore(t)
	group := func(name, member string) string {
		return fmt.Sprintf("dn: cn=%s,%s\nobjectClass: groupOfNames\ncn: %[1]s\nmember: cn=%[3]s,%[2]s\n", name, suffix, member)
	}
	must(t, load(s, group("top", "hidden"), group("hidden", "low"), group("low", "x")))
	must(t, s.Update(func(tx *Tx) error {
		return tx.SetAccessDirectives([]string{"to filter=(cn=hidden) by * none", "to * by * read"})
	}))
	for filter, want := range map[string][2]string{
		"(member:" + inChainRule + ":=cn=x," + suffix.String() + ")":     {"hidden low top", "low"},
		"(memberOf:" + inChainRule + ":=cn=top," + suffix.String() + ")": {"hidden low", ""},
	} {
		all, _, _ := find(s, admin, everywhere(filter))
		seen, _, _ := find(s, anonymous, everywhere(filter))
		if got := [2]string{all, seen}; got != want {
			t.Errorf("%s finds %q for the administrator and for others; want %q", filter, got, want)
		}
	}
}
