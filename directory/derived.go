package directory

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// derivedTypes are the operational attributes that are worked out on reading,
// and so can never disagree with the entries that they come from.
var derivedTypes = []string{memberOf, entryDN, subschemaSubentry, hasSubordinates, contextCSN}

func isDerived(t *schema.AttributeType) bool {
	return t.Operational && slices.Contains(derivedTypes, t.Name)
}

// derive returns a record that holds one derived attribute of r, if r has it.
func (tx *Tx) derive(r row, attribute string) packed.Record {
	var values [][]byte
	switch attribute {
	case entryDN:
		values = [][]byte{r.Name()}
	case subschemaSubentry:
		values = texts(subschemaName.String())
	case hasSubordinates:
		if values = texts("FALSE"); tx.hasChildren(r.key) {
			values = texts("TRUE")
		}
		if len(r.Name()) == 0 { // a search below the root DSE finds nothing, though the suffix is there
			values = nil
		}
	case contextCSN:
		if r.key != nil && bytes.Equal(r.key, tx.store.key(tx.store.Suffix())) {
			values = texts(tx.store.lastChange())
		}
	case memberOf:
		for _, group := range tx.referrers([]row{r}, member, uniqueMember) {
			values = append(values, group.Name())
		}
	}
	if values == nil {
		return nil
	}
	return packed.New("").Append(attribute, values...)
}

// lastChange is [Store.Version] as OpenLDAP writes a change sequence number,
// by which a decision node sees that it need read nothing again.
func (s *Store) lastChange() string {
	count := s.Version() & 0xffffff
	return fmt.Sprintf("%s#%06x#000#000000", time.UnixMicro(s.changed.Load()).UTC().Format("20060102150405.000000Z"), count)
}
