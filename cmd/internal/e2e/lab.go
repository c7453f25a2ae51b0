package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

// A Lab is a running appliance: in the test's process if it comes from
// [NewLab], and in its own if it comes from [Serve]. Only the latter has the
// methods Kill, PID, Output and PeakMiB. A method that fails ends the test TB.
type Lab struct {
	TB                       testing.TB `json:"-"`
	Data                     string     `json:"-"`
	LDAP, LDAPS, HTTP, HTTPS string     // as in endpoints.json

	*process
	inProcess *labtest.Lab
	options   []labtest.Option
	stoppedAt *atomic.Pointer[time.Time]
	now       func() time.Time
}

// NewLab starts a lab in the test's process. Unless an option names a data
// folder or a seed, it starts on a copy of [Example].
func NewLab(tb testing.TB, options ...labtest.Option) *Lab {
	tb.Helper()
	s := lab.Spec{Now: time.Now}
	for _, option := range options {
		option(&s)
	}
	if s.Data == "" {
		if s.Data = tb.TempDir(); s.Seed == "" && s.BaseDN == "" && s.ExampleLab == nil {
			Example.CopyTo(tb, s.Data)
		}
	}
	l := &Lab{TB: tb, Data: s.Data, options: options, stoppedAt: new(atomic.Pointer[time.Time]), now: s.Now}
	l.Start()
	return l
}

// In runs a lab on a given data folder.
func In(data string) labtest.Option { return func(s *lab.Spec) { s.Data = data } }

// Start starts a lab of [NewLab] again after [Lab.Stop], on new ports.
func (l *Lab) Start() {
	l.TB.Helper()
	running := labtest.New(l.TB, append(l.options, In(l.Data), func(s *lab.Spec) { s.Now = l.Now })...)
	l.inProcess, l.LDAP, l.LDAPS, l.HTTP, l.HTTPS = running, running.LDAP(), running.LDAPS(), running.HTTP(), running.HTTPS()
}

// Stop stops the lab, which must shut down cleanly. Later calls do nothing.
func (l *Lab) Stop() {
	if l.process != nil {
		l.process.Stop()
	} else {
		l.inProcess.Close()
	}
}

// Now returns the time by the clock that the lab was given.
func (l *Lab) Now() time.Time {
	if at := l.stoppedAt.Load(); at != nil {
		return *at
	}
	return l.now()
}

// SetClock stops the clock of a lab of [NewLab] at the start of t's second.
func (l *Lab) SetClock(t time.Time) { l.stoppedAt.Store(new(t.Truncate(time.Second).UTC())) }

// For returns the same lab for use in another test, such as a subtest.
func (l *Lab) For(tb testing.TB) *Lab {
	other := *l
	other.TB = tb
	return &other
}

// Subtest runs a subtest on the same lab, and waits for it.
func (l *Lab) Subtest(name string, test func(*testing.T, *Lab)) {
	l.TB.(*testing.T).Run(name, func(t *testing.T) { test(t, l.For(t)) })
}

// Localhost returns the HTTP listener's URL as the metadata gives it by default.
func (l *Lab) Localhost() string { return strings.Replace(l.HTTP, "127.0.0.1", "localhost", 1) }

// Path returns the path of a file in DATA/lab.
func (l *Lab) Path(name string) string { return labfiles.In(l.Data).Path(name) }

// Read returns a file in DATA/lab.
func (l *Lab) Read(name string) []byte {
	l.TB.Helper()
	content, err := os.ReadFile(l.Path(name))
	Check(l.TB, err)
	return content
}

// Secret returns a password or token in DATA/lab.
func (l *Lab) Secret(name string) string {
	l.TB.Helper()
	return string(l.Read(name))
}

// KeyPair returns the key and the certificate of "pep" or of a user.
func (l *Lab) KeyPair(name string) tls.Certificate {
	l.TB.Helper()
	pair, err := tls.X509KeyPair(l.Read(name+".cer"), l.Read(name+".key"))
	Check(l.TB, err)
	return pair
}

// Roots returns a pool with the lab's CA.
func (l *Lab) Roots() *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(l.Read(labfiles.CA))
	return roots
}

// A Template is a data folder that is seeded once and copied for each lab,
// since a first start is slow: it generates RSA keys and hashes passwords. All
// copies have the same keys, so a test that needs two appliances that are
// strangers to each other starts one of them on an empty folder.
type Template struct {
	// Seed runs the first start in an empty folder, and returns the lab.
	Seed func(tb testing.TB, data string) *Lab

	mu    sync.Mutex
	files map[string][]byte
}

// Example is the template of the example lab.
var Example = new(Template)

// CopyTo fills data with the template's files, and returns data.
func (t *Template) CopyTo(tb testing.TB, data string) string {
	tb.Helper()
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.files == nil {
		var l *Lab
		if t.Seed != nil {
			l = t.Seed(tb, tb.TempDir())
		} else {
			l = NewLab(tb, In(tb.TempDir()))
		}
		l.Stop()
		t.files = map[string][]byte{"pmibox.db": Must(os.ReadFile(filepath.Join(l.Data, "pmibox.db")))}
		for _, file := range Must(os.ReadDir(l.Path(""))) {
			t.files["lab/"+file.Name()] = l.Read(file.Name())
		}
	}
	Check(tb, os.MkdirAll(filepath.Join(data, "lab"), 0o700))
	for name, content := range t.files {
		Check(tb, os.WriteFile(filepath.Join(data, name), content, 0o600))
	}
	return data
}
