package appliance

import (
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/publisher"
)

// newPublisher returns nil if there is nowhere to publish to.
func (a *Appliance) newPublisher() *publisher.Publisher {
	if a.config.PublishTo == nil {
		return nil
	}
	return publisher.New(publisher.Config{
		Store: a.store, Target: *a.config.PublishTo, ListHolders: publish.ACRLHolders, Now: a.config.Now, Log: a.config.Log,
	})
}
