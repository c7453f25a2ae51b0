package appliance

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/web/api/client"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// obstruct makes each write of a file fail, even for root, by putting a folder
// in the place of its temporary file.
func obstruct(t *testing.T, a *Appliance, name string) (remove func()) {
	obstacle := a.Files.Path("." + name + ".new")
	check(t, os.MkdirAll(obstacle+"/content", 0o755))
	return func() { check(t, os.RemoveAll(obstacle)) }
}

func authorityKeys(t *testing.T, a *Appliance) (pem []byte) {
	check(t, a.dir.Authority.View(login.Trusted(a.Admin), func(tx *authority.Tx) error {
		keys, err := tx.Keys()
		pem = ca.PEM(keys...)
		return err
	}))
	return pem
}

func TestAFileThatCannotBeWrittenIsAWarningAndIsRetried(t *testing.T) {
	t.Parallel()
	a := start(t, spec.Spec{})
	m := a.maintenance
	backup, err := m.Backup(login.Trusted(a.Admin))
	check(t, err)
	upToDate := func() bool {
		m.mu.Lock() // the periodic upkeep may be writing it
		defer m.mu.Unlock()
		file, err := a.Files.Read(labfiles.AA)
		return err == nil && bytes.Equal(file, authorityKeys(t, a))
	}
	for _, c := range []struct {
		name string
		run  func() (warnings []string)
	}{
		{"reset", func() []string {
			_, seeding, err := m.Reset(login.Trusted(a.Admin))
			check(t, err)
			return seeding.Warnings
		}},
		{"restore", func() []string {
			result, err := m.Restore(login.Trusted(a.Admin), func() ([]byte, error) { return backup, nil })
			check(t, err)
			return result.Warnings
		}},
		{"rollover", func() []string {
			token, err := a.Files.Read(labfiles.AdminToken)
			check(t, err)
			c, err := client.New(client.Config{URL: a.URLs.HTTP, Token: string(bytes.TrimSpace(token))})
			check(t, err)
			key, err := c.RollOver(t.Context(), client.Rollover{Type: ca.ECDSA})
			check(t, err)
			return key.Warnings
		}},
	} {
		removeObstacle := obstruct(t, a, labfiles.AA)
		warnings := c.run()
		if !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "are out of date") }) || upToDate() {
			t.Errorf("%s: the warnings are %q, and aa.pem should be stale", c.name, warnings)
		}
		removeObstacle()
		if a.upkeep(); !upToDate() {
			t.Errorf("%s: the upkeep has not written aa.pem", c.name)
		}
	}
}

func TestNothingIsRestoredIfAPasswordCouldNotBeWritten(t *testing.T) {
	t.Parallel()
	a := start(t, spec.Spec{})
	backup, err := a.maintenance.Backup(login.Trusted(a.Admin))
	check(t, err)
	_, _, err = a.maintenance.Reset(login.Trusted(a.Admin))
	check(t, err)
	keys := authorityKeys(t, a)
	check(t, errors.Join(a.Files.Remove(labfiles.AdminPassword), a.Files.Remove(labfiles.UserPassword)))
	obstruct(t, a, labfiles.UserPassword)

	_, err = a.maintenance.Restore(login.Trusted(a.Admin), func() ([]byte, error) { return backup, nil })
	if err == nil || !bytes.Equal(authorityKeys(t, a), keys) {
		t.Errorf("got %v, want an error and the AA's keys as they were", err)
	}
	if left, _ := filepath.Glob(a.Files.Path("*admin.password*")); left != nil {
		t.Errorf("the failed restore left %q", left)
	}
}
