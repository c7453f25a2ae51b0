package e2e_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const module = "github.com/pmibox/pmibox/"

// imports returns, for each of the module's packages, the field of go list.
func imports(t *testing.T, field string) map[string][]string {
	all := make(map[string][]string)
	for line := range strings.Lines(e2e.Output(t, e2e.Command(t, "go", "list", "-f", `{{.ImportPath}} {{join .`+field+` " "}}`, module+"..."))) {
		paths := strings.Fields(line)
		all[strings.TrimPrefix(paths[0], module)] = paths[1:]
	}
	return all
}

func TestAFolderImportsOnlyThoseBeforeIt(t *testing.T) {
	t.Parallel()
	order := []string{"data", "directory", "authority", "pdp", "saml", "web", "cmd"}
	folderOf := func(path string) string { return strings.Split(path, "/")[0] }
	for pkg, paths := range imports(t, "Imports") {
		for _, path := range paths {
			imported, ours := strings.CutPrefix(path, module)
			upward := slices.Index(order, folderOf(imported)) > slices.Index(order, folderOf(pkg))
			callsAA := folderOf(pkg) == "pdp" && folderOf(imported) == "authority" && imported != "authority/attrcert"
			if ours && (upward || callsAA) {
				t.Errorf("%s imports %s", pkg, imported)
			}
		}
	}
}

func TestTheLibrariesPullInNoServer(t *testing.T) {
	t.Parallel()
	dependencies := imports(t, "Deps")
	for _, library := range []string{"authority/attrcert", "pdp/policy", "saml/pep"} {
		all := strings.Join(dependencies[library], " ")
		if all == "" || strings.Contains(all, "bbolt") || strings.Contains(all, "gldap") {
			t.Errorf("%s depends on: %s", library, all)
		}
	}
}

func TestOnlyTheCommandLineTunesTheCollector(t *testing.T) {
	t.Parallel()
	for pkg, paths := range imports(t, "Imports") {
		if pkg != "cmd/internal/cli" && slices.Contains(paths, module+"cmd/internal/headroom") {
			t.Errorf("%s imports headroom", pkg)
		}
	}
}
