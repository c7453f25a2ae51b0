package node

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/saml/nodes"
)

const reloadInterval = 500 * time.Millisecond

// watchBundle takes up each new bundle.json until ctx ends.
func (n *Node) watchBundle(ctx context.Context) {
	var last fs.FileInfo
	for tick := time.Tick(reloadInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			info, err := os.Stat(labfiles.Dir(n.config.Bundle).Path(bundleFile))
			if err == nil && (last == nil || !os.SameFile(last, info) || !last.ModTime().Equal(info.ModTime()) || last.Size() != info.Size()) {
				last = info
				n.reload()
			}
		}
	}
}

func (n *Node) reload() {
	old := n.bundle.Load()
	bundle, err := n.config.Bundle.readBundle()
	if err == nil {
		err = n.secrets.check(bundle)
	}
	switch {
	case err != nil:
		n.config.Log.Error("the new bundle is not taken up: mend it, or restart the node if it was enrolled anew", "error", err)
	case !bundle.Node.TLS[0].Equal(old.Node.TLS[0]): // each has a new one
		n.repository.SetTrust(trustIn(bundle))
		n.bundle.Store(bundle)
		n.config.Log.Info("a new bundle is taken up", "made", bundle.Node.Bundled)
		if !sameStartSettings(old, bundle) {
			n.config.Log.Warn("the new bundle has another address or time zone: restart the node for that")
		}
	}
}

// sameStartSettings reports whether two bundles agree in what a node reads only at its start.
func sameStartSettings(a, b *nodes.Bundle) bool {
	return a.Node.PublicURL == b.Node.PublicURL && slices.Equal(a.Node.TLSNames, b.Node.TLSNames) && a.Appliance.Zone == b.Appliance.Zone
}
