package appliance

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"slices"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
)

// A repository lets the PDP read the appliance's own store.
type repository struct {
	store     *directory.Store
	authority *authority.Authority
	ca        *ca.CA
}

func (r *repository) Version() uint64 { return r.store.Version() }

func (r *repository) Authorities() (pdp.Authorities, error) {
	found := pdp.Authorities{CA: r.ca.Certificate()}
	err := r.store.View(func(dir *directory.Tx) (err error) {
		tx := r.authority.Join(dir, dn.DN{})
		if found.Own, err = tx.Keys(); err != nil {
			return err
		}
		if found.Others, err = authority.Trusted(dir); err != nil {
			return err
		}
		for entry, err := range dir.Entries(publish.ACRLHolders) {
			if err != nil {
				return err
			}
			found.ACRLs = append(found.ACRLs, publish.ACRL.Values(entry)...)
			if entry.DN.Equal(r.authority.Name()) {
				found.OwnACs = publish.AC.Values(entry)
			}
		}
		return nil
	})
	return found, err
}

func (r *repository) Entry(name dn.DN) (found *pdp.Entry, err error) {
	err = r.store.View(func(tx *directory.Tx) error {
		entry, err := tx.Entry(name)
		if err != nil {
			return err
		}
		found = &pdp.Entry{ACs: publish.AC.Values(entry)}
		found.PKCs, err = r.unrevoked(tx, publish.PKC.Values(entry))
		return err
	})
	return found, ignoreMissing(err)
}

// unrevoked parses PKCs. It knows the CA's own by issuer and serial, which are
// signed, and not by their bytes, which anybody can vary.
func (r *repository) unrevoked(tx *directory.Tx, values [][]byte) (pkcs []*x509.Certificate, err error) {
	for _, der := range values {
		pkc, err := x509.ParseCertificate(der)
		if err != nil {
			continue
		}
		_, revocation, err := ca.Lookup(tx, pkc.SerialNumber)
		if err != nil {
			return nil, err
		}
		if revocation == nil || !bytes.Equal(pkc.RawIssuer, r.ca.Certificate().RawSubject) {
			pkcs = append(pkcs, pkc)
		}
	}
	return pkcs, nil
}

func (r *repository) ObjectClasses(name dn.DN) (classes []string, err error) {
	err = r.store.View(func(tx *directory.Tx) error {
		classes, err = tx.ObjectClasses(name)
		return err
	})
	return classes, ignoreMissing(err)
}

func (r *repository) Subjects() ([]dn.DN, error) {
	names, err := r.names(r.store.Suffix(), pdp.SubjectFilter)
	return slices.DeleteFunc(names, r.authority.Name().Equal), err
}

func (r *repository) Subtree(base dn.DN) ([]dn.DN, error) {
	if suffix := r.store.Suffix(); suffix.Within(base) {
		base = suffix
	}
	return r.names(base, "(objectClass=*)")
}

// names returns the DNs that a search finds. It searches as the administrator, to whom
// --size-limit does not apply.
func (r *repository) names(base dn.DN, filter string) (names []dn.DN, err error) {
	request := directory.SearchRequest{Base: base, Scope: directory.ScopeSubtree, Filter: filter, Attributes: []string{"1.1"}}
	_, err = r.store.Search(context.Background(), login.Trusted(r.store.Admin()), request, func(entry *directory.Entry) error {
		names = append(names, entry.DN)
		return nil
	})
	return names, ignoreMissing(err)
}

// ignoreMissing drops the error for a name that no entry has, or could have.
func ignoreMissing(err error) error {
	if errors.Is(err, directory.ErrNoSuchObject) || errors.Is(err, &directory.Error{Code: directory.InvalidDNSyntax}) {
		return nil
	}
	return err
}
