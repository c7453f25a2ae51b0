package bulk

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// exportAfter returns the export of what sources would make of s.
func exportAfter(s *directory.Store, sources ...Source) (string, error) {
	var export strings.Builder
	undo := errors.New("nothing is committed")
	if err := s.Update(func(tx *directory.Tx) error {
		if _, err := Import(tx, ImportOptions{}, sources...); err != nil {
			return err
		}
		return cmp.Or(Export(tx, &export), undo)
	}); !errors.Is(err, undo) {
		return "", err
	}
	return export.String(), nil
}

func TestAnyExportLoadsBackTheSame(t *testing.T) {
	s := emptyStore(t)
	text := rapid.StringOfN(rapid.RuneFrom([]rune("ab ,+=#<:\"\\;\né杨")), 0, 90, -1)
	rapid.Check(t, func(t *rapid.T) {
		// The class is of the export's own schema, whose description has to survive too.
		schema := fmt.Sprintf("attributetype ( 1.3.6.1.4.1.32473.1 NAME 'tag' DESC '%s' SUP name )\n"+
			"objectclass ( 1.3.6.1.4.1.32473.2 NAME 'tagged' MUST cn MAY ( tag $ jpegPhoto ) )\n", rapid.StringMatching(`[a-zé(){}$#]{1,40}( [a-z]{1,40}){0,3}`).Draw(t, "description"))
		var entries []byte
		parent := suffix
		for i := range rapid.IntRange(1, 4).Draw(t, "entries") {
			name := parent.Child("cn", fmt.Sprint(i, text.Draw(t, "name")))
			entry := ldif.AppendField(nil, "dn", []byte(name.String()))
			entry = ldif.AppendField(entry, "objectClass", []byte("tagged"))
			entry = ldif.AppendField(entry, "tag;lang-fr", []byte("x"+text.Draw(t, "tag")))
			entry = ldif.AppendField(entry, "jpegPhoto", rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "photo"))
			entries = append(append(entry, '\n'), entries...) // children first
			parent = name
		}
		first, err := exportAfter(s, Source{Name: "entries.ldif", Content: entries}, Source{Name: "tag.schema", Content: []byte(schema)})
		if err != nil {
			t.Fatal(err)
		}
		if second, err := exportAfter(s, Source{Name: "export.ldif", Content: []byte(first)}); err != nil || second != first {
			t.Fatalf("%v: the export\n%s\nbecomes\n%s", err, first, second)
		}
	})
}

func FuzzExport(f *testing.F) {
	f.Add("dn: cn=a\\2C,dc=example,dc=org\nobjectClass: room\ndescription:: IMOpIA==\n")
	f.Add("dn: cn=x,cn=schema,cn=config\nolcAttributeTypes: {0}( 1.2.3 NAME 'tag' DESC 'it\\27s' SUP name )\n")
	s := emptyStore(f)
	f.Fuzz(func(t *testing.T, text string) {
		first, err := exportAfter(s, Source{Name: "fuzz", Content: []byte(text)})
		if err != nil {
			return
		}
		if second, err := exportAfter(s, Source{Name: "export", Content: []byte(first)}); err != nil || second != first {
			t.Errorf("%v: the export\n%s\nbecomes\n%s", err, first, second)
		}
	})
}
