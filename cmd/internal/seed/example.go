package seed

import (
	"bytes"
	"encoding/json"
	"encoding/xml"

	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/dn"
)

// exampleLabel stands for the example lab's folder in messages.
const exampleLabel = "the example lab"

// readExample returns the files of the example lab, moved under base.
func readExample(base dn.DN) ([]*file, error) {
	names, err := listFolder(data.Lab())
	files := readFiles(data.Lab(), exampleLabel, names, charset.CodePage{})
	for _, f := range files {
		f.BuiltIn = true
		f.Content = bytes.ReplaceAll(f.Content, []byte(data.LabBaseDN), f.escape(base.String()))
	}
	return files, err
}

func (f *file) escape(text string) []byte {
	switch f.kind {
	case policy, providers:
		var escaped bytes.Buffer
		xml.Escape(&escaped, []byte(text))
		return escaped.Bytes()
	case applications:
		quoted, _ := json.Marshal(text) // a string does not fail
		return quoted[1 : len(quoted)-1]
	}
	return []byte(text)
}
