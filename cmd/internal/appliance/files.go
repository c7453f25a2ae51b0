package appliance

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
)

// The files in DATA/lab. A secret has no line end, so that a program can take
// the whole file, as ldapsearch -y does.
const (
	EndpointsFile     = "endpoints.json"
	CAFile            = "ca.pem"
	AdminPasswordFile = "admin.password"
	UserPasswordFile  = "user.password"
	AdminTokenFile    = "admin.token"
	// PEPName is to the PEP's files what a uid is to a user's.
	PEPName = "pep"
)

// Files is the folder DATA/lab, which holds what clients need.
type Files string

// FilesIn returns the files of the data folder.
func FilesIn(data string) Files { return Files(filepath.Join(data, "lab")) }

// Path returns where the named file is.
func (f Files) Path(name string) string { return filepath.Join(string(f), name) }

// Read returns the named file.
func (f Files) Read(name string) ([]byte, error) { return os.ReadFile(f.Path(name)) }

// KeyPair returns the certificate and the key of a lab user, or of [PEPName].
func (f Files) KeyPair(name string) (tls.Certificate, error) {
	return tls.LoadX509KeyPair(f.Path(name+".cer"), f.Path(name+".key"))
}

// Endpoints returns the URLs of the appliance that is running on the folder.
func (f Files) Endpoints() (urls Addresses, err error) {
	content, err := f.Read(EndpointsFile)
	if err != nil {
		return Addresses{}, err
	}
	err = json.Unmarshal(content, &urls)
	return urls, err
}

func (f Files) writeEndpoints(urls Addresses) error {
	content, err := json.MarshalIndent(urls, "", "  ")
	if err != nil {
		return err
	}
	return f.writePublic(EndpointsFile, append(content, '\n'))
}

func (f Files) writePublic(name string, content []byte) error { return f.write(name, content, 0o644) }
func (f Files) writeSecret(name string, content []byte) error { return f.write(name, content, 0o600) }

// write replaces a file whole or not at all, and only if it differs.
func (f Files) write(name string, content []byte, mode fs.FileMode) error {
	if old, err := f.Read(name); err == nil && bytes.Equal(old, content) {
		_ = f.restrict(name, mode) // a folder shared from Windows has no modes
		return nil
	}
	temporary := f.Path("." + name + ".new")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err == nil {
		_, err = file.Write(content)
		err = errors.Join(err, file.Sync(), file.Close())
	}
	if err == nil {
		err = os.Rename(temporary, f.Path(name))
	}
	return unwritable(err)
}

// restrict takes from a file the permissions that mode lacks.
func (f Files) restrict(name string, mode fs.FileMode) error {
	info, err := os.Stat(f.Path(name))
	if err != nil || info.Mode()&^mode == 0 {
		return err
	}
	return os.Chmod(f.Path(name), info.Mode()&mode)
}

func (f Files) remove(name string) error {
	if err := os.Remove(f.Path(name)); !errors.Is(err, fs.ErrNotExist) {
		return unwritable(err)
	}
	return nil
}

func unwritable(err error) error {
	if err = directory.ExplainFull(err); err == nil || errors.Is(err, directory.ErrDiskFull) {
		return err
	}
	return fmt.Errorf("cannot use the data folder: %w: give --data a folder that this user can write to", err)
}

func (f Files) writePair(name string, pair ca.KeyPair) error {
	key, err := pair.KeyPEM()
	if err != nil {
		return err
	}
	if err := f.writePublic(name+".cer", ca.PEM(pair.Certificate)); err != nil {
		return err
	}
	return f.writeSecret(name+".key", key)
}

// writeFiles brings DATA/lab up to date with the store, at every start. It
// tries every file, and reports the first that failed.
func (a *Appliance) writeFiles() error {
	err := cmp.Or(
		a.Files.writePublic(CAFile, ca.PEM(a.ca.Certificate())),
		a.Files.writePublic("saml.pem", ca.PEM(a.keys.saml.Certificate)),
		a.writeAuthorityKeys(),
		a.Files.writeSecret(AdminTokenFile, []byte(a.state.AdminToken)),
		a.Files.writeSecret(PEPName+".token", []byte(a.state.PEPToken)),
		a.Files.writePair(PEPName, a.keys.pep),
	)
	for _, user := range a.state.LabUsers {
		err = cmp.Or(err, a.writeUser(user))
	}
	return err
}

// writeAuthorityKeys writes the certificates of all the AA's keys, the current one first.
func (a *Appliance) writeAuthorityKeys() error {
	return a.authority.View(a.store.Admin(), func(tx *authority.Tx) error {
		keys, err := tx.Keys()
		if err != nil {
			return err
		}
		return a.Files.writePublic("aa.pem", ca.PEM(keys...))
	})
}
