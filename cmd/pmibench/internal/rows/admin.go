package rows

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/web/api"
)

// An admin is the administrator's connection to pmibox's JSON API.
type admin struct {
	conn          *lean.HTTP
	authorization string
}

func dialAdmin(ctx context.Context, own *child.Process) (a admin, err error) {
	if a.authorization, err = bearer(own, labfiles.AdminToken); err != nil {
		return a, err
	}
	a.conn, err = lean.DialHTTP(ctx, own.URLs.HTTP, nil)
	return a, err
}

// get returns a body that is good until the next call.
func (a admin) get(path string) ([]byte, error) {
	return a.conn.Do(lean.Request("GET "+api.Prefix+path, nil, a.authorization))
}

// upload posts a body of the given type, and decodes the answer unless that is nil.
func (a admin) upload(path, contentType string, body []byte, answer any) error {
	body, err := a.conn.Do(lean.Request("POST "+api.Prefix+path, body, a.authorization, contentType))
	if err != nil {
		return fmt.Errorf("POST %s: %w", path, err)
	}
	if answer == nil {
		return nil
	}
	return json.Unmarshal(body, answer)
}

// post is upload for JSON.
func (a admin) post(path string, order, answer any) error {
	body, err := json.Marshal(order)
	if err != nil {
		return err
	}
	return a.upload(path, jsonType, body, answer)
}
