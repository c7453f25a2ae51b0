package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// checkSecret refuses a destination that cannot take a binary secret. It is
// called before the work is done.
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

// isTerminal reports whether f is a character device other than the null device.
func isTerminal(f *os.File) bool {
	info, err := f.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// writeSecret writes a file that only its owner can read, whole or not at all,
// so that a full disk does not destroy the file that it replaces.
func (o *output) writeSecret(cmd *cobra.Command, content []byte) error {
	if o.path == "-" {
		return o.write(cmd, content)
	}
	temporary, err := os.CreateTemp(filepath.Dir(o.path), ".pmibox-*")
	if err == nil {
		defer os.Remove(temporary.Name()) //nolint:errcheck // it is gone once it has its name
		if err = writeAndClose(temporary, content); err == nil {
			err = os.Rename(temporary.Name(), o.path)
		}
	}
	if cause := errors.Unwrap(err); cause != nil { // the cause leaves out the temporary file's name
		return fmt.Errorf("cannot write %s: %w: name a file that can be written, or - for standard output", o.path, cause)
	}
	return err
}
