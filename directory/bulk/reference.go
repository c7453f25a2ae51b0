package bulk

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/internal/ldif"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// References are the files that a source names, as paths from its folder.
type References struct {
	Included []string // LDIF and schema, for the caller to load too
	Values   []string // which are in the source now
}

// Resolve follows the include lines and file: URLs of a source whose name is a path
// in folder. It reaches nothing outside that folder, not even by a link, and never
// the network. [Import] reports the references that it could not follow.
func (s *Source) Resolve(folder string) References {
	name, _ := filepath.Rel(folder, s.Name) // or else paths count from the folder itself
	r := &resolver{folder: folder, from: path.Dir(filepath.ToSlash(name))}
	if s.Content = charset.Decode(s.Content); !isSchemaFile(*s) {
		s.Content, s.faults = ldif.Resolve(s.Content, r)
		s.mayBeEmpty = r.includes
		return r.References
	}
	for _, st := range schema.Statements(string(s.Content)) {
		if file, includes := st.Included(); includes {
			_ = r.Include(file) // what the file would have defined is reported where it is used
		}
	}
	s.mayBeEmpty = r.Included != nil
	return r.References
}

type resolver struct {
	References
	folder   string
	from     string // the folder of the source, as a path from that
	includes bool
}

// maxValueFile bounds a file that is read as a value.
const maxValueFile = 16 << 20

func (r *resolver) Value(reference string) ([]byte, error) {
	name, info, err := r.find(reference)
	if err != nil {
		return nil, err
	}
	if info.Size() > maxValueFile {
		return nil, fmt.Errorf("%.200q is beyond the limit of %d MiB for a value: use a smaller file", reference, maxValueFile>>20)
	}
	root, err := os.OpenRoot(r.folder)
	if err != nil {
		return nil, err
	}
	defer root.Close() //nolint:errcheck // it was only read
	r.Values = append(r.Values, name)
	return root.ReadFile(name)
}

// stockSchemas are the files of OpenLDAP and its images that built-in definitions stand for.
var stockSchemas = []string{
	"core", "cosine", "inetorgperson", "nis", "rfc2307bis", "misc", "dyngroup", "ppolicy", "pmi", "namedobject", "msuser",
	"openldap", "collective", "corba", "duaconf", "java", "dsee", "samba", "sudo", "kerberos", "eduperson", "openssh-lpk",
}

func (r *resolver) Include(reference string) error {
	r.includes = true
	name, _, err := r.find(reference)
	if err == nil {
		r.Included = append(r.Included, name)
		return nil
	}
	if stem, extension, _ := strings.Cut(strings.ToLower(path.Base(reference)), "."); slices.Contains(stockSchemas, stem) && (extension == "ldif" || extension == "schema") {
		return nil
	}
	return err
}

// find returns the path in the folder of the ordinary file that a reference names.
// A relative one counts from the source, or else from the folder.
func (r *resolver) find(reference string) (name string, info fs.FileInfo, err error) {
	candidates, err := r.candidates(reference)
	if err != nil {
		return "", nil, err
	}
	root, err := os.OpenRoot(r.folder)
	if err != nil {
		return "", nil, err
	}
	defer root.Close() //nolint:errcheck // it was only read
	for _, name = range candidates {
		if info, err = root.Stat(name); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", nil, fmt.Errorf("the seed folder has no file %.200q: put it there, or correct the path", name)
	case errors.Is(err, fs.ErrPermission):
		return "", nil, fmt.Errorf("%.200q cannot be read: let the user with the ID %d read it", name, os.Getuid())
	case err != nil:
		return "", nil, fmt.Errorf("%.200q leads outside the seed folder, where nothing is read: put the file in the folder, and name it as in file:photo.jpg", reference)
	case !info.Mode().IsRegular():
		return "", nil, fmt.Errorf("%.200q is no ordinary file: name one", reference)
	}
	return name, info, nil
}

func (r *resolver) candidates(reference string) ([]string, error) {
	name, isURL := strings.CutPrefix(reference, "file:")
	if !isURL && strings.Contains(reference, "://") {
		return nil, errors.New("only a file: URL is read, and nothing is ever fetched: put the file in the seed folder, and name it as in file:photo.jpg")
	}
	if unescaped, err := url.PathUnescape(name); isURL && err == nil {
		name = unescaped
	}
	// OpenLDAP reads file://photo.jpg as a relative path.
	if name = strings.TrimPrefix(strings.Replace(name, "//localhost/", "///", 1), "//"); !path.IsAbs(name) {
		return []string{path.Join(r.from, name), path.Clean(name)}, nil
	}
	folder, err := filepath.Abs(r.folder)
	if err != nil {
		return nil, err
	}
	name, err = filepath.Rel(folder, filepath.FromSlash(name))
	return []string{filepath.ToSlash(name)}, err
}
