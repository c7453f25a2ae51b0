package directory

import (
	"encoding/json"
	"fmt"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// directivesKey has the values of olcAccess, as a JSON array. They are in the
// table of the schema and under its digest, since they are bound to its types, and
// so that a transaction has only one thing to compare.
var directivesKey = []byte("access")

// SetAccessDirectives puts values of olcAccess in the place of the default access rules.
func (tx *Tx) SetAccessDirectives(texts []string) error {
	encoded, err := json.Marshal(texts)
	if err != nil {
		return err
	}
	if err := tx.Table(schemaTable).Put(directivesKey, encoded); err != nil {
		return err
	}
	return tx.renewDigest()
}

// AccessDirectives returns the values of olcAccess that are in force, or none
// under the default rules.
func (s *Store) AccessDirectives() []string { return s.currentSchema().directives.Texts() }

// AccessDirectives is [Store.AccessDirectives] in a transaction.
func (tx *Tx) AccessDirectives() []string { return tx.store.directives.Texts() }

func loadDirectives(table Table, s *schema.Schema) (access.Directives, error) {
	var texts []string
	if encoded := table.Get(directivesKey); encoded != nil {
		if err := json.Unmarshal(encoded, &texts); err != nil {
			return nil, fmt.Errorf("the access rules in the store are damaged: %w: restore a backup", err)
		}
	}
	var list access.Directives
	for _, text := range texts {
		d, err := access.ParseDirective(text, s)
		if err != nil {
			return nil, fmt.Errorf("the access rule %.200q in the store cannot be used: %w", text, err)
		}
		list = append(list, d)
	}
	return list, nil
}
