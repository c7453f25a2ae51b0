package directory

import "bytes"

// madeSuffixTable holds, under its one key, the suffix entry as pmibox made it.
const madeSuffixTable = "made-suffix"

var madeSuffixKey = []byte("entry")

// MarkSuffixAsMade records that the stored suffix entry came from no source.
// An add replaces it, for as long as nobody has changed it.
func (l *Loader) MarkSuffixAsMade() error {
	return l.tx.Table(madeSuffixTable).Put(madeSuffixKey, l.tx.row(l.tx.store.key(l.tx.Suffix())).Record)
}

// isMadeSuffix reports whether r is a suffix entry that pmibox made and nobody has changed.
func (tx *Tx) isMadeSuffix(r row) bool {
	return r.exists() && len(r.key) == 1 && bytes.Equal(r.Record, tx.Table(madeSuffixTable).Get(madeSuffixKey))
}

// forgetMadeSuffix is for a suffix entry that is given, even if it is the same as the one that was made.
func (tx *Tx) forgetMadeSuffix() error { return tx.Table(madeSuffixTable).Delete(madeSuffixKey) }
