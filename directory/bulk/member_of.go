package bulk

import (
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
)

// A membership is a value of memberOf in a source. The directory works that
// attribute out from the groups, so the value holds only if its group agrees.
type membership struct {
	position
	member dn.DN
	group  string
}

// checkMemberships warns, once for each group, of the memberships that no group backs.
func (im *importer) checkMemberships() {
	var member dn.DN
	var groups []dn.DN
	warned := map[string]bool{}
	for _, m := range im.memberships {
		if !m.member.Equal(member) {
			member, groups = m.member, im.loader.GroupsOf(m.member)
		}
		group, err := dn.Parse(m.group)
		if err != nil || warned[group.Key()] || slices.ContainsFunc(groups, group.Equal) || !im.tx.Exists(member) || im.refused[group.Key()] {
			continue
		}
		warned[group.Key()] = true
		fix := "add that group, with its members as member"
		if im.tx.Exists(group) {
			fix = "list its members in that group, as member or uniqueMember"
		}
		im.warn(m.position, "(memberOf=%s) will not find %s, since memberOf is worked out from the groups: %s", group, member, fix)
	}
}
