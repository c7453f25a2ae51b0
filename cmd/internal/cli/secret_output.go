package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// checkSecret refuses, before the work is done, where a binary secret cannot go.
func (o *output) checkSecret(cmd *cobra.Command) error {
	if o.path == "-" {
		if stdout, ok := cmd.OutOrStdout().(*os.File); ok && isTerminal(stdout) {
			return errors.New("standard output is a terminal, which would spoil the file: redirect it, and give `docker exec` no -t")
		}
		return nil
	}
	switch info, _ := os.Stat(o.path); {
	case info == nil: // writing says why, unless it is just not there
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is no plain file: name one, or give - for standard output", o.path)
	case !o.force:
		return fmt.Errorf("%s exists: give another name, or add --force", o.path)
	}
	return nil
}

// isTerminal takes every character device for one, but the null device.
func isTerminal(f *os.File) bool {
	info, err := f.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// writeSecret writes a file that only its owner can read, whole or not at all,
// so that a full disk does not cost the one that it replaces.
func (o *output) writeSecret(cmd *cobra.Command, content []byte) error {
	if o.path == "-" {
		return o.write(cmd, content)
	}
	draft, err := os.CreateTemp(filepath.Dir(o.path), ".pmibox-*")
	if err == nil {
		defer os.Remove(draft.Name()) //nolint:errcheck // it is gone once it has its name
		if err = fillAndClose(draft, content); err == nil {
			err = os.Rename(draft.Name(), o.path)
		}
	}
	if cause := errors.Unwrap(err); cause != nil { // which leaves out the draft's name
		return fmt.Errorf("cannot write %s: %w: name a file that can be written, or - for standard output", o.path, cause)
	}
	return err
}
