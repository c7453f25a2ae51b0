// Package child gives each side of a comparison a process of its own, so that
// none shares a heap or a scheduler with another or with the client. A peer that
// is a Go library runs in a second copy of this program.
package child

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/cli"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// A Role is what a child does, and its name in the tables.
type Role string

// A worker does its work in process, for as long as it is told each time.
const (
	PDP          Role = "pmibox's PDP"
	ColdPDP      Role = "pmibox's cold PDP"
	OPA          Role = "OPA"
	Casbin       Role = "Casbin"
	Signing      Role = "raw RSA signing"
	Verification Role = "raw RSA verification"
)

// A server answers on loopback.
const (
	Pmibox    Role = "pmibox"
	FixedBody Role = "a fixed body"
	Crewjam   Role = "crewjam/saml"
)

// A Spec is all that a child is told.
type Spec struct {
	Role       Role
	Population population.Population
	// Data is pmibox's data folder.
	Data string
	// Turns is how many a worker will be asked for.
	Turns int
	// Profile, unless it is empty, begins the names of the files for [Process.StartProfile].
	Profile string
}

// specVariable holds a child's Spec, as JSON.
const specVariable = "PMIBENCH_CHILD"

// Divert must be called first in main. In a child it does not return.
func Divert() {
	text, isChild := os.LookupEnv(specVariable)
	if !isChild {
		return
	}
	var spec Spec
	err := json.Unmarshal([]byte(text), &spec)
	if err == nil {
		finish := profileOnSignal(spec.Profile)
		err = errors.Join(spec.play(), finish())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func (s Spec) play() error {
	switch s.Role {
	case Pmibox:
		if code := cli.Main(); code != 0 {
			return fmt.Errorf("exit code %d", code)
		}
		return nil
	case FixedBody:
		return serve(fixedBody)
	case Crewjam:
		return serve(s.crewjam)
	case PDP, ColdPDP:
		return s.withAppliance()
	case OPA:
		return work(s.opa())
	case Casbin:
		return work(s.casbin())
	case Signing:
		return work(signing())
	case Verification:
		return work(verification())
	}
	return fmt.Errorf("no role %q", s.Role)
}

// A greeting is the first that a child other than pmibox prints, once it is ready.
type greeting struct{ URL string }

// greet also gives the child the garbage collector's settings of "pmibox serve",
// so that no peer is behind for want of them.
func greet(url string) error {
	headroom.Enable()
	return json.NewEncoder(os.Stdout).Encode(greeting{url})
}

// work takes a turn for each duration on standard input, until that ends.
func work(load *measure.Load, err error) error {
	if err != nil {
		return err
	}
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for err = greet(""); err == nil; {
		var duration time.Duration
		if err = in.Decode(&duration); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var turn measure.Turn
		if turn, err = load.Run(context.Background(), duration); err == nil {
			err = out.Encode(turn)
		}
	}
	return err
}

// serve answers HTTP until standard input ends.
func serve(handlerAt func(url string) (http.Handler, error)) error {
	listener, err := net.Listen("tcp", AnyPort)
	if err != nil {
		return err
	}
	defer listener.Close()
	url := "http://" + listener.Addr().String()
	handler, err := handlerAt(url)
	if err != nil {
		return err
	}
	ended := make(chan error, 2)
	go func() { ended <- http.Serve(listener, handler) }()
	go func() {
		_, err := io.Copy(io.Discard, os.Stdin)
		ended <- err
	}()
	if err := greet(url); err != nil {
		return err
	}
	return <-ended
}

// fixedBody is the least that net/http can do with an AuthZEN request.
func fixedBody(string) (http.Handler, error) {
	body := []byte(`{"decision":true}` + "\n")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			w.Header().Set("Content-Type", "application/json")
			_, _ = w.Write(body) // the client notices a failure
		}
	}), nil
}
