// Package seed fills a new store from folders of files.
package seed

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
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
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/labapps"
)

// labLabel stands for the example lab's folder in messages.
const labLabel = "the example lab"

// Config says what to read, and for which store.
type Config struct {
	Lab    bool   // the example lab, which comes first
	Folder string // or ""
	Store  *directory.Store
	Now    func() time.Time
	Log    *slog.Logger
}

// A Seed is files that were read.
type Seed struct {
	config  Config
	folders []*folder
}

// Authorities are what takes the files that hold no entries.
type Authorities struct {
	Authority *authority.Authority
	Registry  *registry.Registry
}

// Plant loads the entries, then calls open, and gives the authorities the rest.
// It returns the ACs of the example lab.
func (sd *Seed) Plant(tx *directory.Tx, open func() (Authorities, error)) ([]*authority.Certificate, error) {
	if err := sd.importEntries(tx, sd.folders); err != nil {
		return nil, err
	}
	to, err := open()
	if err != nil {
		return nil, err
	}
	return sd.applyPrivileges(tx, to)
}

// A folder is the files of one seed folder, by what they hold.
type folder struct {
	isLab     bool
	entries   []directory.Source
	policies  []directory.Source
	roles     []directory.Source
	providers []directory.Source // SAML metadata
	apps      []directory.Source
}

// Read reads the example lab and then the folder of --seed, as far as
// each is asked for.
func Read(config Config) (*Seed, error) {
	sd := &Seed{config: config}
	var seeds []*folder
	if sd.config.Lab {
		lab, err := sd.readSeed(data.Lab(), labLabel, sd.rebase)
		if err != nil {
			return nil, err
		}
		lab.isLab = true
		seeds = append(seeds, lab)
	}
	if sd.config.Folder != "" {
		own, err := sd.readSeed(os.DirFS(sd.config.Folder), sd.config.Folder, func(_ string, content []byte) []byte { return content })
		if err != nil {
			return nil, fmt.Errorf("--seed %s: %w", sd.config.Folder, err)
		}
		seeds = append(seeds, own)
	}
	sd.folders = seeds
	return sd, nil
}

// rebase moves a file of the example lab under the configured base DN.
func (sd *Seed) rebase(name string, content []byte) []byte {
	base := []byte(sd.config.Store.Suffix().String())
	if path.Ext(name) == ".xml" {
		var escaped bytes.Buffer
		xml.Escape(&escaped, base)
		base = escaped.Bytes()
	}
	if path.Ext(name) == ".json" {
		quoted, _ := json.Marshal(string(base)) // a string does not fail
		base = quoted[1 : len(quoted)-1]
	}
	return bytes.ReplaceAll(content, []byte(data.LabBaseDN), base)
}

func (sd *Seed) readSeed(dir fs.FS, label string, adapt func(name string, content []byte) []byte) (*folder, error) {
	files, err := fs.ReadDir(dir, ".")
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%w: give a folder that this user can read", pathErr.Err)
	}
	s := &folder{}
	for _, file := range files {
		name, shown := file.Name(), filepath.Join(label, file.Name())
		if strings.HasPrefix(name, ".") { // also the inner folders of a Kubernetes ConfigMap
			continue
		}
		kind := s.kindOf(name)
		if kind == nil {
			sd.config.Log.Warn("seed file skipped: only *.ldif, a policy and SP metadata as *.xml, roles.csv and applications.json are read, and no folder", "file", shown)
			continue
		}
		content, err := fs.ReadFile(dir, name)
		if err != nil {
			return nil, err
		}
		if kind == &s.policies && registry.IsMetadata(content) {
			kind = &s.providers
		}
		*kind = append(*kind, directory.Source{Name: shown, Content: adapt(name, content)})
	}
	if len(s.policies) > 1 {
		return nil, fmt.Errorf("%s and %s would both be the policy: keep one", s.policies[0].Name, s.policies[1].Name)
	}
	return s, err
}

func (s *folder) kindOf(name string) *[]directory.Source {
	switch name = strings.ToLower(name); {
	case path.Ext(name) == ".ldif":
		return &s.entries
	case path.Ext(name) == ".xml":
		return &s.policies
	case name == "roles.csv":
		return &s.roles
	case name == labapps.SeedFile:
		return &s.apps
	}
	return nil
}

func (sd *Seed) importEntries(tx *directory.Tx, seeds []*folder) error {
	var sources []directory.Source
	for _, s := range seeds {
		sources = append(sources, s.entries...)
	}
	report, err := tx.Import(sources...)
	if err != nil && sd.config.Lab && strings.Contains(err.Error(), labLabel) {
		return fmt.Errorf("%w\nto seed without the example lab, give --lab=false", err)
	}
	if err != nil {
		return err
	}
	for _, warning := range report.Warnings {
		sd.config.Log.Warn("seed: " + warning)
	}
	return nil
}

// applyPrivileges puts each seed's policy in force and issues its roles, so
// that the lab's ACs are judged by the lab's policy, and a later policy wins.
func (sd *Seed) applyPrivileges(dir *directory.Tx, to Authorities) (labACs []*authority.Certificate, err error) {
	tx := to.Authority.Join(dir, sd.config.Store.Admin())
	for _, s := range sd.folders {
		for _, file := range s.policies {
			if _, err := tx.SetPolicy(file.Content, "seeded from "+filepath.Base(file.Name)); err != nil {
				return nil, inFile(file, err)
			}
		}
		for _, file := range s.roles {
			issued, err := tx.IssueBatch(file.Content, "", sd.progress(file))
			if s.isLab {
				labACs = issued
			}
			if err != nil {
				return nil, inFile(file, err)
			}
		}
		for _, file := range s.providers {
			if _, err := to.Registry.AddWithin(dir, sd.config.Store.Admin(), registry.Registration{Metadata: string(file.Content)}); err != nil {
				return nil, inFile(file, err)
			}
		}
		for _, file := range s.apps {
			if err := labapps.Seed(dir, file.Content, sd.config.Now()); err != nil {
				return nil, inFile(file, err)
			}
		}
		if !s.isLab {
			for _, file := range slices.Concat(s.entries, s.policies, s.roles, s.providers, s.apps) {
				sd.config.Log.Info("seed file applied", "file", file.Name)
			}
		}
	}
	return labACs, nil
}

func (sd *Seed) progress(file directory.Source) func(done, total int) {
	return func(done, total int) {
		if done%5000 == 0 {
			sd.config.Log.Info("issuing ACs", "file", file.Name, "done", done, "total", total)
		}
	}
}

// inFile puts the file's name before each line of err.
func inFile(file directory.Source, err error) error {
	return errors.New(file.Name + ": " + strings.ReplaceAll(err.Error(), "\n", "\n"+file.Name+": "))
}
