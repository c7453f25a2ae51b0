package cli

import (
	"cmp"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
)

// openInput opens the file at path, or standard input for "-".
func openInput(cmd *cobra.Command, path string) (io.ReadCloser, error) {
	if path == "-" {
		input := cmd.InOrStdin()
		cmd.SetIn(consumedInput{})
		return io.NopCloser(input), nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a directory: name a file in it", path)
	}
	return os.Open(path)
}

// inputName returns what a message calls the file at path.
func inputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// consumedInput replaces standard input once it is read. A second file named
// "-" then fails, and is not taken for an empty one.
type consumedInput struct{}

func (consumedInput) Read([]byte) (int, error) {
	return 0, errors.New("standard input can be only one of the files: give the others by name")
}

// readFile returns the file at path, or standard input for "-".
func readFile(cmd *cobra.Command, path string) ([]byte, error) {
	return decodeFile(cmd, path, func(content []byte) ([]byte, error) { return content, nil })
}

// maxEncodedFile leaves room for the AC of the largest policy, as PEM in UTF-16.
const maxEncodedFile = 64 << 20

// decodeFile decodes the file at path, or standard input for "-".
func decodeFile[T any](cmd *cobra.Command, path string, decode func([]byte) (T, error)) (decoded T, err error) {
	input, err := openInput(cmd, path)
	if err != nil {
		return decoded, err
	}
	defer input.Close()
	path = inputName(path)
	data, err := io.ReadAll(io.LimitReader(input, maxEncodedFile+1))
	if err != nil {
		return decoded, err
	}
	if len(data) > maxEncodedFile {
		return decoded, fmt.Errorf("%s is larger than the limit of %d MiB", path, maxEncodedFile>>20)
	}
	if decoded, err = decode(data); err != nil {
		return decoded, fmt.Errorf("%s: %w", path, err)
	}
	return decoded, nil
}

// An output holds the flags that send a result to a file instead of standard output.
type output struct {
	path  string
	force bool
}

func (o *output) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&o.path, "out", "o", "", "write to this `file`; - is standard output")
	cmd.Flags().BoolVar(&o.force, "force", false, "replace the file of --out if it exists")
}

func (o *output) write(cmd *cobra.Command, content []byte) error {
	if o.path == "" || o.path == "-" {
		_, err := cmd.OutOrStdout().Write(content)
		return err
	}
	if o.force {
		return os.WriteFile(o.path, content, 0o644)
	}
	f, err := createNew(o.path, 0o644, "give --out another name, or add --force")
	if err != nil {
		return err
	}
	return writeAndClose(f, content)
}

// A derOutput is an [output] for a certificate or a list.
type derOutput struct {
	output
	der bool
}

func (o *derOutput) addTo(cmd *cobra.Command) {
	o.output.addTo(cmd)
	cmd.Flags().BoolVar(&o.der, "der", false, "write DER instead of PEM")
}

func (o *derOutput) write(cmd *cobra.Command, block *pem.Block) error {
	if o.der {
		return o.output.write(cmd, block.Bytes)
	}
	return o.output.write(cmd, pem.EncodeToMemory(block))
}

// createNew creates a file that must not exist, and otherwise gives advice.
func createNew(path string, mode fs.FileMode, advice string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists: %s", path, advice)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: name a file that can be written, or - for standard output", err)
	}
	return f, nil
}

// writeAndClose writes content to disk. It closes f even if that fails.
func writeAndClose(f *os.File, content []byte) error {
	_, err := f.Write(content)
	if err == nil {
		err = f.Sync()
	}
	closeErr := f.Close()
	return cmp.Or(err, closeErr)
}
