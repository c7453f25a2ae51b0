package directory_test

import (
	"fmt"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
)

// The tests inside the package fill and compare stores through package bulk.
func init() {
	directory.Export = bulk.Export
	directory.Import = func(tx *directory.Tx, texts ...string) error {
		var sources []bulk.Source
		for i, text := range texts {
			sources = append(sources, bulk.Source{Name: fmt.Sprint("text ", i+1), Content: []byte(text)})
		}
		_, err := bulk.Import(tx, bulk.ImportOptions{}, sources...)
		return err
	}
}
