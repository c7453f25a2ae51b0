package console

import (
	"encoding/pem"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/web/console/internal/figure"
)

type certificateView struct {
	*authority.Certificate
	Decoded  inspect.AC
	Timeline figure.Timeline
	Chain    figure.Graph
	// Omitted is how many delegations the picture leaves out.
	Omitted int
	Actions []action
	// Browses is set if the user may follow a name into the directory.
	Browses bool
}

// An action is a button that leads to a page.
type action struct{ Label, Address, Class string }

const certificatePage page[certificateView] = "certificate"

func (req *httpRequest) certificate() (*authority.Certificate, error) {
	return view(req, func(tx *authority.Tx) (*authority.Certificate, error) { return tx.Certificate(req.pathValue("serial")) })
}

func showCertificate(req *httpRequest) error {
	c, err := req.certificate()
	if err != nil {
		return err
	}
	ac, err := attrcert.Parse(c.DER)
	if err != nil {
		return err
	}
	lineage, err := view(req, func(tx *authority.Tx) ([]*authority.Certificate, error) { return tx.Lineage(c.Serial) })
	if err != nil {
		return err
	}
	var cut time.Time
	if c.Revocation != nil {
		cut = c.Revocation.Time
	}
	const maxDrawn = 40
	drawn := lineage[:min(len(lineage), maxDrawn)]
	return certificatePage.show(req, privileges(c.Privileges)+" for "+leaf(c.Holder), certificateView{
		Certificate: c, Decoded: inspect.Certificate(ac), Actions: req.actionsOn(c), Browses: req.isAdmin(),
		Timeline: figure.NewTimeline(c.NotBefore, c.NotAfter, cut, req.Now()),
		Chain:    req.drawChain(c, drawn), Omitted: len(lineage) - len(drawn),
	})
}

// drawChain draws the authority and, below it, the lineage of current.
func (req *httpRequest) drawChain(current *authority.Certificate, lineage []*authority.Certificate) figure.Graph {
	nodes := []figure.Node{{Name: leaf(req.Authority.Name()), Detail: "attribute authority", Class: "root"}}
	for _, c := range lineage {
		node := figure.Node{Name: leaf(c.Holder), Detail: privileges(c.Privileges), Class: string(c.State)}
		if c.State != authority.Valid {
			node.Detail = string(c.State) + ": " + node.Detail
		}
		if c.Serial == current.Serial {
			node.Class += " current"
		} else if req.level >= registrars || req.caller.Name().Equal(c.Holder) || req.caller.Name().Equal(c.Delegator) {
			node.Link = certificateLink(c.Serial)
		}
		// The first AC has no parent, and so hangs from node 0.
		above := 1 + slices.IndexFunc(lineage, func(parent *authority.Certificate) bool { return parent.Serial == c.Parent })
		nodes[above].Below = append(nodes[above].Below, len(nodes))
		nodes = append(nodes, node)
	}
	return figure.NewGraph(nodes)
}

// actionsOn returns the buttons that are worth offering for c.
func (req *httpRequest) actionsOn(c *authority.Certificate) (actions []action) {
	offer := func(worthIt bool, label, verb, class string) {
		if worthIt {
			actions = append(actions, action{label, certificateLink(c.Serial) + "/" + verb, class})
		}
	}
	inForce := c.State == authority.Valid || c.State == authority.NotYetValid
	manages := req.isAdmin() || req.caller.Name().Equal(c.Delegator)
	if req.isAdmin() {
		actions = append(actions, action{Label: "Try a decision", Address: req.trialOf(c)})
	}
	offer(inForce && c.Privileges.Delegable && (req.isAdmin() || req.caller.Name().Equal(c.Holder)), "Delegate", "delegate", "")
	offer(req.isAdmin() && (inForce || c.State == authority.Expired), "Renew", "renew", "")
	offer(manages && inForce, "Suspend", "suspend", "")
	offer(manages && c.State == authority.Suspended, "Reinstate", "reinstate", "")
	offer(manages && c.State != authority.Revoked, "Revoke", "revoke", "danger")
	return actions
}

func downloadCertificate(req *httpRequest) error {
	c, err := req.certificate()
	if err != nil {
		return err
	}
	if req.queryValue("format") == "pem" {
		return req.download(c.Serial+".pem", "application/x-pem-file", pem.EncodeToMemory(&pem.Block{Type: attrcert.PEMType, Bytes: c.DER}))
	}
	return req.download(c.Serial+".ac", "application/pkix-attr-cert", c.DER)
}
