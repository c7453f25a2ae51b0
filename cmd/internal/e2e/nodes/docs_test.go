package nodes_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func page() string { return string(e2e.Must(os.ReadFile("../../../../docs/nodes.md"))) }

func TestTheCommandsInTheDocsRunAsPrinted(t *testing.T) {
	t.Parallel()
	e2e.Program(t, "curl", "curl")
	folder := t.TempDir()
	a := e2e.NewLab(t, e2e.In(e2e.Example.CopyTo(t, filepath.Join(folder, "pmibox-data"))))

	script := strings.NewReplacer(
		"ldap://localhost:1389", a.LDAP,
		"http://localhost:8081", `$(grep -o 'http://[0-9.:]*' one/endpoints.json)`,
	).Replace(regexp.MustCompile("(?s)```sh\n(.*?)```").FindStringSubmatch(page())[1])
	shell := e2e.Shell(t, folder, "sh", "-ec", "trap 'kill $!; wait' EXIT\n"+script)
	shell.Env = append(shell.Env, "PMIBOX_HTTP=127.0.0.1:0", "PMIBOX_HTTPS=127.0.0.1:0")
	e2e.Contains(t, e2e.Output(t, shell), "\nready\n", `{"decision":true`, "urn:pmibox:node:one")
}

func TestTheDocsNameEveryFlagAndMetric(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	help := strings.ReplaceAll(e2e.Output(t, e2e.Pmibox(t, "node", "serve", "--help")), "--help", "")
	metrics := ready(t, enroll(l, "one"), "--directory", l.LDAP).call(http.MethodGet, "/metrics", "")
	names := regexp.MustCompile(`--[a-z-]+|pmibox_node_\w+`).FindAllString(help+metrics, -1)
	e2e.Contains(t, strings.Join(names, " "), "--max-stale", "pmibox_node_acrl_number")
	for _, name := range names {
		if !strings.Contains(page(), "`"+name+"`") {
			t.Errorf("docs/nodes.md lacks %s", name)
		}
	}
}
