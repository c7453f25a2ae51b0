package recovery_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/web/api"
)

// A disk is a folder whose room a test can take away and give back.
type disk interface {
	folder() string
	// leave lets only about so many more bytes be written by the processes
	// that start from now on, and by the one with that ID, unless it is 0.
	leave(bytes int64, pid int)
	free(pid int)
	// command makes cmd subject to the disk.
	command(cmd *exec.Cmd) *exec.Cmd
}

// inNamespace, in the environment, says that the test has its own mounts.
const inNamespace = "E2E_OWN_MOUNTS"

// onSmallDisk runs test with a tmpfs, in a copy of the test process that has a
// mount namespace of its own. Where that is not permitted, a limit on the size
// of files stands in.
func onSmallDisk(t *testing.T, test func(disk)) {
	if os.Getenv(inNamespace) != "" {
		folder := t.TempDir()
		if err := syscall.Mount("tmpfs", folder, "tmpfs", 0, "size=8m"); err != nil {
			t.Skipf("cannot mount: %v", err)
		}
		t.Cleanup(func() { e2e.Check(t, syscall.Unmount(folder, syscall.MNT_DETACH)) })
		test(tmpfs{t, folder})
		return
	}
	cmd := e2e.Command(t, e2e.Must(os.Executable()), "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), inNamespace+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER, Unshareflags: syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := cmd.CombinedOutput()
	if _, failed := errors.AsType[*exec.ExitError](err); failed {
		t.Fatalf("on a tmpfs:\n%s", output)
	}
	if err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Logf("there is no tmpfs to be had (%v %s), so RLIMIT_FSIZE stands in", err, output)
		test(&fileLimit{t: t, dir: t.TempDir()})
	}
}

type tmpfs struct {
	t   *testing.T
	dir string
}

func (d tmpfs) folder() string                { return filepath.Join(d.dir, "data") }
func (d tmpfs) ballast() string               { return filepath.Join(d.dir, "ballast") }
func (d tmpfs) free(int)                      { e2e.Check(d.t, os.RemoveAll(d.ballast())) }
func (tmpfs) command(cmd *exec.Cmd) *exec.Cmd { return cmd }

func (d tmpfs) leave(bytes int64, _ int) {
	d.free(0)
	var stat syscall.Statfs_t
	e2e.Check(d.t, syscall.Statfs(d.dir, &stat))
	e2e.Check(d.t, os.WriteFile(d.ballast(), make([]byte, int64(stat.Bavail)*int64(stat.Bsize)-bytes), 0o600)) //nolint:unconvert // Bsize differs by machine
}

type fileLimit struct {
	t          *testing.T
	dir, limit string
}

func (d *fileLimit) folder() string { return d.dir }
func (d *fileLimit) free(pid int)   { d.set("unlimited", pid) }

// leave counts from the end of the store's last page, where its zeros begin.
func (d *fileLimit) leave(bytes int64, pid int) {
	store, _ := os.ReadFile(filepath.Join(d.dir, "pmibox.db")) // there may be none yet
	d.set(fmt.Sprint(int64(len(strings.TrimRight(string(store), "\x00")))+bytes), pid)
}

func (d *fileLimit) set(limit string, pid int) {
	if d.limit = "--fsize=" + limit + ":"; pid != 0 {
		e2e.Output(d.t, e2e.Command(d.t, e2e.Program(d.t, "prlimit", "util-linux"), "--pid", fmt.Sprint(pid), d.limit))
	}
}

func (d *fileLimit) command(cmd *exec.Cmd) *exec.Cmd {
	if d.limit != "" {
		cmd.Path = e2e.Program(d.t, "prlimit", "util-linux")
		cmd.Args = append([]string{cmd.Path, d.limit}, cmd.Args...)
	}
	return cmd
}

const diskIsFull = "the disk is full"

func wantFull(t *testing.T, what string, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), diskIsFull) || !strings.Contains(err.Error(), "make room") {
		t.Errorf("%s on a full disk: %v", what, err)
	}
}

func serveOn(t *testing.T, d disk) *e2e.Lab {
	t.Helper()
	return e2e.Start(t, d.folder(), d.command(e2e.Pmibox(t, e2e.ServeArgs(d.folder())...)))
}

// untilFailure returns how often write succeeded, and how it then failed.
func untilFailure(write func(i int) error) (int, error) {
	for i := range 2000 {
		if err := write(i); err != nil {
			return i, err
		}
	}
	return 2000, nil
}

func TestAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	onSmallDisk(t, func(d disk) {
		l := serveOn(t, d)
		conn := l.AsAdmin()
		d.leave(128<<10, l.PID())
		add := func(i int) error {
			p := person(fmt.Sprint("p", i))
			p.Attribute("description", []string{strings.Repeat("x", 8000)})
			return conn.Add(p)
		}
		added, err := untilFailure(add)
		if wantFull(t, "an LDAP add", err); !ldap.IsErrorWithCode(err, ldap.LDAPResultOther) {
			t.Errorf("the LDAP result is %v", err)
		}
		issued, err := untilFailure(func(int) error {
			_, err := try[api.Certificate](l, "POST /certificates", publicRole("User1"))
			return err
		})
		wantFull(t, "issuing", err)
		if problem, _ := errors.AsType[*api.Problem](err); problem == nil || problem.Status != http.StatusInsufficientStorage {
			t.Errorf("the API answers %+v", problem)
		}
		_, err = try[[]byte](l, "POST /reset", nil)
		wantFull(t, "a reset", err)

		wantAll := func() {
			t.Helper()
			wantSound(l)
			wantQuery(l, "User2", "Permit")
			acs := do[api.List[api.Certificate]](l, "GET /certificates?holder=User1&limit=1000", nil).Items
			if people := find(l, "(uid=p*)", "1.1"); len(people) != added || len(acs) != 1+issued {
				t.Errorf("there are %d people and %d ACs, want %d and %d", len(people), len(acs), added, 1+issued)
			}
		}
		wantAll()
		l.Backup() // to another disk

		d.free(l.PID())
		e2e.Check(t, add(added))
		l.Issue("User1", "public")
		added, issued = added+1, issued+1
		wantAll()
		l.Kill()
		l = serveOn(t, d)
		wantAll()
	})
}

func TestAFullDiskAtTheFirstStart(t *testing.T) {
	t.Parallel()
	onSmallDisk(t, func(d disk) {
		// No room for a store, room for an empty one, and room for a part of the seed.
		for _, room := range []int64{0, 8 << 10, 32 << 10, 48 << 10} {
			d.leave(room, 0)
			wantFailure(t, e2e.Run(t, d.command(e2e.Pmibox(t, e2e.ServeArgs(d.folder())...))), 2, diskIsFull, "make room")
		}
		d.free(0)
		l := serveOn(t, d)
		l.AsAdmin()
		wantQuery(l, "User2", "Permit")
		wantSound(l)
	})
}

// The store reuses its free pages, so it can commit on a disk that has no room for a file.
func TestTheAnswerOnAFullDiskSaysWhetherTheStoreChanged(t *testing.T) {
	t.Parallel()
	onSmallDisk(t, func(d disk) {
		l := serveOn(t, d)
		backup := e2e.Must(l.Client().Backup(t.Context()))
		for range 3 {
			e2e.Must(l.Client().Reset(l.TB.Context()))
		}
		keys := func() (pem string) {
			for _, key := range do[api.List[api.Signer]](l, "GET /keys", nil).Items {
				pem += key.Certificate
			}
			return pem
		}
		for _, c := range []struct {
			route string
			body  any
			warns bool
		}{{"POST /reset", nil, true}, {"POST /restore", backup, true}, {"POST /keys", api.Rollover{Type: "ecdsa"}, false}} {
			before := keys()
			d.leave(0, l.PID())
			answer, err := try[struct{ Warnings []string }](l, c.route, c.body)
			t.Logf("%s: %q, %v", c.route, answer.Warnings, err)
			if changed := keys() != before; changed != (err == nil) {
				t.Errorf("%s: the error is %v, but that the keys changed is %v", c.route, err, changed)
			}
			if err != nil {
				wantFull(t, c.route, err)
			} else if c.warns && l.Secret("aa.pem") != keys() && !strings.Contains(fmt.Sprint(answer.Warnings), diskIsFull) {
				t.Errorf("%s: aa.pem is stale, and the warnings are %q", c.route, answer.Warnings)
			}
			d.free(l.PID())
			for deadline := time.Now().Add(e2e.Patience); l.Secret("aa.pem") != keys(); time.Sleep(50 * time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatalf("%s: aa.pem stays stale", c.route)
				}
			}
		}
		wantSound(l)
	})
}

func TestEnrollingANodeOntoAFullDiskFails(t *testing.T) {
	t.Parallel()
	onSmallDisk(t, func(d disk) {
		l := e2e.NewLab(t)
		d.leave(0, 0)
		enroll := e2e.Pmibox(t, "node", "enroll", "one", "--data", l.Data, "--out", d.folder())
		wantFailure(t, e2e.Run(t, d.command(enroll)), 2, diskIsFull)
	})
}
