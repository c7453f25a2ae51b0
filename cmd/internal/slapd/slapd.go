// Package slapd runs OpenLDAP's server on loopback, as Debian installs it, for
// the tests and benchmarks that need a second directory.
package slapd

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/pmibox/pmibox/directory/publisher"
)

// patience bounds the wait for a server to listen.
const patience = time.Minute

// ErrMissing says that OpenLDAP's server is not installed.
var ErrMissing = errors.New("slapd is missing: install the Debian package slapd")

// A Server is a configured slapd. It keeps its addresses and its data from one
// start to the next. It is for one goroutine.
type Server struct {
	Config
	// URL is its ldap:// address, and TLSURL its ldaps:// one if it has a certificate.
	URL, TLSURL string

	program, address string
	process          *os.Process
	exited           chan struct{}
}

// New writes a server's configuration and picks its ports. It starts nothing.
func New(config Config) (*Server, error) {
	s := &Server{Config: config}
	var err error
	if s.program, err = find(); err != nil {
		return nil, err
	}
	if s.address, err = freeAddress(); err != nil {
		return nil, err
	}
	s.URL = "ldap://" + s.address
	if config.Certificate != "" {
		address, err := freeAddress()
		if err != nil {
			return nil, err
		}
		s.TLSURL = "ldaps://" + address
	}
	var text bytes.Buffer
	if err := configuration.Execute(&text, config); err != nil {
		return nil, err
	}
	return s, errors.Join(
		os.WriteFile(s.ConfigFile(), text.Bytes(), 0o600),
		os.WriteFile(filepath.Join(s.Folder, "pmibox.schema"), []byte(publisher.StandardSchema().File()), 0o600),
	)
}

// freeAddress picks a port, which slapd cannot do itself.
func freeAddress() (string, error) {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return probe.Addr().String(), probe.Close()
}

// ConfigFile returns the path of its slapd.conf.
func (s *Server) ConfigFile() string { return filepath.Join(s.Folder, "slapd.conf") }

// Load fills a stopped server from an LDIF file, past the overlays.
func (s *Server) Load(ldif string) error {
	args := []string{"-T", "add", "-q", "-f", s.ConfigFile(), "-l", ldif}
	if s.Provide {
		args = append(args, "-w") // record where replication stands
	}
	if output, err := exec.Command(s.program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("slapadd: %w: %s", err, output)
	}
	return nil
}

// Start runs a stopped server, and returns once it listens.
func (s *Server) Start() error {
	var output bytes.Buffer
	cmd := exec.Command(s.program, "-f", s.ConfigFile(), "-h", s.TLSURL+" "+s.URL, "-d", "none")
	cmd.Stderr = &output
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // it ends by a signal
		close(exited)
	}()
	for deadline := time.After(patience); ; {
		select {
		case <-exited:
			return fmt.Errorf("slapd ended with %v: %s", cmd.ProcessState, &output)
		case <-deadline:
			s.Kill()
			return fmt.Errorf("slapd did not listen within %s: %s", patience, &output)
		case <-time.After(10 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", s.address); err == nil {
			return conn.Close()
		}
	}
}

// Stop ends the server in good order and waits for that, if it runs.
func (s *Server) Stop() { s.end(syscall.SIGTERM) }

// Kill is [Server.Stop] without warning.
func (s *Server) Kill() { s.end(syscall.SIGKILL) }

func (s *Server) end(signal os.Signal) {
	if s.process != nil {
		_ = s.process.Signal(signal) // fails if it has ended already
		<-s.exited
	}
}

// PID returns the ID of a started server's process.
func (s *Server) PID() int { return s.process.Pid }
