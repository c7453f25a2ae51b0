package ca

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
)

const (
	pkcs         record.Table[PKC]        = "pkcs"            // by serial
	revokedPKCs  record.Table[Revocation] = "pkc-revocations" // by serial
	pkcsByHolder serial.Index             = "pkcs-by-holder"
)

// A PKC is the CA's record of a user's certificate.
type PKC struct {
	Serial   string     `json:"serial"`
	Holder   dn.DN      `json:"holder"`
	NotAfter time.Time  `json:"notAfter"`
	Pair     StoredPair `json:"pair"`
}

// A Revocation says when and why a PKC was revoked.
type Revocation struct {
	Serial string          `json:"serial"`
	Time   time.Time       `json:"time"`
	Reason attrcert.Reason `json:"reason"`
}

// Enroll makes a key for holder, certifies it, and keeps both.
func (c *CA) Enroll(tx *directory.Tx, holder dn.DN) (*PKC, error) {
	key, err := ECDSA.Generate()
	if err != nil {
		return nil, err
	}
	return c.issue(tx, holder, key.Public(), key)
}

// Issue certifies a key that only holder has.
func (c *CA) Issue(tx *directory.Tx, holder dn.DN, key crypto.PublicKey) (*PKC, error) {
	return c.issue(tx, holder, key, nil)
}

func (c *CA) issue(tx *directory.Tx, holder dn.DN, public crypto.PublicKey, private crypto.Signer) (*PKC, error) {
	certificate, err := c.Certify(tx, Profile{Subject: holder, Use: TLSClient}, public)
	if err != nil {
		return nil, err
	}
	pkc := &PKC{Serial: certificate.SerialNumber.Text(16), Holder: holder, NotAfter: certificate.NotAfter}
	if pkc.Pair, err = (KeyPair{Certificate: certificate, Key: private}).Stored(); err != nil {
		return nil, err
	}
	if err := pkcs.Put(tx, serial.Key(pkc.Serial), pkc); err != nil {
		return nil, err
	}
	return pkc, Assign(tx, pkc)
}

// Lookup returns the user's PKC that has the given serial, or nil, and its
// revocation, or nil.
func Lookup(tx *directory.Tx, number *big.Int) (*PKC, *Revocation, error) {
	key := serial.Key(number.Text(16))
	pkc, err := pkcs.Get(tx, key)
	if err != nil {
		return nil, nil, err
	}
	revocation, err := revokedPKCs.Get(tx, key)
	return pkc, revocation, err
}

// Held returns holder's PKCs that are not revoked, the oldest first.
func Held(tx *directory.Tx, holder dn.DN) ([]*PKC, error) {
	var held []*PKC
	for _, number := range pkcsByHolder.Of(tx, holder) {
		pkc, err := pkcs.Get(tx, serial.Key(number))
		if err != nil {
			return nil, err
		}
		held = append(held, pkc)
	}
	return held, nil
}

// AllHeld returns everybody's PKCs that are not revoked, the oldest first.
func AllHeld(tx *directory.Tx) ([]*PKC, error) {
	all, err := pkcs.All(tx, "")
	return slices.DeleteFunc(all, func(pkc *PKC) bool { return !IsHeld(tx, pkc) }), err
}

// HeldKey returns holder's newest unrevoked PKC whose key the appliance has,
// or the zero pair.
func HeldKey(tx *directory.Tx, holder dn.DN) (KeyPair, error) {
	held, err := Held(tx, holder)
	for _, pkc := range slices.Backward(held) {
		if pkc.Pair.Key != nil {
			return pkc.Pair.Parse()
		}
	}
	return KeyPair{}, err
}

// Revoke revokes pkc for good.
func (c *CA) Revoke(tx *directory.Tx, pkc *PKC, reason attrcert.Reason) error {
	return withdraw(tx, pkc, &Revocation{pkc.Serial, c.now().UTC().Truncate(time.Second), reason})
}

func withdraw(tx *directory.Tx, pkc *PKC, revocation *Revocation) error {
	if err := revokedPKCs.Put(tx, serial.Key(pkc.Serial), revocation); err != nil {
		return err
	}
	if err := pkcsByHolder.Remove(tx, pkc.Holder, pkc.Serial); err != nil {
		return err
	}
	return publish.PKC.Remove(tx, pkc.Holder, pkc.Pair.Certificate)
}

// Identify returns the user whose valid PKC begins chain, or says why it is
// nobody's. The caller must have seen proof of the private key, as TLS gives.
func (c *CA) Identify(tx *directory.Tx, chain []*x509.Certificate) (dn.DN, error) {
	if len(chain) == 0 {
		return dn.DN{}, errors.New("no client certificate was presented: connect over TLS with the user's PKC")
	}
	leaf := chain[0]
	_, err := leaf.Verify(x509.VerifyOptions{Roots: c.roots, CurrentTime: c.now(), KeyUsages: TLSClient.extended})
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return dn.DN{}, fmt.Errorf("the certificate of %s is not from this lab's CA, but from %s",
			attrcert.Name(leaf.RawSubject), attrcert.Name(leaf.RawIssuer))
	}
	if err != nil {
		return dn.DN{}, fmt.Errorf("the certificate of %s is not valid: %w", attrcert.Name(leaf.RawSubject), err)
	}
	pkc, revocation, err := Lookup(tx, leaf.SerialNumber)
	switch {
	case err != nil:
		return dn.DN{}, err
	case pkc == nil || !bytes.Equal(pkc.Pair.Certificate, leaf.Raw):
		return dn.DN{}, fmt.Errorf("the certificate of %s is not a user's PKC", attrcert.Name(leaf.RawSubject))
	case revocation != nil:
		return dn.DN{}, fmt.Errorf("PKC %s of %s was revoked at %s (%s)",
			pkc.Serial, pkc.Holder, revocation.Time.Format(time.RFC3339), revocation.Reason)
	}
	return pkc.Holder, nil
}

// CRL signs a list of the revoked PKCs that is good for a day. Each call makes
// a new one, so the real time serves as its number. No entry is dated after the list.
func (c *CA) CRL(tx *directory.Tx) ([]byte, error) {
	now := c.now()
	list := &x509.RevocationList{Number: big.NewInt(c.RealNow().UnixMicro()), ThisUpdate: now, NextUpdate: now.Add(day)}
	for revocation, err := range revokedPKCs.Scan(tx, "") {
		if err != nil {
			return nil, err
		}
		number, err := serial.Parse(revocation.Serial)
		if err != nil {
			return nil, err
		}
		if revocation.Time.After(now) {
			revocation.Time = now
		}
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{
			SerialNumber: number, RevocationTime: revocation.Time, ReasonCode: int(revocation.Reason),
		})
	}
	issuer := *c.root.Certificate
	issuer.KeyUsage |= x509.KeyUsageCRLSign // which package x509 demands even of a seeded CA that has no keyUsage
	return x509.CreateRevocationList(rand.Reader, list, &issuer, c.root.Key)
}

// ExportKey returns the key of a PKC that has just been issued: in PEM and, if
// there is a password, as PKCS #12 with the certificates of the PKC and its issuer.
// Both are nil if only the holder has the key.
func (p *PKC) ExportKey(issuer *x509.Certificate, password string) (keyPEM, pkcs12 []byte, err error) {
	pair, err := p.Pair.Parse()
	switch {
	case err != nil:
		return nil, nil, err
	case pair.Key == nil && password != "":
		return nil, nil, access.RefuseField("password", "PKCS #12 holds the key, which a CSR does not give: leave out the password")
	case pair.Key == nil:
		return nil, nil, nil
	case password != "":
		if pkcs12, err = pair.PKCS12(issuer, password); err != nil {
			return nil, nil, access.RefuseField("password", "choose another password: %v", err)
		}
	}
	keyPEM, err = pair.KeyPEM()
	return keyPEM, pkcs12, err
}
