package seed

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/bulk"
)

// followReferences returns files with those that their LDIF and schema include, each
// once and before the first that names it. A file that serves as a value is not loaded by itself.
func (s Source) followReferences(files []*file) (all []*file) {
	waiting := map[string]*file{}
	for _, f := range readable(files, entries) {
		waiting[f.Name] = f
	}
	visited := map[string]bool{}
	var used []string
	var visit func(*file)
	visit = func(f *file) {
		visited[f.Name] = visited[f.Name] || f.kind == entries
		if f.kind == entries && f.readErr == nil {
			references := f.Resolve(s.Folder)
			used = slices.Concat(used, references.Values, references.Included)
			for _, name := range references.Included {
				switch full := filepath.Join(s.Folder, name); {
				case visited[full]:
				case waiting[full] != nil:
					visit(waiting[full])
				default:
					visit(s.readIncluded(name))
				}
			}
		}
		all = append(all, f)
	}
	for _, f := range files {
		if f.kind != entries || !visited[f.Name] {
			visit(f)
		}
	}
	return slices.DeleteFunc(all, func(f *file) bool {
		return (f.kind == skipped || f.kind == policy) && slices.ContainsFunc(used, func(name string) bool {
			return strings.HasPrefix(filepath.Join(s.Folder, name)+string(filepath.Separator), f.Name+string(filepath.Separator))
		})
	})
}

// readIncluded takes a file of any name for LDIF or schema.
func (s Source) readIncluded(name string) *file {
	f := &file{Source: bulk.Source{Name: filepath.Join(s.Folder, name)}, kind: entries}
	if content, err := fs.ReadFile(os.DirFS(s.Folder), name); err != nil {
		f.readErr = explainRead(err)
	} else {
		f.Content, f.readErr = s.CodePage.Convert(content)
	}
	return f
}
