package dn

import (
	"strings"

	"golang.org/x/crypto/cryptobyte/asn1"
)

// A namingType is an attribute type that names are commonly made of.
type namingType struct {
	oid   string
	names []string // the first is the one printed
	tag   asn1.Tag // the string type of its values in a certificate
}

// namingTypes lists the attribute types of RFC 4514 section 3 and RFC 5280 section
// 4.1.2.4, and the other attributes of RFC 4519 and RFC 2798 that name entries.
var namingTypes = []namingType{
	{"2.5.4.3", []string{"cn", "commonName"}, asn1.UTF8String},
	{"2.5.4.4", []string{"sn", "surname"}, asn1.UTF8String},
	{"2.5.4.5", []string{"serialNumber"}, asn1.PrintableString},
	{"2.5.4.6", []string{"c", "countryName"}, asn1.PrintableString},
	{"2.5.4.7", []string{"l", "localityName"}, asn1.UTF8String},
	{"2.5.4.8", []string{"st", "stateOrProvinceName"}, asn1.UTF8String},
	{"2.5.4.9", []string{"street", "streetAddress"}, asn1.UTF8String},
	{"2.5.4.10", []string{"o", "organizationName"}, asn1.UTF8String},
	{"2.5.4.11", []string{"ou", "organizationalUnitName"}, asn1.UTF8String},
	{"2.5.4.12", []string{"title"}, asn1.UTF8String},
	{"2.5.4.13", []string{"description"}, asn1.UTF8String},
	{"2.5.4.15", []string{"businessCategory"}, asn1.UTF8String},
	{"2.5.4.17", []string{"postalCode"}, asn1.UTF8String},
	{"2.5.4.41", []string{"name"}, asn1.UTF8String},
	{"2.5.4.42", []string{"givenName", "gn"}, asn1.UTF8String},
	{"2.5.4.43", []string{"initials"}, asn1.UTF8String},
	{"2.5.4.44", []string{"generationQualifier"}, asn1.UTF8String},
	{"2.5.4.46", []string{"dnQualifier"}, asn1.PrintableString},
	{"2.5.4.65", []string{"pseudonym"}, asn1.UTF8String},
	{"0.9.2342.19200300.100.1.1", []string{"uid", "userid"}, asn1.UTF8String},
	{"0.9.2342.19200300.100.1.3", []string{"mail", "rfc822Mailbox"}, asn1.IA5String},
	{"0.9.2342.19200300.100.1.25", []string{"dc", "domainComponent"}, asn1.IA5String},
	{"1.2.840.113549.1.9.1", []string{"email", "emailAddress", "pkcs9email"}, asn1.IA5String},
	{"2.16.840.1.113730.3.1.3", []string{"employeeNumber"}, asn1.UTF8String},
	{"2.16.840.1.113730.3.1.241", []string{"displayName"}, asn1.UTF8String},
}

// typesBySpelling finds a naming type by its OID or a name in lower case.
var typesBySpelling = func() map[string]namingType {
	index := make(map[string]namingType)
	for _, t := range namingTypes {
		index[t.oid] = t
		for _, name := range t.names {
			index[strings.ToLower(name)] = t
		}
	}
	return index
}()

func lookupType(typ string) (namingType, bool) {
	t, ok := typesBySpelling[strings.ToLower(typ)]
	return t, ok
}

func shortName(typ string) string {
	if t, ok := lookupType(typ); ok {
		return t.names[0]
	}
	return typ
}
