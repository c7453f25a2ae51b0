package attrcert

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"
)

// CreateRevocationList issues the ACRL that template describes, signed like
// an AC by [Create]. The list says that it covers only attribute certificates,
// unless OmitOnlyACs is set.
// Number, ThisUpdate and NextUpdate are required, and times are cut to whole
// seconds. The template is not changed, but the result shares its serials.
func CreateRevocationList(template *RevocationList, issuer *x509.Certificate, key crypto.Signer) (*RevocationList, error) {
	l, err := createList(template, issuer, key)
	if err != nil {
		return nil, fmt.Errorf("cannot issue the revocation list: %w", err)
	}
	return l, nil
}

func createList(template *RevocationList, issuer *x509.Certificate, key crypto.Signer) (*RevocationList, error) {
	if err := cmp.Or(template.checkTemplate(), CheckMaySignACs(issuer), checkMaySignACRLs(issuer)); err != nil {
		return nil, err
	}
	signer, err := newSigner(issuer, key)
	if err != nil {
		return nil, err
	}
	l := new(RevocationList)
	l.Entries = slices.Grow(l.Entries, len(template.Entries))
	for _, entry := range template.Entries {
		l.Entries = append(l.Entries, Revocation{Serial: entry.Serial, Time: wholeSeconds(entry.Time), Reason: entry.Reason})
	}
	extensions := []Extension{
		{oidAuthorityKeyID, false, authorityKey(issuer.SubjectKeyId, idOf(issuer))},
		{oidCRLNumber, false, integer(template.Number)},
	}
	scope := pointName(template.DistributionPoint)
	if !template.OmitOnlyACs {
		scope = append(scope, boolean(primitive(5), true)...)
	}
	if len(scope) > 0 {
		extensions = append(extensions, Extension{oidIssuingDistributionPoint, true, sequence(scope)})
	}
	l.Raw, err = signer.sign(sequence(
		smallInteger(version2),
		signer.algorithm.der(),
		issuer.RawSubject,
		appendListTime(nil, template.ThisUpdate),
		appendListTime(nil, template.NextUpdate),
		optional(asn1.SEQUENCE, encodeEntries(l.Entries)),
		element(constructed(0), sequence(each(extensions, Extension.der)))))
	if err != nil {
		return nil, err
	}
	_, err = l.readHead() // the entries are known, and reading them would double the cost
	return l, err
}

func (l *RevocationList) checkTemplate() error {
	switch {
	case l.Number == nil || l.Number.Sign() < 0 || l.Number.BitLen() > serialBits:
		return fmt.Errorf("its number is %d, and must be 0 or more and fit in 20 octets", l.Number)
	case !wholeSeconds(l.NextUpdate).After(l.ThisUpdate):
		return fmt.Errorf("its next update, at %s, must come after this one, at %s", formatTime(l.NextUpdate), formatTime(l.ThisUpdate))
	}
	return cmp.Or(
		checkTime("ThisUpdate", l.ThisUpdate),
		checkTime("NextUpdate", l.NextUpdate),
		inField("distribution point", checkEach(l.DistributionPoint, checkDistributionPoint)),
		checkEach(l.Entries, Revocation.check))
}

func (r Revocation) check() error {
	if err := checkSerial(r.Serial); err != nil {
		return err
	}
	if !r.Reason.revokes() {
		return fmt.Errorf("serial %x: %s cannot stand in a complete list: to reinstate an AC, leave it out", r.Serial, r.Reason)
	}
	if err := checkTime("the time of revocation", r.Time); err != nil {
		return fmt.Errorf("serial %x: %w", r.Serial, err)
	}
	return nil
}

// encodeEntries writes into one buffer, because an AA rewrites the whole list
// at each revocation. An entry that passed its check is at most longestEntry
// octets, so each length in it takes one.
func encodeEntries(entries []Revocation) []byte {
	const longestEntry = 55
	extensions := make(map[Reason][]byte) // none for Unspecified: RFC 5280 section 5.3.1
	for _, reason := range flaggedReasons {
		extensions[reason] = sequence(Extension{ID: oidReasonCode, Value: element(asn1.ENUM, []byte{byte(reason)})}.der())
	}
	der := make([]byte, 0, longestEntry*len(entries))
	for _, entry := range entries {
		start, serialSize := len(der), entry.Serial.BitLen()/8+1
		der = append(der, byte(asn1.SEQUENCE), 0, byte(asn1.INTEGER), byte(serialSize))
		der = append(der, make([]byte, serialSize)...)
		entry.Serial.FillBytes(der[len(der)-serialSize:])
		der = appendListTime(der, entry.Time)
		der = append(der, extensions[entry.Reason]...)
		der[start+1] = byte(len(der) - start - 2)
	}
	return der
}

// appendListTime writes a UTCTime where one can hold t, as RFC 5280 section
// 5.1.2.4 demands, and otherwise a GeneralizedTime.
func appendListTime(der []byte, t time.Time) []byte {
	t = t.UTC()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	tag, pairs := asn1.GeneralizedTime, []int{year / 100, year % 100, int(month), day, hour, minute, second}
	if 1950 <= year && year < 2050 {
		tag, pairs = asn1.UTCTime, pairs[1:]
	}
	der = append(der, byte(tag), byte(2*len(pairs)+1))
	for _, pair := range pairs {
		der = append(der, byte('0'+pair/10), byte('0'+pair%10))
	}
	return append(der, 'Z')
}
