// Package labfiles reads and writes the files that clients need: those in
// DATA/lab, and those in the folder of a decision node.
package labfiles

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/directory"
)

// These are the names of the files. A secret has no line end, so that a program
// can take the whole file, as ldapsearch -y does.
const (
	Endpoints     = "endpoints.json"
	CA            = "ca.pem"
	AA            = "aa.pem"
	SAML          = "saml.pem"
	AdminPassword = "admin.password"
	UserPassword  = "user.password"
	AdminToken    = "admin.token"
	PEPToken      = "pep.token"
	// PEP names the key pair of the PEP, as a uid names that of a user.
	PEP = "pep"
)

// These are the modes of a file that anybody may read, and of a secret.
const (
	Public fs.FileMode = 0o644
	Secret fs.FileMode = 0o600
)

// A Dir is the path of a folder of files for clients.
type Dir string

// In returns DATA/lab for a data folder.
func In(data string) Dir { return Dir(filepath.Join(data, "lab")) }

// Path returns the path of the named file.
func (d Dir) Path(name string) string { return filepath.Join(string(d), name) }

// Read returns the content of the named file.
func (d Dir) Read(name string) ([]byte, error) { return os.ReadFile(d.Path(name)) }

// KeyPair returns the certificate and the key of a lab user, or of [PEP].
func (d Dir) KeyPair(name string) (tls.Certificate, error) {
	return tls.LoadX509KeyPair(d.Path(name+".cer"), d.Path(name+".key"))
}

// WriteKeyPair writes the files that [Dir.KeyPair] reads.
func (d Dir) WriteKeyPair(name string, pair ca.KeyPair) error {
	key, err := pair.KeyPEM()
	if err != nil {
		return err
	}
	if err := d.WritePublic(name+".cer", ca.PEM(pair.Certificate)); err != nil {
		return err
	}
	return d.WriteSecret(name+".key", key)
}

// Endpoints returns the URLs of the appliance or node that is running on the folder.
func (d Dir) Endpoints() (urls endpoint.Addresses, err error) {
	content, err := d.Read(Endpoints)
	if err != nil {
		return endpoint.Addresses{}, err
	}
	err = json.Unmarshal(content, &urls)
	return urls, err
}

// WriteEndpoints writes the file that [Dir.Endpoints] reads.
func (d Dir) WriteEndpoints(urls endpoint.Addresses) error {
	content, err := json.MarshalIndent(urls, "", "  ")
	if err != nil {
		return err
	}
	return d.WritePublic(Endpoints, append(content, '\n'))
}

// WritePublic is [Dir.Write] for a file in DATA/lab that anybody may read.
func (d Dir) WritePublic(name string, content []byte) error {
	return Explain(d.Write(name, content, Public))
}

// WriteSecret is [Dir.Write] for a file in DATA/lab that only its owner may read.
func (d Dir) WriteSecret(name string, content []byte) error {
	return Explain(d.Write(name, content, Secret))
}

// Write replaces a file whole or not at all, and only if it differs.
func (d Dir) Write(name string, content []byte, mode fs.FileMode) error {
	if d.holds(name, content) {
		_ = d.restrict(name, mode) // a folder shared from Windows has no modes
		return nil
	}
	if err := d.Stage(name, content, mode); err != nil {
		return err
	}
	return directory.ExplainFull(os.Rename(d.Path(staged(name)), d.Path(name)))
}

// Stage writes content to a temporary file, so that a later [Dir.Write] of the
// same content needs no room on the disk. [Dir.Unstage] undoes it.
func (d Dir) Stage(name string, content []byte, mode fs.FileMode) error {
	if d.holds(name, content) || d.holds(staged(name), content) {
		return nil
	}
	file, err := os.OpenFile(d.Path(staged(name)), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return directory.ExplainFull(err)
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		d.Unstage(name)
	}
	return directory.ExplainFull(err)
}

// Unstage removes the temporary file of [Dir.Stage], if there is one.
func (d Dir) Unstage(name string) {
	_ = os.Remove(d.Path(staged(name))) // the next write replaces one that is left
}

func staged(name string) string { return "." + name + ".new" }

func (d Dir) holds(name string, content []byte) bool {
	old, err := d.Read(name)
	return err == nil && bytes.Equal(old, content)
}

// restrict takes from a file the permissions that mode lacks.
func (d Dir) restrict(name string, mode fs.FileMode) error {
	info, err := os.Stat(d.Path(name))
	if err != nil || info.Mode()&^mode == 0 {
		return err
	}
	return os.Chmod(d.Path(name), info.Mode()&mode)
}

// Remove removes the named file, if it exists.
func (d Dir) Remove(name string) error {
	if err := os.Remove(d.Path(name)); !errors.Is(err, fs.ErrNotExist) {
		return Explain(err)
	}
	return nil
}

// Explain adds the remedy to an error from writing in the data folder. It returns nil for nil.
func Explain(err error) error {
	if err = directory.ExplainFull(err); err == nil || errors.Is(err, directory.ErrDiskFull) {
		return err
	}
	return fmt.Errorf("cannot use the data folder: %w: give --data a folder that this user can write to", err)
}
