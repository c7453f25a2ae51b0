package api

import (
	"net/http"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/publisher"
)

func (s *server) publishingRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/publishing", "Show how far the outside directory is behind", showPublishing),
		handle("POST "+Prefix+"/publishing/compare", "Begin to compare and repair all of the outside directory", comparePublished),
		handle("GET "+Prefix+"/publishing/schema", "List the definitions that OpenLDAP needs for this directory", showTargetSchema),
	}
}

func (c *call) checkPublishing() error {
	err := c.requireAdmin("manage publishing")
	if err == nil && c.Publisher == nil {
		return problemf(http.StatusConflict, "this appliance publishes nowhere: start it with --publish-to")
	}
	return err
}

func showPublishing(c *call, _ nothing) (publisher.Status, error) {
	if err := c.checkPublishing(); err != nil {
		return publisher.Status{}, err
	}
	return c.Publisher.Status()
}

func comparePublished(c *call, _ nothing) (publisher.Status, error) {
	if err := c.checkPublishing(); err != nil {
		return publisher.Status{}, err
	}
	c.Publisher.Compare()
	return c.Publisher.Status()
}

func showTargetSchema(c *call, _ nothing) (schema publisher.Schema, err error) {
	if err := c.requireAdmin("manage publishing"); err != nil {
		return schema, err
	}
	err = c.Store.View(func(tx *directory.Tx) error {
		schema = publisher.SchemaOf(tx)
		return nil
	})
	return schema, err
}
