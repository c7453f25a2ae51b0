package nodes

import (
	"errors"
	"fmt"

	"github.com/pmibox/pmibox/directory"
)

// Check checks the stored nodes. It checks no rights.
func Check(dir *directory.Tx) directory.Finding {
	return Table.Examine(dir, "decision nodes", func(key string, node *Node) error {
		switch {
		case node.Name != key:
			return fmt.Errorf("the record is that of %.200q", node.Name)
		case len(node.SAML) != 1 || len(node.TLS) != 1:
			return errors.New("it does not have one certificate for SAML and one for TLS")
		}
		return nil
	})
}
