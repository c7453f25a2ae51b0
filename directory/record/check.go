package record

import "github.com/pmibox/pmibox/directory"

// Examine returns what is found in the table, as a part of the store. A record is
// sound if it can be read and check, which is given its key, returns nil.
func (t Table[T]) Examine(tx *directory.Tx, part string, check func(key string, record *T) error) directory.Finding {
	return directory.Examine(part, func(f *directory.Finding) {
		for key, stored := range tx.Table(string(t)).Scan(nil) {
			f.Checked++
			record, err := t.decode(stored)
			if err == nil {
				err = check(string(key), record)
			}
			if err != nil {
				f.Faultf("%.200q: %v", key, err)
			}
		}
	})
}
