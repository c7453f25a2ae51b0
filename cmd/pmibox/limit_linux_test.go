package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// The program is built anew, since one with the race detector cannot run under such a limit.
func TestALabRunsIn2GiBOfAddressSpace(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	program, backup := filepath.Join(folder, "pmibox"), filepath.Join(folder, "lab.backup")
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	limited := func(data string, args ...string) *exec.Cmd {
		shell := append([]string{"-c", `ulimit -v 2097152 && exec "$@"`, "sh", program}, args...)
		return exec.CommandContext(t.Context(), "sh", append(shell, "--data", filepath.Join(folder, data))...)
	}
	run := func(data string, args ...string) {
		t.Helper()
		if output, err := limited(data, args...).CombinedOutput(); err != nil {
			t.Errorf("%s: %v: %s", args, err, output)
		}
	}

	var log strings.Builder
	serve := limited("served", "serve", "--ldap", "off", "--ldaps", "off", "--https", "off", "--http", "127.0.0.1:0")
	serve.Stderr = &log
	banner, err := serve.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := serve.Start(); err != nil {
		t.Fatal(err)
	}
	if ready := bufio.NewScanner(banner).Scan(); ready {
		run("served", "backup", backup)
		run("served", "reset")
		run("served", "restore", backup)
		run("served", "store", "check")
		run("empty", "restore", backup)
		if err := serve.Process.Signal(syscall.SIGTERM); err != nil {
			t.Error(err)
		}
	} else {
		t.Error("serve printed no banner")
	}
	if err := serve.Wait(); err != nil {
		t.Errorf("serve: %v: %s", err, &log)
	}

	if err := os.Truncate(filepath.Join(folder, "empty", "pmibox.db"), 3<<30); err != nil { // which takes no room on the disk
		t.Fatal(err)
	}
	output, err := limited("empty", "store", "check").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "too little memory") || strings.Contains(string(output), "damaged") {
		t.Errorf("a store that is too large to map gives %v: %s", err, output)
	}
}
