package like

import (
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A File is one of an image's seed.
type File struct {
	Path string // or a label, if the file is made from variables
	// Content is nil for a file that is yet to be read.
	Content []byte
	// Err is why a folder could not be listed.
	Err error
	// FallbackRules marks access rules that apply only if no other file has any.
	FallbackRules bool
}

// A step is a part of an image's seed: LDIF that is made from variables, or the files at a path.
type step struct {
	File
	kind       stepKind
	extensions []string // of the files to take from a folder
	deep       bool     // whether to search the folders in it
}

type stepKind int

const (
	always        stepKind = iota
	customEntries          // files that take the place of the default tree
	defaultTree
	accessRules
)

// Files lists the seed as it is now, in the order of loading. HasEntries says that
// pmibox's own seed has some, and withRules that access rules will be honoured.
func (im *Image) Files(hasEntries, withRules bool) (files []File) {
	for _, s := range im.seed {
		switch {
		case s.kind == defaultTree && hasEntries, s.kind == accessRules && !withRules:
		case s.Content != nil:
			files = append(files, s.File)
		default:
			found := s.list()
			files, hasEntries = append(files, found...), hasEntries || s.kind == customEntries && found != nil
		}
	}
	return files
}

// list finds nothing at a path that does not exist, since most of an image's are optional.
func (s step) list() (files []File) {
	if info, err := os.Stat(s.Path); err == nil && !info.IsDir() {
		return []File{s.File}
	}
	_ = fs.WalkDir(os.DirFS(s.Path), ".", func(name string, item fs.DirEntry, err error) error {
		switch path := filepath.Join(s.Path, name); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			files = append(files, File{Path: path, Err: err})
		case name == ".":
		case item.IsDir() && (!s.deep || strings.HasPrefix(item.Name(), ".")): // a ConfigMap has its files twice
			return fs.SkipDir
		case !item.IsDir() && slices.Contains(s.extensions, strings.ToLower(filepath.Ext(name))):
			files = append(files, File{Path: path})
		}
		return nil
	})
	slices.SortFunc(files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	return files
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Expand fills in the image's placeholders in LDIF.
func (im *Image) Expand(content []byte) []byte {
	if im.placeholders == nil || Placeholder(content) == "" {
		return content
	}
	return []byte(im.placeholders.Replace(string(content)))
}

var placeholder = regexp.MustCompile(`\{\{ LDAP_[A-Z_]{1,40} \}\}`)

// Placeholder returns the first text in LDIF that has the form of osixia's placeholders, or "".
func Placeholder(content []byte) string { return string(placeholder.Find(content)) }

// generate adds records to the seed, under a label that stands for them in messages.
func (r *reader) generate(kind stepKind, label string, records ...string) {
	r.seed = append(r.seed, step{File: File{Path: "(" + r.Name + "'s " + label + ")", Content: []byte(strings.Join(records, "\n"))}, kind: kind})
}

// generateRules adds a change that replaces the access rules of slapd's database.
func (r *reader) generateRules(label, database string, rules ...string) {
	change := []string{"changetype", "modify", "replace", "olcAccess"}
	for _, rule := range rules {
		change = append(change, "olcAccess", rule)
	}
	r.generate(accessRules, label, record(database, change...))
}

// record returns LDIF from attributes and values in turn. The values are in
// base64, so that no character of a variable means anything to LDIF.
func record(name string, pairs ...string) string {
	var b strings.Builder
	for pair := range slices.Chunk(append([]string{"dn", name}, pairs...), 2) {
		if pair[0] == "changetype" || pair[0] == "replace" {
			b.WriteString(pair[0] + ": " + pair[1] + "\n")
		} else {
			b.WriteString(pair[0] + ":: " + base64.StdEncoding.EncodeToString([]byte(pair[1])) + "\n")
		}
	}
	return b.String()
}
