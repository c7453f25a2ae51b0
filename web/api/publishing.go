package api

import (
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/publisher"
)

func (s *server) publishingRoutes() []route {
	return []route{
		handle("GET "+Prefix+"/publishing", "Show how far the outside directory is behind", showPublishing),
		handle("POST "+Prefix+"/publishing/compare", "Begin to compare and repair all of the outside directory", comparePublished),
		handle("GET "+Prefix+"/publishing/schema", "List the definitions that OpenLDAP needs for this directory", showTargetSchema),
	}
}

func (req *httpRequest) checkPublishing() error {
	err := req.Store.RequireAdmin(req.caller, "manage publishing")
	if err == nil && req.Publisher == nil {
		return access.Refuse(access.Conflict, "this appliance publishes nowhere: start it with --publish-to")
	}
	return err
}

func showPublishing(req *httpRequest, _ noBody) (publisher.Status, error) {
	if err := req.checkPublishing(); err != nil {
		return publisher.Status{}, err
	}
	return req.Publisher.Status()
}

func comparePublished(req *httpRequest, _ noBody) (publisher.Status, error) {
	if err := req.checkPublishing(); err != nil {
		return publisher.Status{}, err
	}
	req.Publisher.Compare()
	return req.Publisher.Status()
}

func showTargetSchema(req *httpRequest, _ noBody) (schema publisher.Schema, err error) {
	if err := req.Store.RequireAdmin(req.caller, "manage publishing"); err != nil {
		return schema, err
	}
	err = req.Store.View(func(tx *directory.Tx) error {
		schema = publisher.SchemaOf(tx)
		return nil
	})
	return schema, err
}
