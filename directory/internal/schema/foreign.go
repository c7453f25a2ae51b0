package schema

import (
	"regexp"
	"slices"
	"strings"
)

// This file knows the syntaxes and rules that other servers have and pmibox
// lacks, so that their schemas load and a misspelling still does not.

// foreignSyntax is the rest of RFC 2252 and RFC 4523, and the syntaxes of
// RFC 2307, OpenLDAP, Active Directory, 389, ApacheDS, OpenDJ and UnboundID.
var foreignSyntax = regexp.MustCompile(`^(1\.3\.6\.1\.4\.1\.1466\.115\.121\.1\.[1-5]?\d|` +
	`(1\.3\.6\.1\.1\.15|1\.3\.6\.1\.1\.1\.0|1\.3\.6\.1\.4\.1\.4203|1\.2\.840\.113556|2\.16\.840\.1\.113730\.3\.7|1\.3\.6\.1\.4\.1\.(18060|26027|30221))(\.\d+)+)$`)

// uncheckedSyntax returns one that takes any value, or nil if no server has it.
func uncheckedSyntax(oid string) *Syntax {
	if !foreignSyntax.MatchString(oid) {
		return nil
	}
	return &Syntax{OID: oid, Name: findSyntax(octetString).Name}
}

var foreignRules = []string{
	"algorithmIdentifierMatch", "attributeCertificateExactMatch", "attributeCertificateMatch", "authPasswordExactMatch",
	"authPasswordMatch", "authzMatch", "caseExactIA5OrderingMatch", "caseIgnoreIA5OrderingMatch", "certificateExactMatch",
	"certificateListExactMatch", "certificateListMatch", "certificateMatch", "certificatePairExactMatch", "certificatePairMatch",
	"CSNMatch", "CSNOrderingMatch", "directoryStringFirstComponentMatch", "integerFirstComponentMatch", "keywordMatch",
	"octetStringSubstringsMatch", "presentationAddressMatch", "privateKeyMatch",
	"protocolInformationMatch", "wordMatch",
}

func isForeignRule(name string) bool {
	return slices.ContainsFunc(foreignRules, func(rule string) bool { return strings.EqualFold(rule, name) })
}
