package ldif

import (
	"bytes"
	"testing"
)

type echoedFiles struct{}

func (echoedFiles) Value(url string) ([]byte, error) { return []byte(url), nil }
func (echoedFiles) Include(string) error             { return nil }

func FuzzResolveKeepsLineNumbers(f *testing.F) {
	f.Add([]byte("include: a\n b\n\ndn: cn=a\ncn:< file:\n x\n\ndn: cn=b\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		resolved, faults := Resolve(content, echoedFiles{})
		if faults != nil || bytes.Count(resolved, []byte("\n")) > bytes.Count(content, []byte("\n"))+1 {
			t.Errorf("%q became %q, %v", content, resolved, faults)
		}
	})
}
