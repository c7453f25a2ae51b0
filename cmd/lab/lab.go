// Package lab runs pmibox inside another Go program: an LDAP directory, the
// authorities, the SAML services, the PDP, the JSON API and the console. It is
// for test labs, not for real secrets. In a test, package labtest is shorter.
//
// A lab changes no state of the process, so any number can run in one.
package lab

import (
	"context"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/spec"
)

// A Spec describes a lab. It has a field for each setting of "pmibox serve", and
// a clock and a logger. Only Data, the folder of all state, is required: with
// that alone it is the lab of a bare "pmibox serve".
type Spec = spec.Spec

// A Lab is a running lab. Its methods are safe for concurrent use.
type Lab struct {
	appliance *appliance.Appliance
	config    spec.Config
}

// Start validates s, opens its data folder, seeds that if it is new, and returns
// a lab that is serving. The context limits only the start: the lab runs until
// [Lab.Close]. An error names a setting by its flag of "pmibox serve".
func Start(ctx context.Context, s Spec) (*Lab, error) {
	config, err := spec.Resolve(s)
	if err != nil {
		return nil, err
	}
	a, err := appliance.Start(ctx, config)
	if err != nil {
		return nil, err
	}
	return &Lab{a, config}, nil
}

// LDAP returns a URL such as ldap://127.0.0.1:1389, or "" if that listener is off.
func (l *Lab) LDAP() string { return l.appliance.URLs.LDAP }

// LDAPS returns the URL of the listener for LDAP over TLS, or "" if it is off.
func (l *Lab) LDAPS() string { return l.appliance.URLs.LDAPS }

// HTTP returns a URL such as http://127.0.0.1:8080, or "" if that listener is off.
func (l *Lab) HTTP() string { return l.appliance.URLs.HTTP }

// HTTPS returns the URL of the HTTPS listener, or "" if it is off.
func (l *Lab) HTTPS() string { return l.appliance.URLs.HTTPS }

// BaseDN returns the name that all entries are under.
func (l *Lab) BaseDN() string { return l.config.BaseDN.String() }

// RequiresTLS reports whether the lab refuses passwords that come in the clear.
func (l *Lab) RequiresTLS() bool { return l.config.RequireTLS }

// AdminDN returns the name of the administrator.
func (l *Lab) AdminDN() string { return l.appliance.Admin.String() }

// File returns the path of a file that the lab writes for its clients, such as
// "ca.pem", "admin.password" or "admin.token".
func (l *Lab) File(name string) string { return l.appliance.Files.Path(name) }

// Wait blocks until the lab has stopped, because it was closed or a listener
// failed, and returns what went wrong.
func (l *Lab) Wait() error { return l.appliance.Wait() }

// Close stops listening, lets the requests under way finish, releases the data
// folder, and returns the result of [Lab.Wait]. It may be called more than once.
func (l *Lab) Close() error { return l.appliance.Close() }
