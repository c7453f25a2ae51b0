package e2e

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// A process is a pmibox that keeps running.
type process struct {
	tb     testing.TB
	cmd    *exec.Cmd
	output transcript
	exited chan struct{}
}

// free is the address of any free loopback port.
const free = "127.0.0.1:0"

// ServeArgs returns the arguments that serve data on free loopback ports.
// Flags in more override them.
func ServeArgs(data string, more ...string) []string {
	return append([]string{"serve", "--data", data, "--ldap", free, "--ldaps", free, "--http", free, "--https", free}, more...)
}

// Serve runs "pmibox serve" on a new data folder and waits until it is ready. It
// must exit cleanly when the test ends. It is for tests of flags, variables,
// signals, output and memory; others use [NewLab].
func Serve(tb testing.TB, flags ...string) *Lab {
	tb.Helper()
	return ServeData(tb, tb.TempDir(), flags...)
}

// ServeCopy is [Serve] on a copy of [Example], for flags that leave the seed alone.
func ServeCopy(tb testing.TB, flags ...string) *Lab {
	tb.Helper()
	for _, flag := range flags {
		if name, _, _ := strings.Cut(flag, "="); name == "--seed" || name == "--lab" {
			tb.Fatalf("%s has no effect on a folder that is already seeded: use Serve", name)
		}
	}
	return ServeData(tb, Example.CopyTo(tb, tb.TempDir()), flags...)
}

// ServeData is [Serve] on a given data folder.
func ServeData(tb testing.TB, data string, flags ...string) *Lab {
	tb.Helper()
	return Start(tb, data, Pmibox(tb, ServeArgs(data, flags...)...))
}

// Start is [Serve] for a prepared command that serves data.
func Start(tb testing.TB, data string, cmd *exec.Cmd) *Lab {
	tb.Helper()
	l := &Lab{TB: tb, Data: data, process: launch(tb, cmd, "pmibox is ready"), stoppedAt: new(atomic.Pointer[time.Time]), now: time.Now}
	Check(tb, json.Unmarshal(l.Read("endpoints.json"), l))
	return l
}

// launch starts cmd, and waits until it prints the words that say it is ready.
func launch(tb testing.TB, cmd *exec.Cmd, words string) *process {
	tb.Helper()
	p := &process{tb: tb, cmd: cmd, exited: make(chan struct{})}
	ready := make(chan struct{})
	p.output.words, p.output.onReady = words, sync.OnceFunc(func() { close(ready) })
	cmd.Stdout, cmd.Stderr = &p.output, &p.output
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // Stop reads the exit code
		close(p.exited)
	}()
	select {
	case <-ready:
	case <-p.exited:
		tb.Fatalf("pmibox ended with %v before it was ready:\n%s", cmd.ProcessState, p.Output())
	}
	tb.Cleanup(p.Stop)
	return p
}

// Stop sends SIGTERM and requires exit code 0. It does nothing once the
// process has ended.
func (p *process) Stop() {
	p.tb.Helper()
	if p.cmd.Process.Signal(syscall.SIGTERM) != nil {
		return
	}
	<-p.exited
	if !p.cmd.ProcessState.Success() {
		p.tb.Errorf("pmibox ended with %v:\n%s", p.cmd.ProcessState, p.Output())
	}
}

// Kill sends SIGKILL, and waits for the process to end.
func (p *process) Kill() {
	_ = p.cmd.Process.Kill() // it fails if the process has ended
	<-p.exited
}

// PID returns the ID of the process.
func (p *process) PID() int { return p.cmd.Process.Pid }

// Output returns all that the process has printed and logged.
func (p *process) Output() string { return p.output.String() }

// A transcript collects a server's output and notices its ready message.
type transcript struct {
	mu      sync.Mutex
	text    strings.Builder
	words   string
	onReady func()
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if bytes.Contains(p, []byte(t.words)) {
		defer t.onReady()
	}
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}
