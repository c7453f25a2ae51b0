package seedkeys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/dn"
)

// The keys are readable by all, like the rest of a seed, because a container runs as
// another user than the one who mounts the folder.
const (
	fileMode   fs.FileMode = 0o644
	folderMode fs.FileMode = 0o755
)

// Generate writes each pair that the seed in a folder lacks, certified by the seed's
// CA, and returns the paths written. Hosts are those of the TLS certificate. It
// overwrites nothing, and after an error it leaves no new file.
func Generate(seed string, base dn.DN, hosts []string, now time.Time) (written []string, err error) {
	k := Read(seed, base, now)
	switch {
	case k.Faults != nil:
		return nil, fmt.Errorf("nothing was written, because the keys that are there have faults:\n%s", strings.Join(k.Faults, "\n"))
	case len(k.Pairs) == len(names):
		return nil, fmt.Errorf("%s already has every key, and none is overwritten: remove both files of a pair to have a new one", k.folder)
	}
	if err := makeFolder(k.folder); err != nil {
		return nil, err
	}
	for _, name := range names {
		if k.Pairs[name].Key != nil {
			continue
		}
		files, err := k.generate(name, Profile(name, base, hosts...), now)
		if written = append(written, files...); err != nil {
			for _, file := range written {
				err = errors.Join(err, os.Remove(file))
			}
			return nil, err
		}
	}
	return written, nil
}

// generate returns the files that it has created, after an error too.
func (k *Keys) generate(name string, profile ca.Profile, now time.Time) (created []string, err error) {
	keyType := ca.RSA // which every verifier of ACs, assertions and tokens knows
	if name == CA || name == TLS {
		keyType = ca.ECDSA
	}
	key, err := keyType.Generate()
	if err != nil {
		return nil, err
	}
	pair, err := ca.CertifyForSeed(k.Pairs[CA], profile, key, now)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", k.CertificateFile(name), err)
	}
	k.Pairs[name] = pair
	keyPEM, err := pair.KeyPEM()
	if err != nil {
		return nil, err
	}
	if err := create(k.KeyFile(name), keyPEM); err != nil {
		return nil, err
	}
	if err := create(k.CertificateFile(name), ca.PEM(pair.Certificate)); err != nil {
		return []string{k.KeyFile(name)}, err
	}
	return []string{k.KeyFile(name), k.CertificateFile(name)}, nil
}

// makeFolder creates a folder and those above it with folderMode, whatever the umask.
func makeFolder(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return err
	}
	if err := makeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Mkdir(path, folderMode); err != nil {
		return err
	}
	_ = os.Chmod(path, folderMode) // a folder shared from Windows has no modes
	return nil
}

// create writes a new file with fileMode, whatever the umask, or leaves none.
func create(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if err != nil {
		return err
	}
	_ = file.Chmod(fileMode) // a folder shared from Windows has no modes
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
