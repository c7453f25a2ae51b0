package e2e

import (
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/slapd"
)

// Slapd starts an OpenLDAP server in a folder of its own, loaded with the LDIF
// files, and kills it when the test ends. Without slapd it does as [Program].
func Slapd(tb testing.TB, config slapd.Config, ldif ...string) *slapd.Server {
	tb.Helper()
	Program(tb, "slapd", "slapd")
	config.Folder = tb.TempDir()
	server, err := slapd.New(config)
	if err != nil {
		tb.Fatal(err)
	}
	for _, file := range ldif {
		if err := server.Load(file); err != nil {
			tb.Fatal(err)
		}
	}
	if err := server.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(server.Kill)
	return server
}
