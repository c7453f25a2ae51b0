package authority

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/bulk"
)

// Export writes the directory as LDIF, with its password hashes.
func (tx *Tx) Export(w io.Writer) error {
	if err := tx.requireAdmin("export"); err != nil {
		return err
	}
	return bulk.Export(tx.dir, w)
}

// ExportBatch writes the ACs that are or will be valid as a file for
// [Batch.Issue]. One that a row would make wider, or cannot hold, is named in
// a comment instead.
func (tx *Tx) ExportBatch(w io.Writer) error {
	if err := tx.requireAdmin("export"); err != nil {
		return err
	}
	rows := [][]string{{"holder", "role", "notBefore", "notAfter", "group", "delegable"}}
	for c, err := range certificates.Scan(tx.dir, "") {
		if err != nil {
			return err
		}
		if state := c.stateAt(tx.now); state == Valid || state == NotYetValid {
			rows = append(rows, c.batchRow())
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (c *Certificate) batchRow() []string {
	p := c.Privileges
	if c.Parent != "" || p.PKC != "" || len(p.Targets) > 0 || p.NoRevAvail || p.RoleAttribute == StandardRole ||
		len(p.Roles) == 0 || slices.ContainsFunc(slices.Concat(p.Roles, p.Groups), breaksCell) {
		return []string{"# left out: AC " + c.Serial + " has terms that a row cannot give"}
	}
	delegable := "no"
	if p.Delegable {
		delegable = "yes"
	}
	return []string{c.Holder.String(), strings.Join(p.Roles, ";"), stamp(c.NotBefore), stamp(c.NotAfter), strings.Join(p.Groups, ";"), delegable}
}

// breaksCell reports whether a value would be read back as another, or run as a spreadsheet's formula.
func breaksCell(value string) bool {
	return !slices.Equal(splitCell(value), []string{value}) || strings.ContainsAny(value[:1], "=+-@")
}
