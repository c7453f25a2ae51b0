package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

// A Node is a running "pmibox node serve".
type Node struct {
	*process
	// HTTP and HTTPS are the URLs of the listeners that are on.
	HTTP, HTTPS string
	// Token is its pep.token.
	Token string
}

// ServeNode starts a node on free loopback ports, and waits until it listens.
// Flags override those. It must exit cleanly when the test ends.
func ServeNode(tb testing.TB, bundle string, flags ...string) *Node {
	tb.Helper()
	cmd := Pmibox(tb, append([]string{"node", "serve", "--bundle", bundle, "--http", free, "--https", free}, flags...)...)
	p := launch(tb, cmd, "is listening on")
	token, err := os.ReadFile(filepath.Join(bundle, "pep.token"))
	if err != nil {
		tb.Fatal(err)
	}
	line := regexp.MustCompile(`is listening on .*`).FindString(p.Output())
	return &Node{p, regexp.MustCompile(`http://\S+`).FindString(line), regexp.MustCompile(`https://\S+`).FindString(line), string(token)}
}
