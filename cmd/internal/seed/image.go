package seed

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/like"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

var accessRuleLine = regexp.MustCompile(`(?im)^olcAccess:`)

// withImage returns the seed of the image that the lab stands in for, followed by own.
func (s Source) withImage(own []*file) (files []*file) {
	if s.Image == nil {
		return own
	}
	var fallback *file
	for _, listed := range s.Image.Files(len(readable(own, entries)) > 0, s.AccessRules) {
		f := &file{Source: bulk.Source{Name: listed.Path, Content: listed.Content}, kind: entries}
		switch {
		case listed.Err != nil:
			f.readErr = explainRead(listed.Err)
		case listed.Content == nil:
			files = append(files, s.readNew(listed.Path, slices.Concat(files, own))...)
			continue
		case listed.FallbackRules:
			fallback = f
		}
		files = append(files, f)
	}
	files = append(files, own...)
	for _, f := range readable(files, entries) {
		f.Content = s.Image.Expand(f.Content)
	}
	if fallback != nil && slices.ContainsFunc(files, func(f *file) bool { return f != fallback && accessRuleLine.Match(f.Content) }) {
		return slices.DeleteFunc(files, func(f *file) bool { return f == fallback })
	}
	return files
}

// readNew reads a file and those that it includes from its folder, but for the known ones.
func (s Source) readNew(path string, known []*file) []*file {
	s.Folder = filepath.Dir(path)
	files := s.followReferences(readFiles(os.DirFS(s.Folder), s.Folder, []string{filepath.Base(path)}, s.CodePage))
	return slices.DeleteFunc(files, func(f *file) bool {
		return slices.ContainsFunc(known, func(other *file) bool { return isSameFile(other.Name, f.Name) })
	})
}

func isSameFile(a, b string) bool {
	one, errOne := os.Stat(a)
	other, errOther := os.Stat(b)
	return errOne == nil && errOther == nil && os.SameFile(one, other)
}

// placeholderAdvice returns a line for each file with placeholders that nothing filled in.
func (s Source) placeholderAdvice(files []*file) (advice []string) {
	fix := "give --like osixia to have it filled in"
	if s.Image != nil && s.Image.Name == like.Osixia {
		fix = "the image, too, leaves it as it is, so write its value"
	}
	for _, f := range files {
		if found := like.Placeholder(f.Content); found != "" {
			advice = append(advice, f.Name+": "+found+" looks like a placeholder of osixia's image: "+fix)
		}
	}
	return advice
}

// ReadKeys reads the seed's folder of keys, and the TLS files of an image.
func (s Source) ReadKeys(base dn.DN, now time.Time) *seedkeys.Keys {
	keys := seedkeys.Read(s.Folder, base, now)
	if s.Image != nil && s.Image.TLS.Key != "" {
		keys.ReadImageTLS(s.Image.TLS.Certificate, s.Image.TLS.Key, s.Image.TLS.CA, now)
	}
	return keys
}
