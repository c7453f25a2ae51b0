package directory

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// The groups are random, and so have loops. The model is the closure of their matrix.
func TestInChainFollowsGroupsWithinGroups(t *testing.T) {
	t.Parallel()
	const groups = 8
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		var holds [groups][groups]bool
		var text strings.Builder
		for g := range groups {
			fmt.Fprintf(&text, "dn: cn=%d,%s\nobjectClass: groupOfNames\ncn: %[1]d\nmember: cn=outside%[1]d\n", g, suffix)
			for m := range groups {
				if holds[g][m] = random.IntN(6) == 0; holds[g][m] {
					fmt.Fprintf(&text, "member: CN=%d, %s\n", m, suffix)
				}
			}
			text.WriteString("\n")
		}
		for via := range groups {
			for i := range groups * groups {
				g, m := i/groups, i%groups
				holds[g][m] = holds[g][m] || holds[g][via] && holds[via][m]
			}
		}
		s := emptyStore(t)
		must(t, load(s, text.String()))
		want := func(filter string, matches func(int) bool) {
			var names []string
			for g := range groups {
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
		for x := range groups {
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
