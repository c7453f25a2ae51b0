package e2e

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Program returns the path of an outside program from the named Debian
// package. Without it the test skips, or fails under PMIBOX_INTEROP=required.
func Program(tb testing.TB, name, debianPackage string) string {
	tb.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	missing(tb, name, debianPackage)
	return ""
}

// File is [Program] for a file that a Debian package installs at path.
func File(tb testing.TB, path, debianPackage string) string {
	tb.Helper()
	if _, err := os.Stat(path); err != nil {
		missing(tb, path, debianPackage)
	}
	return path
}

// Python is [Program] for an interpreter that can import module. It prefers
// Debian's own, the only one that sees Debian's packages.
func Python(tb testing.TB, module, debianPackage string) string {
	tb.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if Command(tb, python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	missing(tb, "Python's "+module, debianPackage)
	return ""
}

// BouncyCastle runs a Java source file with that library, and returns what it prints.
func BouncyCastle(tb testing.TB, source string, args ...string) string {
	tb.Helper()
	java := Program(tb, "java", "default-jdk-headless")
	var jars []string
	for _, library := range []string{"bcpkix", "bcutil", "bcprov"} {
		jars = append(jars, File(tb, "/usr/share/java/"+library+".jar", "libbcpkix-java"))
	}
	options := []string{"-XX:TieredStopAtLevel=1", "-cp", strings.Join(jars, ":"), source}
	return Output(tb, Command(tb, java, append(options, args...)...))
}

func missing(tb testing.TB, what, debianPackage string) {
	tb.Helper()
	Unable(tb, what+" is missing: install the Debian package "+debianPackage)
}

// Unable ends a test that this machine cannot run, for a reason that names the
// fix. The test skips, or fails under PMIBOX_INTEROP=required.
func Unable(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("PMIBOX_INTEROP") == "required" {
		tb.Fatalf("PMIBOX_INTEROP=required, but %s", reason)
	}
	tb.Skip(reason)
}
