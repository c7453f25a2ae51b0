package seed

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// The files of a seed that people write by hand, beside its LDIF and XML.
const (
	LabFile       = "lab.yaml"
	DecisionsFile = "decisions.csv" // which only "pmibox seed test" reads
)

func isYAML(name string) bool {
	return slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(path.Ext(name)))
}

// Locate returns the source for a value of --seed, which is a folder or a YAML file.
func Locate(name string) Source {
	if info, err := os.Stat(name); err == nil && !info.IsDir() && isYAML(name) {
		return Source{Folder: filepath.Dir(name), File: filepath.Base(name)}
	}
	return Source{Folder: name}
}

// Find returns the names in the seed folder that are one of the wanted, in any letter case.
func (s Source) Find(wanted ...string) (names []string) {
	listing, _ := os.ReadDir(s.Folder) // Read reports a folder that cannot be read
	for _, item := range listing {
		if !item.IsDir() && slices.Contains(wanted, strings.ToLower(item.Name())) {
			names = append(names, item.Name())
		}
	}
	return names
}

// ReadLabFile returns the seed's lab.yaml and its path, or nil if it has none.
func (s Source) ReadLabFile() (lab *labyaml.File, name string) {
	names := []string{s.File}
	if s.File == "" {
		if names = s.Find(LabFile, "lab.yml"); names == nil {
			return nil, ""
		}
	}
	name = filepath.Join(s.Folder, names[0])
	content, err := readLimited(name, labyaml.MaxSize+1)
	if err == nil {
		content, err = s.CodePage.Convert(content)
	}
	if len(names) > 1 {
		err = fmt.Errorf("this and %s would both describe the lab: keep one", names[1])
	}
	if err != nil {
		return &labyaml.File{Unreadable: true, Faults: []labyaml.Fault{{Line: 1, Message: err.Error()}}}, name
	}
	lab = labyaml.Parse(content, os.DirFS(s.Folder))
	if s.CheckSettings != nil {
		s.CheckSettings(lab, os.DirFS(s.Folder))
	}
	return lab, name
}

func readLimited(name string, limit int64) ([]byte, error) {
	if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is no ordinary file: put the file itself in the folder")
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, explainRead(err)
	}
	defer f.Close() //nolint:errcheck // it was only read
	return io.ReadAll(io.LimitReader(f, limit))
}

// BaseDN returns the base DN that the entries of the seed's LDIF have, or else usual.
func (s Source) BaseDN(usual dn.DN) dn.DN {
	if s.Folder == "" {
		return usual
	}
	files, _, _ := s.read() // Read reports what cannot be read
	return bulk.InferSuffix(usual, sourcesOf(readable(s.followReferences(files), entries))...)
}

func sourcesOf(files []*file) (sources []bulk.Source) {
	for _, f := range files {
		sources = append(sources, f.Source)
	}
	return sources
}

// A labFile is the seed's lab.yaml.
type labFile struct {
	*labyaml.File
	file *file // for its name, and to say what it held
}

// read returns the files of the folder, followed by those that lab.yaml lists.
func (s Source) read() (files []*file, lab *labFile, err error) {
	folder := os.DirFS(s.Folder)
	parsed, name := s.ReadLabFile()
	listing, err := listFolder(folder)
	if parsed == nil || err != nil {
		return readFiles(folder, s.Folder, listing, s.CodePage), nil, err
	}
	lab = &labFile{parsed, &file{Source: bulk.Source{Name: name}, kind: labDescription}}
	listed := lab.listedFiles(folder)
	// A file that lab.yaml attaches is read by the key that names it, and a folder that it reaches into is not skipped.
	attached := func(name string) bool {
		return name == filepath.Base(lab.file.Name) || slices.Contains(lab.Attached, name)
	}
	listing = slices.DeleteFunc(listing, func(name string) bool {
		inside := func(other string) bool { return strings.HasPrefix(other+"/", name+"/") }
		return attached(name) || slices.ContainsFunc(listed, inside) || slices.ContainsFunc(lab.Attached, inside)
	})
	if s.File == "" {
		files = readFiles(folder, s.Folder, listing, s.CodePage)
	} else {
		files = s.leftOut(listing)
	}
	return slices.Concat([]*file{lab.file}, files, readFiles(folder, s.Folder, slices.DeleteFunc(listed, attached), s.CodePage)), lab, nil
}

// leftOut reports the files beside a lab.yaml that was given alone, and that its folder would have loaded.
func (s Source) leftOut(names []string) (files []*file) {
	for _, name := range names {
		if k, _ := kindOf(strings.ToLower(name)); k != skipped {
			files = append(files, &file{
				Source: bulk.Source{Name: filepath.Join(s.Folder, name)},
				detail: "the seed is " + s.File + " alone: list this under its files, or give --seed the folder",
			})
		}
	}
	return files
}

// listedFiles returns the paths under the key files, each once, with the files at
// any depth of a folder in its place.
func (lab *labFile) listedFiles(folder fs.FS) (paths []string) {
	seen := make(map[string]bool)
	for _, item := range lab.Files {
		root, err := labyaml.LocalPath(item.Value)
		if err != nil {
			lab.Faultf(item.Line, "%v", err)
			continue
		}
		err = fs.WalkDir(folder, root, func(name string, d fs.DirEntry, err error) error {
			switch k, why := kindOf(strings.ToLower(path.Base(name))); {
			case err != nil:
				return fmt.Errorf("%.200q: %w: give a path from the seed folder", name, withoutPath(err))
			case name != root && d.IsDir() && isPassedOver(folder, name):
				return fs.SkipDir
			case d.IsDir(), seen[name], name != root && isPassedOver(folder, name):
			case name == root && k == skipped:
				return fmt.Errorf("%.200q would not be loaded: %s", name, why)
			default:
				seen[name], paths = true, append(paths, name)
			}
			return nil
		})
		if err != nil {
			lab.Faultf(item.Line, "%v", err)
		}
	}
	return paths
}
