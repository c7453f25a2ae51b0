package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/web/console/internal/figure"
)

type policyView struct {
	InForce     bool
	OID         string
	Hierarchy   figure.Graph
	Flat        bool // no role is above another
	Matrix      matrix
	Assignments []policy.Assignment
	Warnings    policy.Problems
	// Cut is set if the policy is too large to be drawn whole.
	Cut bool
}

// These limit how much of a policy the summary draws.
const (
	maxRoles   = 100
	maxColumns = 60
)

const policyPage page[policyView] = "policy"

func showPolicy(req *httpRequest) error {
	inForce, err := req.policyInForce()
	if err != nil {
		return err
	}
	if inForce == nil {
		return policyPage.show(req, "Policy", policyView{})
	}
	all := inForce.Roles()
	roles := all[:min(len(all), maxRoles)]
	page := policyView{
		InForce: true, OID: inForce.OID(), Hierarchy: drawHierarchy(inForce, roles), Matrix: newMatrix(inForce, roles),
		Assignments: inForce.Assignments(), Warnings: inForce.Warnings(),
	}
	page.Flat, page.Cut = len(page.Hierarchy.Edges) == 0, len(roles) < len(all) || page.Matrix.cut
	return policyPage.show(req, "Policy", page)
}

func drawHierarchy(p *pdp.Policy, roles []policy.Role) figure.Graph {
	nodes := make([]figure.Node, len(roles))
	for i, role := range roles {
		nodes[i] = figure.Node{Name: role.Value, Detail: role.Type, Link: link("/certificates", "role", roleName(p, role))}
		for _, junior := range p.Juniors(role) {
			if at := slices.Index(roles, junior); at >= 0 {
				nodes[i].Below = append(nodes[i].Below, at)
			}
		}
	}
	return figure.NewGraph(nodes)
}

// A matrix sets roles against each action that some rule grants on a resource.
type matrix struct {
	Resources []matrixResource
	Rows      []matrixRow
	cut       bool
}

type matrixResource struct {
	Name    string
	Actions []string
}

type matrixRow struct {
	Roles []string // none for everybody
	// Cells are nil where the roles are not enough.
	Cells []*matrixCell
}

type matrixCell struct {
	Line      int
	Condition string
	// Through names the junior role that the rule asks for, if it asks for one.
	Through string
}

// domainName returns what people call the resources that p is about.
func domainName(p policy.Permission) string {
	name := func(d policy.Domain) string { return cmp.Or(d.ID, d.String()) }
	if p.Within != nil {
		return name(p.Domain) + ", within " + name(*p.Within)
	}
	return name(p.Domain)
}

func newMatrix(p *pdp.Policy, roles []policy.Role) (m matrix) {
	var holders [][]policy.Role
	for _, role := range roles {
		holders = append(holders, []policy.Role{role})
	}
	columns := 0
	for _, permission := range p.Permissions(p.Hold(roles...)) {
		// Rules for everybody, and for several roles together, get rows of their own.
		if len(holders) < 2*maxRoles && !slices.ContainsFunc(holders, func(h []policy.Role) bool { return slices.Equal(h, permission.Roles) }) {
			holders = append(holders, permission.Roles)
		}
		if columns == maxColumns {
			m.cut = true
		} else if m.addColumn(domainName(permission), permission.Action) {
			columns++
		}
	}
	for _, held := range holders {
		row, granted := matrixRow{Roles: roleNames(p, held)}, cellsOf(p, held)
		for _, resource := range m.Resources {
			for _, action := range resource.Actions {
				row.Cells = append(row.Cells, granted[[2]string{resource.Name, action}])
			}
		}
		m.Rows = append(m.Rows, row)
	}
	return m
}

// addColumn adds a column unless it exists, and reports whether it was new.
func (m *matrix) addColumn(resource, action string) bool {
	i := slices.IndexFunc(m.Resources, func(r matrixResource) bool { return r.Name == resource })
	if i < 0 {
		i, m.Resources = len(m.Resources), append(m.Resources, matrixResource{Name: resource})
	}
	if slices.Contains(m.Resources[i].Actions, action) {
		return false
	}
	m.Resources[i].Actions = append(m.Resources[i].Actions, action)
	return true
}

// cellsOf returns what held may do, by resource and action. A rule without a
// condition is preferred.
func cellsOf(p *pdp.Policy, held []policy.Role) map[[2]string]*matrixCell {
	cells := make(map[[2]string]*matrixCell)
	for _, permission := range p.Permissions(p.Hold(held...)) {
		key := [2]string{domainName(permission), permission.Action}
		if known := cells[key]; known != nil && (known.Condition == "" || permission.Condition != "") {
			continue
		}
		cells[key] = &matrixCell{Line: permission.Line, Condition: permission.Condition}
		if !slices.Equal(permission.Roles, held) {
			cells[key].Through = cmp.Or(strings.Join(roleNames(p, permission.Roles), " with "), "everybody")
		}
	}
	return cells
}
