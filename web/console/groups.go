package console

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// membersOf returns the attribute that lists a group's members.
func membersOf(group *directory.Entry) string {
	if hasClass(group, "groupOfUniqueNames") {
		return "uniqueMember"
	}
	return "member"
}

// joinGroup adds a member to a group. It is reached from the page of either.
func joinGroup(req *httpRequest) error {
	from, err := req.entry()
	if err != nil {
		return err
	}
	fromGroup := groupKind.includes(from)
	d := &dialog{Lead: "A group gives no role. The members of the group registrars may decide requests.", Submit: "Add", Cancel: entryLink(from.DN)}
	var other *field
	if fromGroup {
		d.title = "Add a member to " + leaf(from.DN)
		other, err = req.personField("member", "Member")
	} else {
		d.title = "Add " + leaf(from.DN) + " to a group"
		other, err = req.entryField("group", "Group", groupKind)
	}
	if err != nil {
		return err
	}
	d.Fields = []*field{other}
	return req.serveDialog(d, func() error {
		member, err := req.resolve(other)
		if err != nil {
			return err
		}
		group := from.DN
		if !fromGroup {
			group, member = member, group
		}
		if err := req.changeMembers(group, directory.ModifyAdd, member.String()); err != nil {
			return other.atFault(err)
		}
		return req.redirect(d.Cancel, "%s is a member of %s.", leaf(member), leaf(group))
	})
}

func leaveGroup(req *httpRequest) error {
	group, err := req.entry()
	if err != nil {
		return err
	}
	member := req.queryValue("member")
	return req.serveDialog(&dialog{
		title:   "Remove " + shortName(member) + " from " + leaf(group.DN),
		Effects: []string{member + " will no longer be a member of " + group.DN.String() + "."},
		Submit:  "Remove", Danger: true, Cancel: entryLink(group.DN),
	}, func() error {
		if err := req.changeMembers(group.DN, directory.ModifyDelete, member); err != nil {
			return err
		}
		return req.redirect(entryLink(group.DN), "%s has left the group.", shortName(member))
	})
}

func (req *httpRequest) changeMembers(name dn.DN, op directory.ModifyOp, member string) error {
	group, err := req.entryNamed(name)
	if err != nil {
		return err
	}
	return req.Store.Modify(req.r.Context(), req.caller, directory.ModifyRequest{
		DN: name, Modifications: []directory.Modification{{Op: op, Attribute: attributeOf(membersOf(group), member)}},
	})
}
