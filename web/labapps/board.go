// Package labapps serves the small applications that a seed describes. Each is
// a board of notices, and a service provider of its own behind the PEP.
//
// The package is the appliance's own and makes no compatibility promise.
package labapps

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/record"
)

// SeedFile is the name of the file in a seed folder that describes applications.
const SeedFile = "applications.json"

const (
	maxNotices = 20 // on one board; an older one falls off
	maxText    = 500
)

// A description is one application in [SeedFile].
type description struct {
	Name     string `json:"name"` // its folder under Prefix
	Title    string `json:"title"`
	Resource string `json:"resource"`
	// Read and Write are the policy's actions for looking at it and adding to it.
	Read    string   `json:"read"`
	Write   string   `json:"write"`
	Notices []string `json:"notices,omitempty"`
}

type notice struct {
	Text   string    `json:"text"`
	Author string    `json:"author,omitempty"`
	Time   time.Time `json:"time"`
}

const (
	descriptions record.Table[description] = "applications"        // by name
	boards       record.Table[[]notice]    = "application-notices" // by name, the newest first
)

var isName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`).MatchString

// Seed stores the applications that file describes.
func Seed(tx *directory.Tx, file []byte, now time.Time) error {
	var all []description
	decoder := json.NewDecoder(bytes.NewReader(file))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&all); err != nil {
		return fmt.Errorf("expected a JSON array of applications: %w", err)
	}
	for _, d := range all {
		if !isName(d.Name) || slices.Contains([]string{d.Title, d.Resource, d.Read, d.Write}, "") {
			return fmt.Errorf("the application %.80q needs a name of small letters and digits, a title, a resource, read and write", d.Name)
		}
		board := make([]notice, len(d.Notices))
		for i, text := range d.Notices {
			board[i] = notice{Text: text, Time: now.UTC()}
		}
		d.Notices = nil
		if err := errors.Join(descriptions.Put(tx, d.Name, &d), boards.Put(tx, d.Name, &board)); err != nil {
			return err
		}
	}
	return nil
}

func boardOf(tx *directory.Tx, name string) ([]notice, error) {
	board, err := boards.Get(tx, name)
	if board == nil {
		return nil, err
	}
	return *board, nil
}

func addNotice(tx *directory.Tx, name string, n notice) error {
	board, err := boardOf(tx, name)
	if err != nil {
		return err
	}
	return boards.Put(tx, name, new(slices.Insert(board[:min(len(board), maxNotices-1)], 0, n)))
}
