// Package seedkeys reads and generates the keys of a seed: the files NAME.key and
// NAME.pem in its folder "keys". Every lab that is made from the seed uses them.
package seedkeys

import (
	"crypto"
	"crypto/ed25519"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/dn"
)

// Folder is the folder of a seed that holds its keys.
const Folder = "keys"

// The names of the pairs. Each is also the purpose for which [ca.CA.Keep] has such a pair.
const (
	CA   = ca.RootPurpose
	AA   = "aa"
	SAML = "saml"
	OIDC = "oidc"
	TLS  = "tls"
)

// names has the CA first, since it certifies the others.
var names = []string{CA, AA, SAML, OIDC, TLS}

// maxFileSize bounds a file. A long chain takes a few kilobytes.
const maxFileSize = 1 << 20

// Profile returns what the certificate of the named pair says in a lab under base.
// Hosts are for [TLS].
func Profile(name string, base dn.DN, hosts ...string) ca.Profile {
	branch := authority.Branch(base)
	switch name {
	case CA:
		return ca.Profile{Subject: branch.Child("cn", "CA"), Use: ca.CertificationAuthority}
	case AA:
		return ca.Profile{Subject: authority.Name(base), Use: ca.AttributeAuthority}
	case TLS:
		return ca.Profile{Subject: branch.Child("cn", "pmibox"), Use: ca.TLSServer, Hosts: hosts}
	}
	return ca.Profile{Subject: branch.Child("cn", strings.ToUpper(name)), Use: ca.MessageSigner}
}

// Keys are what a seed's folder of keys holds.
type Keys struct {
	// Pairs has the sound pairs by name. That of the AA lacks its certificate if the
	// lab's CA has to make another.
	Pairs map[string]ca.KeyPair
	// Each fault and each warning begins with the path of its file.
	Faults, Warnings []string

	folder   string
	imageKey string // the file of the TLS key, if that is an image's
}

// Read reads the keys of the seed in a folder, for a lab under base. The empty name
// stands for no seed. Now is the real time, since the lab's clock may be moved.
func Read(seed string, base dn.DN, now time.Time) *Keys {
	k := &Keys{Pairs: make(map[string]ca.KeyPair), folder: filepath.Join(seed, Folder)}
	if info, err := os.Stat(k.folder); seed == "" || err != nil || !info.IsDir() {
		return k
	}
	listing, err := os.ReadDir(k.folder)
	if err != nil {
		k.Faults = []string{fmt.Sprintf("%s: %v", k.folder, explainRead(err))}
		return k
	}
	present := make(map[string]bool)
	for _, item := range listing {
		file, extension := item.Name(), filepath.Ext(item.Name())
		if name := strings.TrimSuffix(file, extension); slices.Contains(names, name) && (extension == ".key" || extension == ".pem") {
			present[name] = true
		} else if !strings.HasPrefix(file, ".") {
			k.warnf(filepath.Join(k.folder, file), "it is skipped: only NAME.key and NAME.pem are read, where NAME is one of %s", strings.Join(names, ", "))
		}
	}
	for _, name := range names {
		if present[name] {
			k.readPair(name, base, now)
		}
	}
	return k
}

// Names returns the names of the sound pairs.
func (k *Keys) Names() []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return k.Pairs[name].Key == nil })
}

// KeyFile returns the path of the named pair's key.
func (k *Keys) KeyFile(name string) string {
	if name == TLS && k.imageKey != "" {
		return k.imageKey
	}
	return filepath.Join(k.folder, name+".key")
}

// CertificateFile returns the path of the named pair's certificate.
func (k *Keys) CertificateFile(name string) string { return filepath.Join(k.folder, name+".pem") }

func (k *Keys) warnf(file, format string, args ...any) {
	k.Warnings = append(k.Warnings, file+": "+fmt.Sprintf(format, args...))
}

// sound records err, unless it is nil, as a fault of file.
func (k *Keys) sound(file string, err error) bool {
	if err != nil {
		k.Faults = append(k.Faults, fmt.Sprintf("%s: %v", file, err))
	}
	return err == nil
}

func (k *Keys) readPair(name string, base dn.DN, now time.Time) {
	file := k.CertificateFile(name)
	key, keyErr := readKey(k.KeyFile(name), name)
	chain, chainErr := readChain(file, now)
	if keySound, chainSound := k.sound(k.KeyFile(name), keyErr), k.sound(file, chainErr); !keySound || !chainSound {
		return
	}
	pair := ca.KeyPair{Key: key, Certificate: chain[0], Chain: chain[1:]}
	if !k.sound(k.KeyFile(name), checkMatch(pair, name)) || !k.sound(file, checkUse(pair, name)) {
		return
	}
	switch usage := pair.Certificate.KeyUsage; {
	case name == CA && usage != 0 && usage&x509.KeyUsageCRLSign == 0:
		k.warnf(file, "its keyUsage lacks cRLSign, so verifiers will refuse the lab's list of revoked PKCs")
	case name == AA:
		if err := authority.CheckCertificate(pair.Certificate, base); err != nil {
			k.warnf(file, "%v, so only the key is used and each lab certifies it anew: give verifiers the lab's own aa.pem, "+
				"or remove both files and run `pmibox keys generate`", err)
			pair = ca.KeyPair{Key: key}
		}
	}
	k.Pairs[name] = pair
}

func readKey(path, name string) (crypto.Signer, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, err
	}
	key, err := ca.ParseKey(content)
	if err != nil {
		return nil, err
	}
	if _, is := key.(ed25519.PrivateKey); is && name == SAML {
		return nil, errors.New("an Ed25519 key cannot sign XML: give an RSA or ECDSA key")
	}
	return key, ca.CheckKey(key.Public())
}

func readChain(path string, now time.Time) ([]*x509.Certificate, error) {
	content, err := readFile(path)
	if err != nil {
		return nil, err
	}
	chain, err := ca.ParseCertificates(content)
	for _, c := range chain {
		switch subject := attrcert.Name(c.RawSubject); {
		case now.After(c.NotAfter):
			return nil, fmt.Errorf("the certificate of %s expired at %s: renew it, or remove it with its key and run `pmibox keys generate`",
				subject, c.NotAfter.Format(time.RFC3339))
		case now.Before(c.NotBefore):
			return nil, fmt.Errorf("the certificate of %s is not valid before %s: give one that is valid now", subject, c.NotBefore.Format(time.RFC3339))
		}
	}
	return chain, err
}

func readFile(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxFileSize) {
		return nil, errors.New("it is no ordinary file of at most 1 MiB: give a PEM file")
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, explainRead(err)
	}
	return charset.Decode(content), nil
}

func explainRead(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("it is missing: a key and its certificate come together, as NAME.key and NAME.pem")
	}
	return fmt.Errorf("%w: let the user with the ID %d read it", errors.Unwrap(err), os.Getuid())
}

func checkMatch(pair ca.KeyPair, name string) error {
	switch {
	case ca.IsKeyOf(pair.Key, pair.Certificate):
		return nil
	case slices.ContainsFunc(pair.Chain, func(c *x509.Certificate) bool { return ca.IsKeyOf(pair.Key, c) }):
		return fmt.Errorf("it does not match the first certificate in %s.pem: put its own before those of the issuers", name)
	}
	return fmt.Errorf("it does not match the certificate in %s.pem: give the key that was certified", name)
}

// checkUse refuses certificates that cannot serve the pair's purpose.
func checkUse(pair ca.KeyPair, name string) error {
	leaf := pair.Certificate
	forServers := func(use x509.ExtKeyUsage) bool {
		return use == x509.ExtKeyUsageServerAuth || use == x509.ExtKeyUsageAny
	}
	switch {
	case name == CA:
		return ca.CheckRoot(leaf)
	case name == TLS && len(leaf.ExtKeyUsage) > 0 && !slices.ContainsFunc(leaf.ExtKeyUsage, forServers):
		return errors.New("it is not for a server: give one whose extendedKeyUsage has serverAuth")
	}
	return nil
}
