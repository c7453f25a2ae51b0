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

// An Attribute is an attribute type that holds DER, with the object class that allows it.
type Attribute struct {
	description, class string
}

// The attributes of certificates and revocation lists.
var (
	AC   = Attribute{"attributeCertificateAttribute;binary", "pmiUser"}
	PKC  = Attribute{"userCertificate;binary", "pkiUser"}
	ACRL = Attribute{"attributeCertificateRevocationList;binary", "pmiAA"}
)

// ACRLHolders is a filter for the entries whose classes allow an ACRL.
const ACRLHolders = "(|(objectClass=pmiAA)(objectClass=pmiSOA)(objectClass=attCertCRLDistributionPt))"

// Is reports whether the attribute is of the named type.
func (a Attribute) Is(attributeType string) bool {
	return strings.TrimSuffix(a.description, ";binary") == attributeType
}

// Values returns what entry holds in the attribute. A nil entry holds nothing.
func (a Attribute) Values(entry *directory.Entry) [][]byte {
	if entry == nil {
		return nil
	}
	return entry.Values(a.description)
}

// Holds reports whether der is among [Attribute.Values].
func (a Attribute) Holds(entry *directory.Entry, der []byte) bool {
	return slices.ContainsFunc(a.Values(entry), func(value []byte) bool { return bytes.Equal(value, der) })
}

// Add puts values into the named entry, with its class if it lacks that.
func (a Attribute) Add(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	return a.write(tx, name, directory.ModifyAdd, values...)
}

// Replace is [Attribute.Add] for values that take the place of all others.
func (a Attribute) Replace(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	return a.write(tx, name, directory.ModifyReplace, values...)
}

// Remove takes values out of the named entry, if there is one and it holds them all.
func (a Attribute) Remove(tx *directory.Tx, name dn.DN, values ...[]byte) error {
	if len(values) == 0 { // to LDAP, that means all
		return nil
	}
	err := tx.Modify(name, modification(directory.ModifyDelete, a.description, values...))
	if errors.Is(err, directory.ErrNoSuchObject) || errors.Is(err, &directory.Error{Code: directory.NoSuchAttribute}) {
		return nil
	}
	return err
}

func (a Attribute) write(tx *directory.Tx, name dn.DN, op directory.ModifyOp, values ...[]byte) error {
	classes, err := tx.ObjectClasses(name)
	if err != nil {
		return err
	}
	changes := []directory.Modification{modification(op, a.description, values...)}
	if !slices.Contains(classes, a.class) {
		changes = append(changes, modification(directory.ModifyAdd, "objectClass", []byte(a.class)))
	}
	return tx.Modify(name, changes...)
}

func modification(op directory.ModifyOp, attribute string, values ...[]byte) directory.Modification {
	return directory.Modification{Op: op, Attribute: directory.Attribute{Name: attribute, Values: values}}
}
