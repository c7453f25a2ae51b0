package main

import (
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/pmibox/pmibox/cmd/internal/slapd"
)

// versions lists the versions of Go and of the peers.
func versions() string {
	list := []string{"Go " + strings.TrimPrefix(runtime.Version(), "go")}
	if version, err := slapd.Version(); err == nil { // without it, the rows that need it say so
		list = append(list, "slapd "+version)
	}
	peers := map[string]string{"open-policy-agent/opa": "OPA", "casbin/casbin/v2": "Casbin", "crewjam/saml": "crewjam/saml"}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if name, ok := peers[strings.TrimPrefix(module.Path, "github.com/")]; ok {
				list = append(list, name+" "+strings.TrimPrefix(module.Version, "v"))
			}
		}
	}
	return strings.Join(list, ", ")
}
