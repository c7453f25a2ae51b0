package registry

import (
	"fmt"

	"github.com/pmibox/pmibox/directory"
)

// Check checks the stored providers. It checks no rights.
func Check(dir *directory.Tx) directory.Finding {
	return providers.Examine(dir, "service providers", func(key string, p *Provider) error {
		if p.ID != key || hashOf(p.EntityID) != key {
			return fmt.Errorf("the record is that of %.200q, with the ID %.40q", p.EntityID, p.ID)
		}
		return p.Options.completed().CheckChoices()
	})
}
