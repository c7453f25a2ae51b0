package samples

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"testing/fstest"
)

// A recorder notes how a test would have ended.
type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) Skipf(string, ...any)  { r.end("skip") }
func (r *recorder) Fatalf(string, ...any) { r.end("fail") }

func (r *recorder) end(outcome string) {
	r.outcome = outcome
	runtime.Goexit()
}

func TestATestSkipsOnlyWithoutTheFolder(t *testing.T) {
	for name, c := range map[string]struct{ file, named, want string }{
		"no folder":                         {"unrelated", "", "skip"},
		"the default folder":                {"shared/samples/a.der", "", "found"},
		"the default folder lacks the file": {"shared/samples/b.der", "", "fail"},
		"a named folder":                    {"named/a.der", "named", "found"},
		"a named folder lacks the file":     {"named/b.der", "named", "fail"},
		"a named folder does not exist":     {"shared/samples/a.der", "named", "fail"},
	} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			files := fstest.MapFS{"clone/go.mod": {}, "clone/some/package/doc.go": {}, c.file: {Data: []byte("found")}}
			if err := os.CopyFS(root, files); err != nil {
				t.Fatal(err)
			}
			t.Chdir(filepath.Join(root, "clone/some/package"))
			if c.named != "" {
				c.named = filepath.Join(root, c.named)
			}
			t.Setenv(variable, c.named)

			r, done := &recorder{TB: t}, make(chan struct{})
			go func() {
				defer close(done)
				r.outcome = string(Read(r, "a.der"))
			}()
			if <-done; r.outcome != c.want {
				t.Errorf("the outcome is %q, want %q", r.outcome, c.want)
			}
		})
	}
}
