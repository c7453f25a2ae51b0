package child

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// AnyPort is the address of a free port on loopback.
const AnyPort = "127.0.0.1:0"

// A Process is a running child.
type Process struct {
	Spec
	// URLs are where it listens, if it is a server.
	URLs endpoint.Addresses

	cmd    *exec.Cmd
	in     io.WriteCloser
	out    *bufio.Reader
	stderr bytes.Buffer
	wait   func() error
}

// Start runs a peer or a worker until ctx ends, and returns once it is ready.
func Start(ctx context.Context, spec Spec) (*Process, error) {
	p, err := launch(ctx, spec, "")
	if err != nil {
		return nil, err
	}
	var hello greeting
	if err := p.receive(&hello); err != nil {
		return nil, fmt.Errorf("%s: %w", spec.Role, err)
	}
	p.URLs.HTTP = hello.URL
	return p, nil
}

// Serve is [Start] for "pmibox serve". Without a program it runs this one's
// copy of pmibox, which alone can be profiled.
func Serve(ctx context.Context, spec Spec, program string, flags ...string) (*Process, error) {
	spec.Role = Pmibox
	p, err := launch(ctx, spec, program, append([]string{
		"serve", "--data", spec.Data, "--base-dn", population.Suffix, "--admin-password", population.AdminPassword,
		"--ldap", AnyPort, "--ldaps", endpoint.Off, "--http", AnyPort, "--https", AnyPort,
	}, flags...)...)
	if err != nil {
		return nil, err
	}
	return p.awaitEndpoints()
}

// ServeNode enrols a decision node with own, and is [Serve] for that node. It
// reads own's directory, and has its bundle where [Process.Files] looks.
func ServeNode(ctx context.Context, spec Spec, program string, own *Process) (*Process, error) {
	spec.Role = Pmibox
	bundle := string(labfiles.In(spec.Data))
	enroller, err := launch(ctx, Spec{Role: Pmibox}, program, "node", "enroll", "measured", "--out", bundle, "--data", own.Data)
	if err == nil {
		err = enroller.wait()
	}
	if err != nil {
		return nil, fmt.Errorf("no node was enrolled: %w", err)
	}
	p, err := launch(ctx, spec, program, "node", "serve", "--bundle", bundle, "--directory", own.URLs.LDAP, "--http", AnyPort, "--https", AnyPort)
	if err != nil {
		return nil, err
	}
	return p.awaitEndpoints()
}

func (p *Process) awaitEndpoints() (_ *Process, err error) {
	// It prints nothing to standard output until it listens.
	if _, err := p.out.Peek(1); err != nil {
		return nil, fmt.Errorf("pmibox did not start: %w", cmp.Or(p.wait(), err))
	}
	if p.URLs, err = p.Files().Endpoints(); err != nil {
		_ = p.Stop() // err says more
		return nil, err
	}
	return p, nil
}

func launch(ctx context.Context, spec Spec, program string, args ...string) (p *Process, err error) {
	if program == "" {
		if program, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	text, err := json.Marshal(spec)
	if err != nil {
		return nil, err
	}
	p = &Process{Spec: spec, cmd: exec.CommandContext(ctx, program, args...)}
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "PMIBOX_") })
	p.cmd.Env, p.cmd.Stderr = append(p.cmd.Env, specVariable+"="+string(text)), &p.stderr
	if p.in, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.out = bufio.NewReader(out)
	p.wait = sync.OnceValue(func() error {
		if err := p.cmd.Wait(); err != nil {
			return fmt.Errorf("%w: %s", err, bytes.TrimSpace(p.stderr.Bytes()))
		}
		for line := range strings.Lines(p.stderr.String()) {
			if strings.Contains(line, " level=ERROR ") {
				return fmt.Errorf("it logged an error: %s", strings.TrimSpace(line))
			}
		}
		return nil
	})
	return p, p.cmd.Start()
}

// receive reads what the child prints next, or else says why it ended.
func (p *Process) receive(v any) error {
	line, err := p.out.ReadBytes('\n')
	if err != nil {
		return cmp.Or(p.Stop(), err)
	}
	return json.Unmarshal(line, v)
}

// PID returns the ID of the process.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Files returns those that pmibox writes for its clients.
func (p *Process) Files() labfiles.Dir { return labfiles.In(p.Data) }

// Worker returns the side that has a worker take turns.
func (p *Process) Worker() measure.Side {
	return measure.Side{Name: string(p.Role), PID: p.PID(), Run: func(_ context.Context, duration time.Duration) (turn measure.Turn, err error) {
		_ = json.NewEncoder(p.in).Encode(duration) // if it has ended, receive says why
		err = p.receive(&turn)
		return turn, err
	}}
}

// Stop ends the child in good order, and reports whether all went well in it:
// whether it ended cleanly, and logged no error.
func (p *Process) Stop() error {
	p.in.Close()
	if p.Role == Pmibox {
		_ = p.cmd.Process.Signal(syscall.SIGTERM) // fails if it has ended already
	}
	return p.wait()
}
