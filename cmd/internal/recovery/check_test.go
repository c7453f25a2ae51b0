package recovery

import (
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/registry"
)

func TestCheckFindsDamagedRegistrations(t *testing.T) {
	t.Parallel()
	id := registry.IDOf("urn:crm")
	provider := `{"id": "` + id + `", "entityId": "urn:crm"`
	const client = `{"id": "wiki", "instance": "A", "lifetime": 900`
	for _, test := range []struct{ part, table, key, record, fault string }{
		{"service providers", "saml-providers", id, provider + "}", ""},
		{"service providers", "saml-providers", id, provider, "damaged"},
		{"service providers", "saml-providers", "other", provider + "}", "that of"},
		{"service providers", "saml-providers", id, provider + `, "options": {"sign": "never"}}`, "never"},
		{"clients", "oidc-clients", "wiki", client + `, "public": true}`, ""},
		{"clients", "oidc-clients", "wiki", client, "damaged"},
		{"clients", "oidc-clients", "other", client + `, "public": true}`, "that of"},
		{"clients", "oidc-clients", "wiki", client + "}", "marked as confidential"},
		{"clients", "oidc-clients", "wiki", client + `, "secretHash": "AAAA"}`, "hash"},
		{"clients", "oidc-clients", "wiki", client + `, "keys": "none"}`, "keys"},
		{"decision nodes", "nodes", "east", `{"name": "west"}`, "that of"},
		{"decision nodes", "nodes", "east", `{"name": "east"}`, "certificate"},
	} {
		store := newStore(t)
		if err := store.Update(func(tx *directory.Tx) error { return tx.Table(test.table).Put([]byte(test.key), []byte(test.record)) }); err != nil {
			t.Fatal(err)
		}
		findings, err := Check(store)
		i := slices.IndexFunc(findings, func(f directory.Finding) bool { return f.Part == test.part })
		if err != nil || i < 0 {
			t.Fatalf("%s: %+v, %v", test.part, findings, err)
		}
		if f := findings[i]; f.Checked != 1 || (f.Faults == 0) != (test.fault == "") || !strings.Contains(strings.Join(f.Details, " "), test.fault) {
			t.Errorf("%s under %s: %+v, want %q", test.record, test.key, f, test.fault)
		}
	}
}
