// Package seed fills a new store from folders of files: LDIF, schema, a policy,
// SP metadata, roles.csv and applications.json. It only ever reads them.
package seed

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/labapps"
)

// Config says what to read, and for which store.
type Config struct {
	Source
	// Trial promises that the transaction will be rolled back, which saves work.
	Trial bool

	Store *directory.Store
	Now   func() time.Time
	Log   *slog.Logger // receives reports of progress
}

// A Source says where a seed is, and settles what its files leave ambiguous.
type Source struct {
	ExampleLab bool   // loaded before the folder
	Folder     string // empty for none
	CodePage   charset.CodePage
	DateOrder  authority.DateOrder
}

// A Seed is a set of files that have been read, but not yet parsed.
type Seed struct {
	config  Config
	example []*file
	folder  []*file
}

// A kind is what a file holds.
type kind int

const (
	skipped kind = iota
	entries      // or schema
	policy
	roles
	providers
	applications
)

type file struct {
	bulk.Source
	kind kind
	// detail says what was applied, or why the file is skipped.
	detail string
	// readErr is why there is no content.
	readErr error
}

// Read reads the example lab and the folder, as far as each is asked for.
func Read(config Config) (_ *Seed, err error) {
	s := &Seed{config: config}
	if config.ExampleLab {
		if s.example, err = readExample(config.Store.Suffix()); err != nil {
			return nil, err
		}
	}
	if config.Folder != "" {
		if s.folder, err = readFolder(os.DirFS(config.Folder), config.Folder, config.CodePage); err != nil {
			return nil, fmt.Errorf("the seed %s: %w: give a folder that this user can read", config.Folder, withoutPath(err))
		}
	}
	return s, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// readFolder returns the files in the order of their names. Label stands for
// the folder in messages.
func readFolder(folder fs.FS, label string, page charset.CodePage) ([]*file, error) {
	listing, err := fs.ReadDir(folder, ".")
	var files []*file
	for _, item := range listing {
		if name := item.Name(); !strings.HasPrefix(name, ".") { // also the inner folders of a Kubernetes ConfigMap
			f := &file{Source: bulk.Source{Name: filepath.Join(label, name)}}
			f.read(folder, name, page)
			files = append(files, f)
		}
	}
	return files, err
}

func (f *file) read(folder fs.FS, name string, page charset.CodePage) {
	info, err := fs.Stat(folder, name) // which follows a link
	switch {
	case err == nil && info.IsDir():
		f.detail = "folders are not searched: move its files up to have them read"
		return
	case err == nil && !info.Mode().IsRegular():
		f.detail = "it is no ordinary file"
		return
	}
	if f.kind, f.detail = kindOf(strings.ToLower(name)); f.kind == skipped {
		return
	}
	switch f.Content, err = fs.ReadFile(folder, name); {
	case errors.Is(err, fs.ErrNotExist):
		f.readErr = errors.New("it is a link to a file that is not there: put the file itself in the folder")
	case err != nil:
		f.readErr = fmt.Errorf("%w: let the user with the ID %d read it", withoutPath(err), os.Getuid())
	case f.kind != policy: // XML names its own encoding
		f.Content, f.readErr = page.Convert(f.Content)
	case registry.IsMetadata(f.Content):
		f.kind = providers
	}
}

// kindOf goes by the name alone, and so takes all XML for a policy.
func kindOf(name string) (_ kind, whySkipped string) {
	switch extension := path.Ext(name); {
	case extension == ".ldif", extension == ".schema":
		return entries, ""
	case extension == ".xml":
		return policy, ""
	case name == "roles.csv", name == "roles.tsv":
		return roles, ""
	case name == labapps.SeedFile:
		return applications, ""
	case extension == ".csv", strings.HasPrefix(name, "roles."):
		return skipped, "roles are read only from a CSV file named roles.csv"
	}
	return skipped, "only *.ldif, *.schema, *.xml, roles.csv and " + labapps.SeedFile + " are read"
}
