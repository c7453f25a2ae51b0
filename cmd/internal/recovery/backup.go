// Package recovery backs a store up, checks it, and replaces what it holds
// with a backup or a seed. The rules for entries are in package directory and
// those for certificates in package authority; this one knows which other
// parts have records that must be kept.
package recovery

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
)

// A Backup is a store as it was at one moment. As a file it is gzip, whose
// checksum shows damage, of a line of JSON and then a [directory.Tx.Dump].
type Backup struct {
	// Format is that of the store, and marks the file as a backup.
	Format int       `json:"pmiboxBackup"`
	Taken  time.Time `json:"taken"`
	BaseDN dn.DN     `json:"baseDn"`
	// AdminDN is the root in the backups of older versions.
	AdminDN dn.DN `json:"adminDn"`
	// CA is the ID of the CA's key, which tells one appliance from another.
	CA string `json:"ca"`
	// Lab is the ID of the [IdentifyingKey], for appliances whose CA is from one seed.
	Lab string `json:"lab,omitempty"`
	// Passwords are the files of DATA/lab that cannot be made from the store, by name.
	Passwords map[string]string `json:"passwords,omitempty"`

	file []byte
}

// IdentifyingKey is the purpose of the PEP's key. No seed gives it, and no reset or
// restore changes it.
const IdentifyingKey = "pep"

// maxHeader bounds the line of JSON.
const maxHeader = 64 << 10

// Take returns a backup of store as a file, to the administrator. It is made in
// memory, so it needs no room on the disk, and a slow reader holds no transaction open.
func Take(store *directory.Store, caller *login.Principal, now time.Time, passwords map[string]string) ([]byte, error) {
	var file bytes.Buffer
	out, _ := gzip.NewWriterLevel(&file, gzip.BestSpeed) // the level is a good one
	err := store.View(func(tx *directory.Tx) error {
		if err := tx.RequireAdmin(caller, "take a backup"); err != nil {
			return err
		}
		id, err := identity(tx)
		if err != nil || id == "" {
			return cmp.Or(err, errUnseeded)
		}
		header := Backup{Format: tx.Format(), Taken: now.UTC().Truncate(time.Second), BaseDN: store.Suffix(), AdminDN: store.Admin(), CA: id, Passwords: passwords}
		if header.Lab, err = keyID(tx, IdentifyingKey); err != nil {
			return err
		}
		if err := json.NewEncoder(out).Encode(header); err != nil {
			return err
		}
		return tx.Dump(out)
	})
	if err := errors.Join(err, out.Close()); err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}

var errUnseeded = errors.New("the store is empty, because its first start did not finish: run `pmibox serve`")

// identity returns the ID of the CA's key, or "" for a store that was never seeded.
func identity(tx *directory.Tx) (string, error) { return keyID(tx, ca.RootPurpose) }

// keyID returns "" if the store has no key for purpose.
func keyID(tx *directory.Tx, purpose string) (string, error) {
	certificate, err := ca.Kept(tx, purpose)
	if certificate == nil {
		return "", err
	}
	return authority.KeyID(certificate), nil
}

// Read returns the backup in file, if that is whole and of a format that this
// program knows.
func Read(file []byte) (*Backup, error) {
	b := &Backup{file: file}
	header, rest, err := b.open()
	if err == nil {
		_, err = io.Copy(io.Discard, rest)
	}
	switch {
	case !bytes.HasPrefix(file, []byte("\x1f\x8b")):
		return nil, errNoBackup
	case err != nil && !errors.Is(err, errNoBackup):
		return nil, access.Refuse(access.Invalid, "the backup is damaged or cut short (%w): take another copy, and move it as a binary file", err)
	case err != nil || json.Unmarshal(header, b) != nil || b.Format == 0 || b.BaseDN.IsRoot() || b.CA == "":
		return nil, errNoBackup
	case b.Format > Migrations.Format():
		return nil, access.Refuse(access.Invalid, "the backup has format version %d, and this pmibox reads up to version %d: use a newer pmibox", b.Format, Migrations.Format())
	}
	return b, nil
}

var errNoBackup = access.Refuse(access.Invalid, "this is no pmibox backup: give a file as `pmibox backup` wrote it, still compressed, and not passed through a terminal")

// open returns the line of JSON, and the dump that follows it.
func (b *Backup) open() (header []byte, dump io.Reader, err error) {
	content, err := gzip.NewReader(bytes.NewReader(b.file))
	if err != nil {
		return nil, nil, err
	}
	in := bufio.NewReaderSize(content, maxHeader)
	if header, err = in.ReadSlice('\n'); errors.Is(err, bufio.ErrBufferFull) || errors.Is(err, io.EOF) {
		return nil, nil, errNoBackup
	}
	return bytes.Clone(header), in, err
}
