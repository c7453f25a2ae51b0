package directory

import (
	"bytes"
	"slices"
)

// inChainRule is Active Directory's LDAP_MATCHING_RULE_IN_CHAIN, which follows
// groups within groups (MS-ADTS section 3.1.1.3.4.4.3).
const inChainRule = "1.2.840.113556.1.4.1941"

// maxChains bounds the uses of that rule in one filter, since each remembers a set of groups.
const maxChains = 256

// An inChain is true of an entry from which its attribute leads to the asserted name
// in any number of steps. Each step needs search access to that attribute.
type inChain struct {
	*assertion // of the first step

	tx     *Tx
	groups map[string]bool // in tx, for member: the keys of the entries that match
}

func (view schemaView) compileInChain(a *assertion, value string) condition {
	t := a.attribute.Type
	if t == nil || t.Name != memberOf && !isMembership(t) || !a.wantEqual(view.schema, []byte(value)) {
		return undefined
	}
	return &inChain{assertion: a}
}

func (c *inChain) test(tx *Tx, r row) truth {
	switch {
	case !c.attribute.isAllowed(tx, r):
		return undefined
	case r.key == nil:
		return no
	case c.attribute.Type.Name == memberOf:
		if c.isBelowGroup(tx, r) {
			return yes
		}
	case c.groupsAbove(tx)[string(r.key)]:
		return yes
	}
	return no
}

// isBelowGroup reports whether r is in the asserted group, or in a group that is.
func (c *inChain) isBelowGroup(tx *Tx, r row) bool {
	wanted, seen := tx.store.keyOf(c.equals[0]), map[string]bool{}
	for level := []row{r}; len(level) > 0; {
		level = tx.referrers(level, member, uniqueMember)
		if slices.ContainsFunc(level, func(group row) bool { return bytes.Equal(group.key, wanted) }) {
			return true
		}
		level = c.unseen(tx, level, seen)
	}
	return false
}

// groupsAbove returns the keys of the groups that hold the asserted name, or a group that does.
func (c *inChain) groupsAbove(tx *Tx) map[string]bool {
	if c.tx == tx {
		return c.groups
	}
	c.tx, c.groups = tx, map[string]bool{}
	attribute := c.attribute.Type.Name
	var level []row // the asserted name need not be an entry's
	direct := tx.withTerms(attribute, c.equals[0])
	for key := direct.seek([]byte{0}); key != nil; key = direct.seek(after(key)) {
		level = append(level, tx.row(key))
	}
	for len(level) > 0 {
		level = tx.referrers(c.unseen(tx, level, c.groups), attribute)
	}
	return c.groups
}

// unseen returns the rows that a walk may go on from, and adds them to seen. No
// row is returned twice, so a loop of groups ends the walk.
func (c *inChain) unseen(tx *Tx, rows []row, seen map[string]bool) (fresh []row) {
	for _, r := range rows {
		if r.exists() && !seen[string(r.key)] && c.attribute.isAllowed(tx, r) {
			seen[string(r.key)] = true
			fresh = append(fresh, r)
		}
	}
	return fresh
}

// gather returns the candidates for the planner. It gives up beyond maxListed.
func (c *inChain) gather(tx *Tx) (keys keyList) {
	if c.attribute.Type.Name != memberOf {
		for key := range c.groupsAbove(tx) {
			keys = append(keys, []byte(key))
		}
		return keys
	}
	seen := map[string]bool{}
	for groups := [][]byte{c.equals[0]}; len(groups) > 0 && len(keys) <= maxListed; groups = groups[1:] {
		for _, key := range tx.membersOf(groups[0]) {
			if keys = append(keys, key); key != nil && !seen[string(key)] {
				seen[string(key)] = true
				groups = append(groups, tx.store.nameKey(key))
			}
		}
	}
	return keys
}
