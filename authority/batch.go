package authority

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/data/text/sheet"
	"github.com/pmibox/pmibox/directory/access"
)

var batchColumns = []sheet.Column{
	{Name: "holder", Aliases: []string{"uid", "user", "dn"}, Required: true, Positional: true},
	{Name: "role", Aliases: []string{"roles"}, Required: true, Positional: true},
	{Name: "notBefore", Aliases: []string{"from", "start", "valid from"}, Positional: true},
	{Name: "notAfter", Aliases: []string{"to", "until", "end", "valid to", "valid until", "expires"}, Positional: true},
	{Name: "group", Aliases: []string{"groups"}},
	{Name: "delegable"},
	{Name: "reason"},
	{Name: "revoked"}, // a reason to revoke the AC for at once: a lab needs such ones too
}

// A Batch is a CSV file with the terms of an AC in each row.
type Batch struct {
	File      []byte
	DateOrder DateOrder
}

// Issue issues an AC for each row, or none: the refusal has a line for each
// faulty row. It calls progress as each AC is published.
func (b Batch) Issue(tx *Tx, progress func(done, total int)) ([]*Certificate, error) {
	if err := tx.requireAdmin("issue a batch"); err != nil {
		return nil, err
	}
	rows, drafts, err := b.draftRows(tx, SkippedChecks{})
	if err != nil {
		return nil, err
	}
	if err := tx.sign("ac.issue", drafts, func(done int) { progress(done, len(drafts)) }); err != nil {
		return nil, err
	}
	batch := make([]*Certificate, len(drafts))
	for i, d := range drafts {
		batch[i] = d.record
		if reason := rows[i].Get("revoked"); reason != "" {
			if batch[i], err = tx.Revoke(d.record.Serial, reason); err != nil {
				return nil, rows[i].Errorf("%w", err)
			}
		}
	}
	return batch, nil
}

// SkippedChecks are the checks of a batch that faults in other files make meaningless.
type SkippedChecks struct {
	Policy  bool                    // it is not known which policy is meant
	Holders func(login string) bool // reports holders whose entry may have failed to load; may be nil
}

// Check returns the refusal of [Batch.Issue], less the skipped checks. It issues nothing.
func (b Batch) Check(tx *Tx, skipped SkippedChecks) error {
	_, _, err := b.draftRows(tx, skipped)
	return err
}

// draftRows returns the rows of a batch file, and a draft for each that was checked in full.
func (b Batch) draftRows(tx *Tx, skipped SkippedChecks) (rows []sheet.Row, drafts []*draft, err error) {
	var failure error // of the appliance, and not of a row
	rows, err = sheet.ReadChecked(b.File, batchColumns, func(row sheet.Row) error {
		terms, err := termsOf(row, b.DateOrder)
		switch {
		case err != nil, skipped.Holders != nil && skipped.Holders(terms.Holder):
		case skipped.Policy:
			_, err = tx.resolve("holder", terms.Holder)
		default:
			var d *draft
			d, err = tx.draft(terms, nil)
			drafts = append(drafts, d)
		}
		if _, refused := errors.AsType[*access.Refusal](err); refused {
			return errors.New(strings.ReplaceAll(err.Error(), "\n", "; ") + cutNameHint(row))
		}
		failure = cmp.Or(failure, err)
		return err
	})
	if err != nil {
		return nil, nil, cmp.Or(failure, access.Refuse(access.Invalid, "%w", err))
	}
	return rows, drafts, nil
}

// cutNameHint is for a faulty row whose holder may be a DN that fell apart at its commas.
func cutNameHint(row sheet.Row) string {
	if holder := row.Get("holder"); strings.Contains(holder, "=") && !strings.Contains(holder, ",") {
		return "; if the holder is a DN with commas, put it in quotes"
	}
	return ""
}

func termsOf(row sheet.Row, order DateOrder) (Terms, error) {
	terms := Terms{Holder: row.Get("holder"), Reason: row.Get("reason")}
	terms.Roles, terms.Groups = splitCell(row.Get("role")), splitCell(row.Get("group"))
	var startErr, endErr, delegableErr error
	terms.NotBefore, startErr = order.ParseStart(row.Get("notBefore"))
	terms.NotAfter, endErr = order.ParseEnd(row.Get("notAfter"))
	terms.Delegable, delegableErr = parseYes(row.Get("delegable"))
	if err := errors.Join(startErr, endErr, delegableErr, checkRevoked(row.Get("revoked"))); err != nil {
		return terms, &access.Refusal{Kind: access.Invalid, Err: err}
	}
	return terms, nil
}

func withOrderHint(err error) error {
	if _, open := errors.AsType[orderError](err); open {
		return fmt.Errorf("%w, or give --date-order %s or %s", err, DayFirst, MonthFirst)
	}
	return err
}

// checkRevoked refuses free words as a reason to revoke: "no" must not revoke.
func checkRevoked(cell string) error {
	if cell == "" {
		return nil
	}
	if _, err := attrcert.ParseReason(cell); err != nil {
		return fmt.Errorf("revoked must be empty or a reason: %w", err)
	}
	_, err := reasonCode(cell, attrcert.Unspecified)
	return err
}

// splitCell returns the values in a cell that lists several.
func splitCell(cell string) []string {
	var values []string
	for value := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
		if value = strings.TrimSpace(value); value != "" {
			values = append(values, value)
		}
	}
	return values
}

func parseYes(cell string) (bool, error) {
	switch strings.ToLower(cell) {
	case "yes", "y", "true", "1":
		return true, nil
	case "no", "n", "false", "0", "":
		return false, nil
	}
	return false, fmt.Errorf("delegable is %.40q: write yes or no", cell)
}
