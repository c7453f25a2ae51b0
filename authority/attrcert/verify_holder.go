package attrcert

import (
	"crypto/x509"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte/asn1"
)

var oidSubjectAltName = mustOID("2.5.29.17")

// match checks that h is the holder whom opts describes, if it describes one.
func (h Holder) match(opts *VerifyOptions) error {
	name, pkcs := opts.HolderName, opts.HolderCertificates
	bound := h.BaseCertificateID != nil || h.ObjectDigest != nil
	named := hasName(h.EntityName, name)
	switch {
	case h.isEmpty():
		return errors.New("it names no holder")
	case len(name) == 0 && len(pkcs) == 0, named && !bound:
		return nil
	case !named && len(name) > 0 && (h.Name() != nil || !bound && len(pkcs) == 0):
		return fmt.Errorf("it belongs to %s, not to %s", h, describe([]GeneralName{DirectoryName(name)}, nil, nil))
	}

	err := h.mismatch(pkcs)
	for _, pkc := range pkcs {
		if !h.BaseCertificateID.allows(pkc) || !h.ObjectDigest.allows(pkc) ||
			!named && len(h.EntityName) > 0 && !shareName(h.EntityName, namesOf(pkc)) {
			continue
		}
		if _, err = opts.paths(pkc, opts.HolderRoots); err == nil {
			return nil
		}
	}
	return err
}

// mismatch says why none of pkcs is h's.
func (h Holder) mismatch(pkcs []*x509.Certificate) error {
	switch binding := describe(nil, h.BaseCertificateID, h.ObjectDigest); {
	case len(pkcs) == 0:
		return fmt.Errorf("it is bound to the %s, and the holder has presented no valid certificate", binding)
	case len(filter(pkcs, h.BaseCertificateID.allows)) == 0, len(filter(pkcs, h.ObjectDigest.allows)) == 0:
		return fmt.Errorf("it is bound to the %s, but %s has %s", binding, Name(pkcs[0].RawSubject), idOf(pkcs[0]))
	}
	return fmt.Errorf("it belongs to %s, not to %s", h, Name(pkcs[0].RawSubject))
}

// namesOf returns the subject and the alternative names of pkc.
func namesOf(pkc *x509.Certificate) []GeneralName {
	var names []GeneralName
	if value, ok := extensionOf(pkc, oidSubjectAltName); ok {
		contents, _ := unwrap(value, asn1.SEQUENCE)
		namesInto(&names)(contents)
	}
	if subject := Name(pkc.RawSubject); !subject.isEmpty() {
		names = append(names, DirectoryName(subject))
	}
	return names
}

func extensionOf(pkc *x509.Certificate, id x509.OID) ([]byte, bool) {
	for _, extension := range pkc.Extensions {
		if id.EqualASN1OID(extension.Id) {
			return extension.Value, true
		}
	}
	return nil, false
}
