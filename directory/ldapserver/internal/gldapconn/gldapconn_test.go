package gldapconn

import (
	"os/exec"
	"runtime/debug"
	"strings"
	"testing"
)

func goList(t *testing.T, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(output))
}

func TestGldapIsTheVersionThatWasRead(t *testing.T) {
	t.Parallel()
	if got, pinned := goList(t, "-m", module), module+" "+version; got != pinned {
		t.Fatalf("the module requires %s, not %s: check the linked signatures and the contract of Serve against its conn.go, then change version.go", got, pinned)
	}
}

func TestNoOtherPackageImportsGldap(t *testing.T) {
	t.Parallel()
	const imports = `{{.ImportPath}} {{join .Imports " "}} {{join .TestImports " "}} {{join .XTestImports " "}}`
	var importers []string
	for line := range strings.Lines(goList(t, "-e", "-f", imports, "github.com/pmibox/pmibox/...")) {
		if strings.Contains(line, " "+module) {
			importers = append(importers, strings.Fields(line)[0])
		}
	}
	if len(importers) != 1 || !strings.HasSuffix(importers[0], "/gldapconn") {
		t.Errorf("gldap is imported by %q", importers)
	}
}

func TestAnotherGldapIsRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		module  debug.Module
		refused bool
	}{
		"the pinned version":     {debug.Module{Path: module, Version: version}, false},
		"another module":         {debug.Module{Path: "example.org/other", Version: "v1.0.0"}, false},
		"a later version":        {debug.Module{Path: module, Version: "v0.2.0"}, true},
		"replaced by the pinned": {debug.Module{Path: module, Version: "v0.2.0", Replace: &debug.Module{Path: module, Version: version}}, false},
		"replaced by a fork":     {debug.Module{Path: module, Version: version, Replace: &debug.Module{Path: "example.org/fork", Version: version}}, true},
		"replaced by a folder":   {debug.Module{Path: module, Version: version, Replace: &debug.Module{Path: "../gldap", Version: "(devel)"}}, true},
	} {
		if err := checkModules([]*debug.Module{&c.module}); (err != nil) != c.refused {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if err := CheckVersion(); err != nil {
		t.Error(err)
	}
}
