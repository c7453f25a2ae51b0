package appliance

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
	"github.com/pmibox/pmibox/saml/nodes"
)

// The files of a node.
const (
	BundleFile  = "bundle.json"
	samlKeyFile = "saml.key"
	tlsKeyFile  = "tls.key"
	tokenFile   = PEPName + ".token"
	seenFile    = "seen.json"
)

// NodeSecrets are made where a node is enrolled. The appliance never has them.
type NodeSecrets struct {
	saml, tls crypto.Signer
	pepToken  string
}

// NewNodeSecrets makes those of a new node.
func NewNodeSecrets() (s NodeSecrets, err error) {
	var tlsErr error
	s.saml, err = ca.RSA.Generate()
	s.tls, tlsErr = ca.ECDSA.Generate()
	s.pepToken = rand.Text()
	return s, cmp.Or(err, tlsErr)
}

// Enrollment returns the request to certify the keys.
func (s NodeSecrets) Enrollment(name string, address nodes.Address) (nodes.Enrollment, error) {
	saml, samlErr := x509.MarshalPKIXPublicKey(s.saml.Public())
	tls, tlsErr := x509.MarshalPKIXPublicKey(s.tls.Public())
	return nodes.Enrollment{Name: name, Address: address, SAMLKey: saml, TLSKey: tls}, cmp.Or(samlErr, tlsErr)
}

// check refuses a bundle that certifies other keys.
func (s NodeSecrets) check(bundle *nodes.Bundle) error {
	certifies := func(certificate *x509.Certificate, key crypto.Signer) bool {
		return key.Public().(interface{ Equal(crypto.PublicKey) bool }).Equal(certificate.PublicKey)
	}
	if !certifies(bundle.Node.SAML[0], s.saml) || !certifies(bundle.Node.TLS[0], s.tls) {
		return fmt.Errorf("the keys are not those with which %s is enrolled", bundle.Node.Name)
	}
	return nil
}

type nodeFile struct {
	name    string
	content []byte
	mode    fs.FileMode
}

// files returns those of a bundle's folder, and last the one that a running node watches.
func (s NodeSecrets) files(bundle *nodes.Bundle) ([]nodeFile, error) {
	saml, samlErr := ca.KeyPair{Key: s.saml}.KeyPEM()
	tls, tlsErr := ca.KeyPair{Key: s.tls}.KeyPEM()
	document, err := json.MarshalIndent(bundle, "", "  ")
	return []nodeFile{
		{samlKeyFile, saml, 0o600},
		{tlsKeyFile, tls, 0o600},
		{tokenFile, []byte(s.pepToken), 0o600},
		{CAFile, ca.PEM(bundle.CA...), 0o644},
		{"saml.pem", ca.PEM(bundle.Node.SAML...), 0o644},
		{"tls.pem", ca.PEM(bundle.Node.TLS...), 0o644},
		{BundleFile, append(document, '\n'), 0o644},
	}, cmp.Or(s.check(bundle), samlErr, tlsErr, err)
}

// WriteArchive writes what [NodeFolder.Write] would, as a tar archive.
func (s NodeSecrets) WriteArchive(w io.Writer, bundle *nodes.Bundle) error {
	files, err := s.files(bundle)
	archive := tar.NewWriter(w)
	for _, file := range files {
		if err == nil {
			err = archive.WriteHeader(&tar.Header{Name: file.name, Mode: int64(file.mode), Size: int64(len(file.content)), ModTime: bundle.Node.Bundled})
		}
		if err == nil {
			_, err = archive.Write(file.content)
		}
	}
	return cmp.Or(err, archive.Close())
}

// A NodeFolder holds a node's bundle and secrets, or what the node writes itself.
type NodeFolder string

// Prepare creates the folder, and sees that it can take a new bundle.
func (f NodeFolder) Prepare() error {
	for _, name := range []string{BundleFile, samlKeyFile, tlsKeyFile, tokenFile, CAFile} {
		if _, err := os.Lstat(Files(f).Path(name)); err == nil {
			return fmt.Errorf("%s exists: give --out a new folder, or renew a bundle with `pmibox node refresh`", Files(f).Path(name))
		}
	}
	if err := f.checkWritable(); err != nil {
		return fmt.Errorf("%w: give --out a folder that this user can write to", err)
	}
	return nil
}

func (f NodeFolder) checkWritable() error {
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
func (f NodeFolder) Write(secrets NodeSecrets, bundle *nodes.Bundle) error {
	files, err := secrets.files(bundle)
	for _, file := range files {
		if err == nil {
			err = f.write(file)
		}
	}
	return err
}

func (f NodeFolder) write(file nodeFile) error {
	return errors.Unwrap(Files(f).write(file.name, file.content, file.mode)) // without the advice on --data
}

// Read undoes [NodeFolder.Write].
func (f NodeFolder) Read() (NodeSecrets, *nodes.Bundle, error) {
	bundle, err := f.readBundle()
	saml, samlErr := f.readKey(samlKeyFile)
	tls, tlsErr := f.readKey(tlsKeyFile)
	token, tokenErr := Files(f).Read(tokenFile)
	secrets := NodeSecrets{saml, tls, strings.TrimSpace(string(token))}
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

func (f NodeFolder) readBundle() (*nodes.Bundle, error) {
	content, err := Files(f).Read(BundleFile)
	if err != nil {
		return nil, err
	}
	bundle, err := nodes.ParseBundle(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", BundleFile, err)
	}
	return bundle, nil
}

func (f NodeFolder) readKey(name string) (crypto.Signer, error) {
	content, err := Files(f).Read(name)
	if err != nil {
		return nil, err
	}
	key, err := ca.ParseKey(content)
	if err != nil {
		return nil, errors.New(name + " holds no private key")
	}
	return key, nil
}
