// Package seed fills a new store from folders of files: lab.yaml, LDIF, schema,
// a policy, SP metadata, roles.csv and applications.json. It only ever reads them.
package seed

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/cmd/internal/like"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/labapps"
)

// Config says what to read, and for which store.
type Config struct {
	Source
	// Trial promises that the store will be thrown away, which saves work.
	Trial bool

	Store *directory.Store
	// Now is the lab's clock, and RealNow the one from which it may be moved away.
	Now, RealNow func() time.Time
	Log          *slog.Logger // receives reports of progress
}

// A Source says where a seed is, and settles what its files leave ambiguous.
type Source struct {
	ExampleLab bool   // loaded before the folder
	Folder     string // empty for none
	// File names the lab.yaml in Folder, if the seed is that alone with the files that it names.
	File      string
	CodePage  charset.CodePage
	DateOrder authority.DateOrder
	// AccessRules puts the seed's olcAccess, if it has any, in the place of the default rules.
	AccessRules bool
	// Image is the one that the lab stands in for, or nil. Its seed comes before the folder.
	Image *like.Image
	// CheckSettings, unless it is nil, adds the faults in the settings of a lab.yaml.
	CheckSettings func(lab *labyaml.File, folder fs.FS)
}

// A Seed is a set of files that have been read, but not yet parsed.
type Seed struct {
	// Keys are for the caller to give to the authorities. Load reports their faults.
	Keys *seedkeys.Keys

	config  Config
	example []*file
	folder  []*file
	lab     *labFile // nil without one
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
	labDescription
	keyPair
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
		if s.folder, s.lab, err = config.read(); err != nil {
			return nil, fmt.Errorf("the seed %s: %w: give a folder or a lab.yaml that this user can read", config.Folder, withoutPath(err))
		}
		s.folder = config.followReferences(s.folder)
	}
	s.folder = config.withImage(s.folder)
	s.readKeys()
	return s, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// listFolder returns the names at the top of a folder in order, but for those that are passed over.
func listFolder(folder fs.FS) (names []string, _ error) {
	listing, err := fs.ReadDir(folder, ".")
	for _, item := range listing {
		if !isPassedOver(folder, item.Name()) {
			names = append(names, item.Name())
		}
	}
	return names, err
}

// StoreFile is the name of the store in a data folder.
const StoreFile = "pmibox.db"

// isPassedOver reports whether a path is neither loaded nor worth a warning. The
// inner folders of a Kubernetes ConfigMap are among those that begin with a dot,
// and a lab that is started in its seed folder has its data folder there.
func isPassedOver(folder fs.FS, file string) bool {
	_, noStore := fs.Stat(folder, path.Join(file, StoreFile))
	name := path.Base(file)
	return noStore == nil || strings.HasPrefix(name, ".") || slices.Contains([]string{DecisionsFile, "decisions.tsv", labyaml.SchemaFile}, strings.ToLower(name))
}

// readFiles reads the named files. Label stands for their folder in messages.
func readFiles(folder fs.FS, label string, names []string, page charset.CodePage) (files []*file) {
	for _, name := range names {
		f := &file{Source: bulk.Source{Name: filepath.Join(label, name)}}
		f.read(folder, name, page)
		files = append(files, f)
	}
	return files
}

func (f *file) read(folder fs.FS, name string, page charset.CodePage) {
	info, err := fs.Stat(folder, name) // which follows a link
	switch {
	case err == nil && info.IsDir():
		f.detail = "folders are not searched: list it in lab.yaml, as in files: [" + name + "], or move its files up"
		return
	case err == nil && !info.Mode().IsRegular():
		f.detail = "it is no ordinary file"
		return
	}
	if f.kind, f.detail = kindOf(strings.ToLower(path.Base(name))); f.kind == skipped {
		return
	}
	switch f.Content, err = fs.ReadFile(folder, name); {
	case err != nil:
		f.readErr = explainRead(err)
	case f.kind != policy: // XML names its own encoding
		f.Content, f.readErr = page.Convert(f.Content)
	case registry.IsMetadata(f.Content):
		f.kind = providers
	}
}

// explainRead is for a file that its folder lists.
func explainRead(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("it is a link to a file that is not there: put the file itself in the folder")
	}
	return fmt.Errorf("%w: let the user with the ID %d read it", withoutPath(err), os.Getuid())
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
	case isYAML(name):
		return skipped, "a lab is read only from lab.yaml at the top of the folder, or from the file that --seed names"
	}
	return skipped, "only *.ldif, *.schema, *.xml, lab.yaml, roles.csv and " + labapps.SeedFile + " are read"
}
