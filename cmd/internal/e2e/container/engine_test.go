package container_test

import (
	"bytes"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// An engine is Buildah and Podman with a storage and settings of their own.
// They pull nothing, and need no daemon, bridge or overlay file system.
type engine struct {
	tb              testing.TB
	buildah, podman string
	environment     []string
}

const storageConf = `[storage]
driver = "vfs"
graphroot = %q
runroot = %q
`

const containersConf = `[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
log_driver = "k8s-file"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
lock_type = "file"
tmp_dir = %q
[network]
network_config_dir = %q
`

func newEngine(tb testing.TB) *engine {
	if os.Geteuid() != 0 {
		e2e.Unable(tb, "only root can build and run the image: .ci/run does so through sudo")
	}
	e2e.Program(tb, "runc", "runc")
	e := &engine{tb: tb, buildah: e2e.Program(tb, "buildah", "buildah"), podman: e2e.Program(tb, "podman", "podman")}

	storage := tb.TempDir()
	state, err := os.MkdirTemp("/tmp", "pmibox") //nolint:usetesting // Podman refuses a long path here
	check(tb, err)
	tb.Cleanup(func() { check(tb, os.RemoveAll(state)) })
	e.environment = append(os.Environ(), "TMPDIR="+storage,
		"CONTAINERS_STORAGE_CONF="+e2e.TempFile(tb, "storage.conf", fmt.Appendf(nil, storageConf, storage+"/graph", state+"/run")),
		"CONTAINERS_CONF="+e2e.TempFile(tb, "containers.conf", fmt.Appendf(nil, containersConf, state+"/tmp", state+"/networks")))
	e.buildStandIn()
	return e
}

// within returns the engine for a subtest.
func (e *engine) within(tb testing.TB) *engine {
	sub := *e
	sub.tb = tb
	return &sub
}

// bud builds the Dockerfile in folder.
func (e *engine) bud(tag, folder string, flags ...string) {
	e.tb.Helper()
	// Not an e2e.Command: with a cold cache this can take longer than those may.
	cmd := exec.CommandContext(e.tb.Context(), e.buildah, "bud", "--isolation", "chroot", "--format", "docker", "--pull-never", "--tag", tag)
	cmd.Args, cmd.Env = append(append(cmd.Args, flags...), folder), e.environment
	e2e.Output(e.tb, cmd)
}

const (
	image   = "localhost/pmibox"
	standIn = "localhost/go-stand-in"
	version = "v0.0.0-test"
)

// standInFile takes the place of the Go image. What is under /host is mounted.
const standInFile = `FROM scratch
COPY busybox /bin/sh
COPY busybox /bin/mkdir
COPY roots /etc/ssl/certs/ca-certificates.crt
ENV PATH=/host/GOROOT/bin:/bin HOME=/root GOPROXY=off GOTOOLCHAIN=local GOMODCACHE=/host/GOMODCACHE GOCACHE=/host/GOCACHE
RUN mkdir -p /tmp
`

// buildStandIn makes the image that compiles.
func (e *engine) buildStandIn() {
	e.tb.Helper()
	busybox, err := os.ReadFile(e2e.File(e.tb, "/bin/busybox", "busybox-static"))
	check(e.tb, err)
	program, err := elf.NewFile(bytes.NewReader(busybox))
	check(e.tb, err)
	if program.Section(".interp") != nil {
		e2e.Unable(e.tb, "this busybox needs a C library: install the Debian package busybox-static")
	}
	folder := filepath.Dir(e2e.TempFile(e.tb, "Dockerfile", []byte(standInFile)))
	check(e.tb, os.WriteFile(filepath.Join(folder, "busybox"), busybox, 0o755))
	check(e.tb, os.WriteFile(filepath.Join(folder, "roots"), nil, 0o644))
	e.bud(standIn, folder)
}

// build makes the project's image for an architecture, under a tag.
func (e *engine) build(tag, architecture string) {
	e.tb.Helper()
	goEnv := func(name string) string {
		return strings.TrimSpace(e2e.Output(e.tb, e2e.Command(e.tb, "go", "env", name)))
	}
	flags := []string{
		"--platform=linux/" + architecture, "--build-arg=BUILDPLATFORM=linux/" + runtime.GOARCH,
		"--build-arg=GO_IMAGE=" + standIn, "--build-arg=VERSION=" + version,
	}
	check(e.tb, os.MkdirAll(goEnv("GOCACHE"), 0o755)) // under sudo, root may never have built anything
	for name, mode := range map[string]string{"GOROOT": "ro", "GOMODCACHE": "ro", "GOCACHE": "rw"} {
		flags = append(flags, "--volume", goEnv(name)+":/host/"+name+":"+mode)
	}
	root := filepath.Dir(goEnv("GOMOD"))
	_, err := os.Stat(filepath.Join(root, "Dockerfile")) // so that the test cache sees it change
	check(e.tb, err)
	e.bud(tag, root, flags...)
}

func (e *engine) command(args ...string) *exec.Cmd {
	cmd := e2e.Command(e.tb, e.podman, args...)
	cmd.Env = e.environment
	return cmd
}

// do runs Podman, which must succeed, and returns its standard output.
func (e *engine) do(args ...string) string {
	e.tb.Helper()
	return e2e.Output(e.tb, e.command(args...))
}

// A container runs the image.
type container struct {
	*engine
	id string
}

// start returns a container with a read-only root and no capabilities, once it
// is ready. It is removed when the test ends.
func (e *engine) start(flags ...string) container {
	e.tb.Helper()
	args := []string{"create", "--pull=never", "--read-only", "--read-only-tmpfs=false", "--cap-drop=all", "--security-opt=no-new-privileges"}
	c := container{e, strings.TrimSpace(e.do(append(append(args, flags...), image)...))}
	e.tb.Cleanup(func() {
		if e.tb.Failed() {
			e.tb.Logf("the container's log: %+v", e2e.Run(e.tb, e.command("logs", c.id)))
		}
		e.do("rm", "--force", "--volumes", c.id)
	})
	e.do("start", c.id)
	c.pmibox("", "health", "--wait", "2m")
	return c
}

// pmibox runs a command in the container, as "docker exec -i" does.
func (c container) pmibox(input string, args ...string) string {
	c.tb.Helper()
	cmd := c.command(append([]string{"exec", "--interactive", c.id, "pmibox"}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	return e2e.Output(c.tb, cmd)
}
