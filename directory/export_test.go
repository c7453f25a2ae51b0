package directory

import (
	"bytes"
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// exportAfter returns the export of what sources would make of s.
func exportAfter(s *Store, sources ...Source) (string, error) {
	bolt, err := s.db.Begin(true)
	if err != nil {
		return "", err
	}
	defer bolt.Rollback() //nolint:errcheck // nothing is committed
	tx, err := s.newTx(bolt)
	if err == nil {
		_, err = tx.Import(sources...)
	}
	if err != nil {
		return "", err
	}
	var export bytes.Buffer
	err = tx.Export(&export)
	return export.String(), err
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
		first, err := exportAfter(s, Source{"entries.ldif", entries}, Source{"tag.schema", []byte(schema)})
		if err != nil {
			t.Fatal(err)
		}
		if second, err := exportAfter(s, Source{"export.ldif", []byte(first)}); err != nil || second != first {
			t.Fatalf("%v: the export\n%s\nbecomes\n%s", err, first, second)
		}
	})
}

func FuzzExport(f *testing.F) {
	f.Add("dn: cn=a\\2C,dc=example,dc=org\nobjectClass: room\ndescription:: IMOpIA==\n")
	f.Add("dn: cn=x,cn=schema,cn=config\nolcAttributeTypes: {0}( 1.2.3 NAME 'tag' DESC 'it\\27s' SUP name )\n")
	s := emptyStore(f)
	f.Fuzz(func(t *testing.T, text string) {
		first, err := exportAfter(s, Source{"fuzz", []byte(text)})
		if err != nil {
			return
		}
		if second, err := exportAfter(s, Source{"export", []byte(first)}); err != nil || second != first {
			t.Errorf("%v: the export\n%s\nbecomes\n%s", err, first, second)
		}
	})
}
