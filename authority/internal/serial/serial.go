// Package serial makes, reads and indexes the serial numbers of ACs and PKCs.
// In text a serial is lower-case hex without padding.
package serial

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"iter"
	"math/big"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

// maxDigits is the 20 octets of RFC 5280 section 4.1.2.2, in hex.
const maxDigits = 40

// New returns the issuer's nth serial: n followed by 80 random bits. Serials
// so sort in order of issue, and yet no two labs share one.
func New(n uint64) *big.Int {
	var octets [18]byte
	binary.BigEndian.PutUint64(octets[:], n)
	rand.Read(octets[8:])
	return new(big.Int).SetBytes(octets[:])
}

// Parse reads a serial as tools print it: hex in either case, with or without
// colons, leading zeros and 0x.
func Parse(text string) (*big.Int, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.ReplaceAll(strings.TrimSpace(text), ":", "")), "0x")
	if len(strings.TrimLeft(digits, "0")) <= maxDigits && strings.Trim(digits, "0123456789abcdef") == "" {
		if n, ok := new(big.Int).SetString(digits, 16); ok {
			return n, nil
		}
	}
	return nil, fmt.Errorf("%.60q is not a serial number: give at most %d hex digits", text, maxDigits)
}

// Normal returns the serial that text spells, or "" if it spells none.
func Normal(text string) string {
	number, err := Parse(text)
	if err != nil {
		return ""
	}
	return number.Text(16)
}

// Key returns a table key that sorts as the serial's number does.
func Key(serial string) string {
	return strings.Repeat("0", max(0, maxDigits-len(serial))) + serial
}

// An Index is the name of a table that lists each holder's serials.
type Index string

// Add records that holder has the certificate with the given serial.
func (i Index) Add(tx *directory.Tx, holder dn.DN, serial string) error {
	return tx.Table(string(i)).Put(indexKey(holder, Key(serial)), []byte(serial))
}

// Of returns holder's serials, the oldest first.
func (i Index) Of(tx *directory.Tx, holder dn.DN) []string {
	var serials []string
	for _, serial := range tx.Table(string(i)).Scan(indexKey(holder, "")) {
		serials = append(serials, string(serial))
	}
	return serials
}

// Has reports whether holder has the certificate with the given serial.
func (i Index) Has(tx *directory.Tx, holder dn.DN, serial string) bool {
	return tx.Table(string(i)).Get(indexKey(holder, Key(serial))) != nil
}

// Clear removes all of holder's serials.
func (i Index) Clear(tx *directory.Tx, holder dn.DN) error {
	for _, serial := range i.Of(tx, holder) {
		if err := i.Remove(tx, holder, serial); err != nil {
			return err
		}
	}
	return nil
}

// Remove undoes [Index.Add].
func (i Index) Remove(tx *directory.Tx, holder dn.DN, serial string) error {
	return tx.Table(string(i)).Delete(indexKey(holder, Key(serial)))
}

// indexKey sets a second zero byte after the name's key, which keeps a holder
// apart from the entries below it.
func indexKey(holder dn.DN, rest string) []byte { return []byte(holder.Key() + "\x00" + rest) }

// PageKey returns the [Key] at which the page before ended, or "" for the first page.
func PageKey(paging record.Paging) (string, error) {
	switch {
	case paging.After == "":
		return "", nil
	case paging.After != Normal(paging.After):
		return "", paging.RefuseAfter()
	}
	return Key(paging.After), nil
}

// Before loads and yields the records of serials, the last first, from where the
// page before ended.
func Before[T any](serials []string, paging record.Paging, load func(string) (*T, error)) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for _, serial := range slices.Backward(serials) {
			if (paging.After == "" || Key(serial) < Key(paging.After)) && !yield(load(serial)) {
				return
			}
		}
	}
}
