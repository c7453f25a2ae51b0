package lab_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/lab"
)

func onFreePort(t *testing.T) lab.Spec {
	return lab.Spec{Data: filepath.Join(t.TempDir(), "data"), LDAP: "127.0.0.1:0", LDAPS: "off", HTTP: "off", HTTPS: "off"}
}

func TestAFaultySpecIsRefusedBeforeAnythingIsWritten(t *testing.T) {
	t.Parallel()
	for want, edit := range map[string]func(*lab.Spec){
		"--data is empty":                    func(s *lab.Spec) { s.Data = "" },
		"--base-dn":                          func(s *lab.Spec) { s.BaseDN = "example.org" },
		"--ldap":                             func(s *lab.Spec) { s.LDAP = "1389" },
		"every listener is off":              func(s *lab.Spec) { s.LDAP = "off" },
		"--size-limit":                       func(s *lab.Spec) { s.SizeLimit = -1 },
		"--admin-token and --pep-token take": func(s *lab.Spec) { s.PEPToken = "two words" },
		"--zone":                             func(s *lab.Spec) { s.Zone = "Nowhere" },
		"--code-page":                        func(s *lab.Spec) { s.CodePage = "none" },
		"--date-order":                       func(s *lab.Spec) { s.DateOrder = "ydm" },
		"--publish-to is missing":            func(s *lab.Spec) { s.PublishBindDN = "cn=admin" },
	} {
		s := onFreePort(t)
		edit(&s)
		if _, err := lab.Start(t.Context(), s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if _, err := os.Stat(s.Data); err == nil {
			t.Errorf("%s: the data folder was created", want)
		}
	}
}

func TestACancelledStartReleasesTheFolder(t *testing.T) {
	t.Parallel()
	s := onFreePort(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := lab.Start(ctx, s); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the context's error", err)
	}
	l, err := lab.Start(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(l.Close(), l.Close(), l.Wait()); err != nil {
		t.Error(err)
	}
}
