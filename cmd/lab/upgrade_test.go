package lab_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/web/api/client"
)

// The store and the backup in testdata were written by commit d9ef06f, in format
// 1, and are never made anew. They hold the example lab with an added schema
// and Ann, whose password was changed. User1's AC is suspended, User3 is
// deleted, User2 has asked for a role, and an SP and a node are registered.
// Their keys and tokens were made for them alone.
const releasedPEPToken = "SNKOXUOUKKDBPXWDJKNQYSMCGE"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestReleasedDataOpensWhole(t *testing.T) {
	t.Parallel()
	store := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/d9ef06f.db.gz")))))))
	backup := must(os.ReadFile("testdata/d9ef06f.backup"))
	for name, c := range map[string]struct{ hasStore, restoreStopped, restoreRunning bool }{
		"the store":                        {hasStore: true},
		"the backup in an empty folder":    {restoreStopped: true},
		"the backup over the old store":    {hasStore: true, restoreStopped: true},
		"the backup over a migrated store": {hasStore: true, restoreRunning: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data, now := t.TempDir(), func() time.Time { return time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC) }
			if c.hasStore {
				must(0, os.WriteFile(filepath.Join(data, "pmibox.db"), store, 0o600))
			}
			if c.restoreStopped {
				must(datadir.Stopped{Data: data}.Restore(backup))
			}
			l := labtest.New(t, func(s *lab.Spec) { s.Data, s.Now = data, now })
			if c.restoreRunning {
				must(l.Client().Restore(t.Context(), backup))
			}
			wantReleasedContent(t, l)
		})
	}
}

func wantReleasedContent(t *testing.T, l *labtest.Lab) {
	ctx, admin := t.Context(), l.Client()
	if check := must(admin.CheckStore(ctx)); !check.Sound {
		t.Errorf("the store has faults: %+v", check.Findings)
	}
	conn := must(ldap.DialURL(l.LDAP()))
	defer conn.Close() //nolint:errcheck // the lab closes it anyway
	if err := conn.Bind("uid=ann,ou=atm,o=pmi,c=GB", "changed"); err != nil {
		t.Error(err)
	}
	if ldif := string(must(admin.Export(ctx))); !strings.Contains(ldif, "badge: 17") || strings.Contains(ldif, "cn=User3") {
		t.Errorf("the entries are:\n%s", ldif)
	}
	for what, count := range map[string]int{
		"suspended ACs":      len(must(admin.Certificates(ctx, client.CertificateFilter{State: "suspended"}))),
		"valid public ACs":   len(must(admin.Certificates(ctx, client.CertificateFilter{State: "valid", Role: "public"}))),
		"pending requests":   len(must(admin.Requests(ctx, client.RequestFilter{State: "pending"}))),
		"nodes":              len(must(admin.Nodes(ctx))),
		"the SP's endpoints": len(must(admin.Provider(ctx, "urn:fixture:sp")).Consumers),
	} {
		if count != 1 {
			t.Errorf("%s: %d, want 1", what, count)
		}
	}
	pep := must(client.New(client.Config{URL: l.HTTP(), Token: releasedPEPToken}))
	for user, want := range map[string]string{"User4": "Permit", "User1": "Deny"} {
		question := client.Question{Subject: user, Resource: "cn=public_information,ou=resources,o=pmi,c=GB", Action: "query"}
		if decision := must(pep.Decide(ctx, question)); decision.Effect.String() != want {
			t.Errorf("%s gets %+v", user, decision)
		}
	}
}
