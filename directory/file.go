package directory

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math/bits"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bbolterrors "go.etcd.io/bbolt/errors"

	"github.com/pmibox/pmibox/directory/dn"
)

// Beside these buckets there is one for each index and each table.
var (
	metaBucket    = []byte("pmibox")
	entriesBucket = []byte("entries")

	formatKey = []byte("format")
	suffixKey = []byte("suffix")
)

// noWait is the lock timeout that makes bbolt try once. Zero waits for ever.
const noWait = time.Nanosecond

// readersWait is how long a writer waits for the lock, once it has seen that no
// other writer has it. A reader may, and so may a child process that was forked
// while [inspectFile] had the file open, until it has executed its program.
const readersWait = 10 * time.Second

// startAfresh is the advice that goes with [ErrDamaged].
const startAfresh = "move it away, and then restore a backup or start afresh"

var errForeign = fmt.Errorf("%w or not a pmibox store: %s", ErrDamaged, startAfresh)

func cannotOpen(path string, err error) error {
	return fmt.Errorf("cannot open the store %s: %w", path, explainShortage(err))
}

// SuffixOf returns the suffix of the store in the file at path, or the error that
// [Open] would refuse the file with.
func SuffixOf(path string, m Migrations) (dn.DN, error) {
	suffix, err := inspectFile(path, m)
	if err != nil {
		return dn.DN{}, cannotOpen(path, err)
	}
	return suffix, nil
}

func openFile(path string, c Config) (*bbolt.DB, error) {
	if isMissing(path) && !c.ReadOnly {
		if err := createFile(path, c.Suffix, c.Migrations.Format()); err != nil {
			return nil, err
		}
	}
	held, err := inspectFile(path, c.Migrations)
	if err != nil {
		return nil, err
	}
	db, err := openBolt(path, &bbolt.Options{
		Timeout: readersWait, FreelistType: bbolt.FreelistMapType, NoStatistics: true, ReadOnly: c.ReadOnly, InitialMmapSize: initialMapSize(),
	})
	if err != nil {
		return nil, err
	}
	db.AllocSize = 1 << 20
	if !c.ReadOnly {
		removeTempFiles(path)
	}
	if held.Equal(c.Suffix) {
		return db, nil
	}
	if err := claimSuffix(db, held, c.Suffix); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// initialMapSize returns how much address space the store takes at first. To
// grow its map, bbolt waits for all readers and copies the whole transaction, so
// more is better where it costs nothing. Under a limit, the heap needs most of it.
//
// The map grows only during a commit. An update may therefore open a snapshot,
// but must close it before it returns.
func initialMapSize() int {
	if bits.UintSize < 64 || runtime.GOOS == "windows" { // which would grow the file too
		return 0
	}
	return int(min(1<<30, addressSpaceLimit()/8)) //nolint:gosec // at most 1 GiB
}

func openBolt(path string, options *bbolt.Options) (db *bbolt.DB, err error) {
	err = catchDamage(func() (err error) {
		db, err = bbolt.Open(path, 0o600, options)
		return err
	})
	if errors.Is(err, bbolterrors.ErrTimeout) {
		return nil, ErrLocked
	}
	return db, err
}

// tempMark is in the name of a store that is still being made.
const tempMark = ".new-"

// createFile builds an empty store beside path and then gives it that name, so
// a file at path that is less than a store has been damaged.
func createFile(path string, suffix dn.DN, format int) error {
	temp := path + tempMark + rand.Text()
	defer os.Remove(temp) //nolint:errcheck // removeTempFiles tries again
	db, err := openBolt(temp, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		if _, err := tx.CreateBucket(entriesBucket); err != nil {
			return err
		}
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		return errors.Join(meta.Put(formatKey, []byte(strconv.Itoa(format))), meta.Put(suffixKey, []byte(suffix.String())))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link cannot replace the store of a process that got
	// there first. But not every file system has links.
	if os.Link(temp, path) != nil && isMissing(path) {
		if err := os.Rename(temp, path); err != nil {
			return err
		}
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = folder.Sync(), folder.Close() // nor can every one sync a folder
	}
	return nil
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// removeTempFiles tidies up after first starts that were cut off.
func removeTempFiles(path string) {
	folder, name := filepath.Split(path)
	files, _ := os.ReadDir(filepath.Clean(folder))
	for _, file := range files {
		if strings.HasPrefix(file.Name(), name+tempMark) {
			_ = os.Remove(folder + file.Name()) // it does no harm if it stays
		}
	}
}

// inspectFile returns the suffix of a file that is a whole store. It looks at
// it read-only: opened for writing, bbolt would take over a foreign database,
// and crash on reading past the end of a cut one.
func inspectFile(path string, m Migrations) (suffix dn.DN, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return dn.DN{}, err
	}
	errTruncated := fmt.Errorf("%w: it is truncated, at %d bytes: %s", ErrDamaged, info.Size(), startAfresh)
	if info.Size() == 0 {
		return dn.DN{}, errTruncated
	}
	db, err := openBolt(path, &bbolt.Options{Timeout: noWait, ReadOnly: true})
	// A failure of the system, such as a lack of memory, says nothing about the file.
	if _, ofSystem := errors.AsType[syscall.Errno](err); ofSystem || errors.Is(err, ErrLocked) || errors.Is(err, ErrDamaged) {
		return dn.DN{}, err
	} else if err != nil {
		return dn.DN{}, fmt.Errorf("%w: it is truncated or not a pmibox store (%w): %s", ErrDamaged, err, startAfresh)
	}
	defer db.Close() //nolint:errcheck // nothing was written
	err = db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return errTruncated
		}
		return catchDamage(func() (err error) {
			suffix, err = readMeta(tx, m)
			return err
		})
	})
	return suffix, err
}

// readMeta checks the format, and returns the suffix.
func readMeta(tx *bbolt.Tx, m Migrations) (dn.DN, error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return dn.DN{}, errForeign
	}
	found, _ := strconv.ParseUint(string(meta.Get(formatKey)), 10, 64)
	if err := m.check(found); err != nil && found > 0 {
		return dn.DN{}, err
	}
	suffix, err := dn.Parse(string(meta.Get(suffixKey)))
	if found == 0 || tx.Bucket(entriesBucket) == nil || err != nil || suffix.IsRoot() {
		return dn.DN{}, errForeign
	}
	return suffix, nil
}

// claimSuffix gives the store another suffix, unless it has entries.
func claimSuffix(db *bbolt.DB, held, suffix dn.DN) error {
	return db.Update(func(tx *bbolt.Tx) error {
		if first, _ := tx.Bucket(entriesBucket).Cursor().First(); first != nil {
			return fmt.Errorf("it holds the base DN %s, not %s: start with that base DN, or with another data folder", held, suffix)
		}
		return tx.Bucket(metaBucket).Put(suffixKey, []byte(suffix.String()))
	})
}
