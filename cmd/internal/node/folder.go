package node

import (
	"archive/tar"
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/saml/nodes"
)

// These are the files in a node's folder.
const (
	bundleFile  = "bundle.json"
	samlKeyFile = "saml.key"
	tlsKeyFile  = "tls.key"
	tokenFile   = labfiles.PEPToken
	seenFile    = "seen.json"
)

// Secrets are made where a node is enrolled. The appliance never has them.
type Secrets struct {
	saml, tls crypto.Signer
	pepToken  string
}

// NewSecrets generates the secrets of a new node.
func NewSecrets() (s Secrets, err error) {
	if s.saml, err = ca.RSA.Generate(); err != nil {
		return Secrets{}, err
	}
	s.pepToken = rand.Text()
	s.tls, err = ca.ECDSA.Generate()
	return s, err
}

// Enrollment returns the request to certify the keys.
func (s Secrets) Enrollment(name string, address nodes.Address) (nodes.Enrollment, error) {
	saml, samlErr := x509.MarshalPKIXPublicKey(s.saml.Public())
	tls, tlsErr := x509.MarshalPKIXPublicKey(s.tls.Public())
	return nodes.Enrollment{Name: name, Address: address, SAMLKey: saml, TLSKey: tls}, cmp.Or(samlErr, tlsErr)
}

// check refuses a bundle that certifies other keys.
func (s Secrets) check(bundle *nodes.Bundle) error {
	certifies := func(certificate *x509.Certificate, key crypto.Signer) bool {
		return key.Public().(interface{ Equal(crypto.PublicKey) bool }).Equal(certificate.PublicKey)
	}
	if !certifies(bundle.Node.SAML[0], s.saml) || !certifies(bundle.Node.TLS[0], s.tls) {
		return fmt.Errorf("the keys are not those with which %s is enrolled", bundle.Node.Name)
	}
	return nil
}

type file struct {
	name    string
	content []byte
	mode    fs.FileMode
}

// files returns the files of a bundle's folder. The one that a running node watches comes last.
func (s Secrets) files(bundle *nodes.Bundle) ([]file, error) {
	saml, samlErr := ca.KeyPair{Key: s.saml}.KeyPEM()
	tls, tlsErr := ca.KeyPair{Key: s.tls}.KeyPEM()
	document, err := json.MarshalIndent(bundle, "", "  ")
	return []file{
		{samlKeyFile, saml, labfiles.Secret},
		{tlsKeyFile, tls, labfiles.Secret},
		{tokenFile, []byte(s.pepToken), labfiles.Secret},
		{labfiles.CA, ca.PEM(bundle.CA...), labfiles.Public},
		{labfiles.SAML, ca.PEM(bundle.Node.SAML...), labfiles.Public},
		{"tls.pem", ca.PEM(bundle.Node.TLS...), labfiles.Public},
		{bundleFile, append(document, '\n'), labfiles.Public},
	}, cmp.Or(s.check(bundle), samlErr, tlsErr, err)
}

// WriteArchive writes what [Folder.Write] would, as a tar archive.
func (s Secrets) WriteArchive(w io.Writer, bundle *nodes.Bundle) error {
	files, err := s.files(bundle)
	if err != nil {
		return err
	}
	archive := tar.NewWriter(w)
	for _, file := range files {
		header := &tar.Header{Name: file.name, Mode: int64(file.mode), Size: int64(len(file.content)), ModTime: bundle.Node.Bundled}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if _, err := archive.Write(file.content); err != nil {
			return err
		}
	}
	return archive.Close()
}

// A Folder holds a node's bundle and secrets, or what the node writes itself.
type Folder string

// Prepare creates the folder, and sees that it can take a new bundle.
func (f Folder) Prepare() error {
	for _, name := range []string{bundleFile, samlKeyFile, tlsKeyFile, tokenFile, labfiles.CA} {
		if _, err := os.Lstat(labfiles.Dir(f).Path(name)); err == nil {
			return fmt.Errorf("%s exists: give --out a new folder, or renew a bundle with `pmibox node refresh`", labfiles.Dir(f).Path(name))
		}
	}
	if err := f.checkWritable(); err != nil {
		return fmt.Errorf("%w: give --out a folder that this user can write to", err)
	}
	return nil
}

func (f Folder) checkWritable() error {
	if err := os.MkdirAll(string(f), 0o755); err != nil {
		return err
	}
	probe, err := os.CreateTemp(string(f), ".probe")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Write stores a bundle with its secrets. Each file changes whole, or not at all.
func (f Folder) Write(secrets Secrets, bundle *nodes.Bundle) error {
	files, err := secrets.files(bundle)
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := labfiles.Dir(f).Write(file.name, file.content, file.mode); err != nil {
			return err
		}
	}
	return nil
}

// Read undoes [Folder.Write].
func (f Folder) Read() (Secrets, *nodes.Bundle, error) {
	bundle, err := f.readBundle()
	saml, samlErr := f.readKey(samlKeyFile)
	tls, tlsErr := f.readKey(tlsKeyFile)
	token, tokenErr := labfiles.Dir(f).Read(tokenFile)
	secrets := Secrets{saml, tls, strings.TrimSpace(string(token))}
	if err = cmp.Or(err, samlErr, tlsErr, tokenErr); err == nil {
		err = secrets.check(bundle)
	}
	if err == nil && secrets.pepToken == "" {
		err = errors.New(tokenFile + " is empty")
	}
	if err != nil {
		return secrets, nil, fmt.Errorf("the bundle in %s: %w: give --bundle a folder as `pmibox node enroll` wrote it", f, err)
	}
	return secrets, bundle, nil
}

func (f Folder) readBundle() (*nodes.Bundle, error) {
	content, err := labfiles.Dir(f).Read(bundleFile)
	if err != nil {
		return nil, err
	}
	bundle, err := nodes.ParseBundle(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", bundleFile, err)
	}
	return bundle, nil
}

func (f Folder) readKey(name string) (crypto.Signer, error) {
	content, err := labfiles.Dir(f).Read(name)
	if err != nil {
		return nil, err
	}
	key, err := ca.ParseKey(content)
	if err != nil {
		return nil, errors.New(name + " holds no private key")
	}
	return key, nil
}
