// Package container_test builds the Dockerfile and uses the image as the
// manual says.
package container_test

import (
	"debug/elf"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
)

const flights = "cn=flight_information,ou=resources,o=pmi,c=GB"

// onLoopback has a container listen on free ports of the host's loopback.
var onLoopback = []string{
	"--network=host",
	"--env=PMIBOX_LDAP=127.0.0.1:0", "--env=PMIBOX_LDAPS=127.0.0.1:0", "--env=PMIBOX_HTTP=127.0.0.1:0", "--env=PMIBOX_HTTPS=127.0.0.1:0",
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func expect(tb testing.TB, got, want string) {
	tb.Helper()
	if !strings.Contains(got, want) {
		tb.Errorf("want %q in:\n%s", want, got)
	}
}

// fetch posts body, if there is one, and returns the answer's.
func fetch(tb testing.TB, url, token, body string) string {
	tb.Helper()
	request, err := http.NewRequestWithContext(tb.Context(), http.MethodGet, url, strings.NewReader(body))
	check(tb, err)
	if body != "" {
		request.Method, request.Header = http.MethodPost, http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {"application/json"}}
	}
	response, err := http.DefaultClient.Do(request)
	check(tb, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	check(tb, err)
	return string(answer)
}

// machines are those that the image is for.
var machines = map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}

func TestTheImage(t *testing.T) {
	t.Parallel()
	e := newEngine(t)
	testBuild(t, e, image, runtime.GOARCH)
	t.Run("defaults", func(t *testing.T) { testDefaults(t, e.within(t)) })
	t.Run("seeded", func(t *testing.T) { testSeeded(t, e.within(t)) })
	t.Run("like", func(t *testing.T) { testLike(t, e.within(t)) })
	for architecture := range machines {
		if architecture != runtime.GOARCH {
			t.Run(architecture, func(t *testing.T) { testBuild(t, e.within(t), image+":"+architecture, architecture) })
		}
	}
}

// testBuild makes the image for an architecture, which this machine need not be able to run.
func testBuild(t *testing.T, e *engine, tag, architecture string) {
	e.build(tag, architecture)
	expect(t, e.do("image", "inspect", "--format", "{{.Architecture}}", tag), architecture)
	size, err := strconv.Atoi(strings.TrimSpace(e.do("image", "inspect", "--format", "{{.Size}}", tag)))
	if err != nil || size >= 30<<20 {
		t.Errorf("the image has %d bytes (%v), and should stay under 30 MiB", size, err)
	}

	root := strings.TrimSpace(e.do("image", "mount", tag))
	defer e.do("image", "unmount", tag)
	program, err := elf.Open(filepath.Join(root, "bin", "pmibox"))
	check(t, err)
	defer program.Close() //nolint:errcheck // it is only read
	if program.Machine != machines[architecture] || program.Section(".interp") != nil {
		t.Errorf("the program is for %v, or is not static", program.Machine)
	}
}

// testDefaults runs the image on its own ports, in a network that has only a loopback.
func testDefaults(t *testing.T, e *engine) {
	c := e.start("--network=none", "--hostname=lab.example", "--env=PMIBOX_ZONE=Asia/Shanghai") // it has no zone files
	e.do("healthcheck", "run", c.id)
	expect(t, c.pmibox("", "files", "endpoints.json"), `"ldap": "ldap://127.0.0.1:1389"`)
	expect(t, c.pmibox("", "version"), "pmibox "+version+"\n")
	expect(t, c.pmibox("", "health", "--url", "ldaps://lab.example:1636", "--ca", "/data/lab/ca.pem"), "ready")
	expect(t, c.pmibox("", "demo"), "Permit") // it needs a temporary folder
	expect(t, e.do("inspect", "--format", "{{.Config.User}}", c.id), "65532")

	root := c.pmibox("", "files", "ca.pem")
	e.do("stop", c.id)
	if code := e.do("inspect", "--format", "{{.State.ExitCode}}", c.id); code != "0\n" {
		t.Errorf("it stopped with the exit code %s", code)
	}
	e.do("start", c.id)
	c.pmibox("", "health", "--wait", "2m")
	expect(t, c.pmibox("", "files", "ca.pem"), root)
}

// testSeeded runs it under a UID that it has never heard of.
func testSeeded(t *testing.T, e *engine) {
	ldapsearch := e2e.Program(t, "ldapsearch", "ldap-utils")
	// A copy, since that UID may be unable to read the clone.
	seed := t.TempDir()
	check(t, os.CopyFS(seed, os.DirFS(filepath.Join("testdata", "seed"))))
	e2e.Output(t, e2e.Command(t, "chmod", "-R", "a+rX", seed))
	c := e.start(append([]string{"--user=48213:7719", "--volume=" + seed + ":/seed:ro"}, onLoopback...)...)
	e.do("healthcheck", "run", c.id)

	var urls endpoint.Addresses
	check(t, json.Unmarshal([]byte(c.pmibox("", "files", "endpoints.json")), &urls))
	search := e2e.Command(t, ldapsearch, "-x", "-H", urls.LDAPS, "-b", "o=pmi,c=GB",
		"-D", "cn=admin,o=pmi,c=GB", "-w", c.pmibox("", "files", "admin.password"), "(uid=ada)")
	search.Env = []string{"LDAPTLS_CACERT=" + e2e.TempFile(t, "ca.pem", []byte(c.pmibox("", "files", "ca.pem")))}
	expect(t, e2e.Output(t, search), "attributeCertificateAttribute")
	expect(t, fetch(t, urls.HTTP, "", ""), `name="password"`)
	expect(t, fetch(t, urls.HTTP+"/access/v1/evaluation", c.pmibox("", "files", "pep.token"),
		`{"subject": {"type": "user", "id": "ada"}, "action": {"name": "publish"}, "resource": {"type": "resource", "id": "`+flights+`"}}`),
		`"decision":true`)

	c.pmibox("holder,role\nada,official\n", "ac", "batch", "-")
	expect(t, c.pmibox("", "ac", "list", "--holder", "ada"), "official")
	expect(t, c.pmibox("", "user", "issue", "ada", "--out", "-"), "BEGIN PRIVATE KEY")

	backup := c.pmibox("", "backup", "-")
	c.pmibox("", "reset")
	if listed := c.pmibox("", "ac", "list", "--holder", "ada"); strings.Contains(listed, "official") {
		t.Errorf("a reset left:\n%s", listed)
	}
	c.pmibox(backup, "restore", "-")
	expect(t, c.pmibox("", "ac", "list", "--holder", "ada"), "official")
}

// testLike runs it as a Compose file for osixia's image would. The sysctl is Docker's default.
func testLike(t *testing.T, e *engine) {
	people := e2e.TempFile(t, "people.ldif", []byte("dn: uid=ann,{{ LDAP_BASE_DN }}\nobjectClass: account\n"))
	check(t, os.Chmod(people, 0o644))
	c := e.start("--network=none", "--sysctl=net.ipv4.ip_unprivileged_port_start=0", "--env=PMIBOX_LIKE=osixia", "--env=LDAP_DOMAIN=corp.test",
		"--volume="+people+":/container/service/slapd/assets/config/bootstrap/ldif/50-people.ldif:ro")
	expect(t, c.pmibox("", "health", "--url", "ldap://127.0.0.1:389"), "ready")
	expect(t, c.pmibox("", "export"), "dn: uid=ann,dc=corp,dc=test")
}

// BenchmarkReady times "podman run" of a new example lab until its ports are
// open. As "engine", it times a container that only prints the version.
func BenchmarkReady(b *testing.B) {
	e := newEngine(b)
	e.build(image, runtime.GOARCH)
	run := func(b *testing.B, args ...string) *exec.Cmd {
		return e.within(b).command(slices.Concat([]string{"run", "--rm", "--pull=never"}, onLoopback, args)...)
	}
	b.Run("lab", func(b *testing.B) {
		for b.Loop() {
			data := b.TempDir()
			check(b, os.Chmod(data, 0o777))
			a := e2e.Start(b, data, run(b, "--volume="+data+":/data", image))
			expect(b, fetch(b, a.HTTP+"/readyz", "", ""), "ok")
			b.StopTimer()
			a.Stop()
			b.StartTimer()
		}
	})
	b.Run("engine", func(b *testing.B) {
		for b.Loop() {
			e2e.Output(b, run(b, image, "version"))
		}
	})
}
