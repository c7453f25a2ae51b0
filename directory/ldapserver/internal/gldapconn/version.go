package gldapconn

import (
	"fmt"
	"runtime/debug"
)

// The linked functions were read from this version of this module.
const (
	module  = "github.com/jimlambrt/gldap"
	version = "v0.1.14"
)

// CheckVersion refuses a program that was built with another gldap, as one that
// imports pmibox can be. A program without a list of its modules passes.
func CheckVersion() error {
	if build, ok := debug.ReadBuildInfo(); ok {
		return checkModules(build.Deps)
	}
	return nil
}

func checkModules(modules []*debug.Module) error {
	for _, m := range modules {
		if m.Path != module {
			continue
		}
		if m.Replace != nil {
			m = m.Replace
		}
		if m.Path != module || m.Version != version {
			return fmt.Errorf("this program was built with %s %s, and pmibox works only with %s %s: put `replace %[3]s => %[3]s %[4]s` in go.mod",
				m.Path, m.Version, module, version)
		}
	}
	return nil
}
