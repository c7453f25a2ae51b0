package seed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// importPlain loads people with plain passwords, while each report of progress is due.
func importPlain(ctx context.Context, t *testing.T, trial bool) (log string, _ error) {
	t.Helper()
	store, err := directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: dn.MustParse("o=test")})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close() //nolint:errcheck // it is a temporary file
	var people, lines bytes.Buffer
	for i := range 3 {
		fmt.Fprintf(&people, "dn: cn=%d,o=test\nobjectClass: person\nsn: x\nuserPassword: plain\n\n", i)
	}
	always := make(chan time.Time)
	close(always)
	err = store.Update(func(tx *directory.Tx) error {
		config := Config{Store: store, Trial: trial, Log: slog.New(slog.NewTextHandler(&lines, nil))}
		l := &loader{Config: config, ctx: ctx, dir: tx, due: always}
		return l.importEntries([]*file{{Source: bulk.Source{Name: "people.ldif", Content: people.Bytes()}}})
	})
	return lines.String(), err
}

func TestEachStepShowsItsProgress(t *testing.T) {
	log, err := importPlain(t.Context(), t, false)
	for _, want := range []string{"reading entries: 3", "hashing passwords: 2 of 3", "storing entries: 4 of 4"} {
		if err != nil || !strings.Contains(log, want) {
			t.Errorf("want %q, got %v after:\n%s", want, err, log)
		}
	}
}

func TestATrialHashesNothing(t *testing.T) {
	if log, err := importPlain(t.Context(), t, true); err != nil || strings.Contains(log, "hashing") {
		t.Errorf("got %v after:\n%s", err, log)
	}
}

func TestASignalEndsTheSeeding(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if log, err := importPlain(ctx, t, false); !errors.Is(err, context.Canceled) || strings.Contains(log, "storing") {
		t.Errorf("got %v after:\n%s", err, log)
	}
}
