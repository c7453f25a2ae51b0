// Package publish knows where certificates and revocation lists are stored in the
// directory: in the attributes and auxiliary classes of X.509 and RFC 4523.
//
// The package is the appliance's own and makes no compatibility promise.
package publish

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
)

// A Slot is an attribute that holds DER, and the class that allows it.
type Slot struct {
	attribute, class string
}

// The slots.
var (
	AC   = Slot{"attributeCertificateAttribute;binary", "pmiUser"}
	PKC  = Slot{"userCertificate;binary", "pkiUser"}
	ACRL = Slot{"attributeCertificateRevocationList;binary", "pmiAA"}
)

// ACRLHolders is a filter for the entries whose classes allow an ACRL.
const ACRLHolders = "(|(objectClass=pmiAA)(objectClass=pmiSOA)(objectClass=attCertCRLDistributionPt))"

// Is reports whether the slot's attribute is of the named type.
func (s Slot) Is(attributeType string) bool {
	return strings.TrimSuffix(s.attribute, ";binary") == attributeType
}

// Values returns what entry holds in the slot. A nil entry holds nothing.
func (s Slot) Values(entry *directory.Entry) [][]byte {
	if entry == nil {
		return nil
	}
	return entry.Values(s.attribute)
}

// Holds reports whether der is among [Slot.Values].
func (s Slot) Holds(entry *directory.Entry, der []byte) bool {
	return slices.ContainsFunc(s.Values(entry), func(value []byte) bool { return bytes.Equal(value, der) })
}

// Add puts values into the named entry, with the slot's class if it lacks that.
func (s Slot) Add(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	return s.write(tx, name, directory.ModifyAdd, values...)
}

// Replace is [Slot.Add] for values that take the place of all others.
func (s Slot) Replace(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	return s.write(tx, name, directory.ModifyReplace, values...)
}

// Remove takes values out of the named entry, if there is one and it holds them all.
func (s Slot) Remove(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	if len(values) == 0 { // to LDAP, that means all
		return nil
	}
	err := tx.Modify(name, modification(directory.ModifyDelete, s.attribute, values...))
	if errors.Is(err, directory.ErrNoSuchObject) || errors.Is(err, &directory.Error{Code: directory.NoSuchAttribute}) {
		return nil
	}
	return err
}

func (s Slot) write(tx *directory.Tx, name dn.DN, op directory.ModifyOp, values ...[]byte) error {
	classes, err := tx.ObjectClasses(name)
	if err != nil {
		return err
	}
	changes := []directory.Modification{modification(op, s.attribute, values...)}
	if !slices.Contains(classes, s.class) {
		changes = append(changes, modification(directory.ModifyAdd, "objectClass", []byte(s.class)))
	}
	return tx.Modify(name, changes...)
}

func modification(op directory.ModifyOp, attribute string, values ...[]byte) directory.Modification {
	return directory.Modification{Op: op, Attribute: directory.Attribute{Name: attribute, Values: values}}
}
