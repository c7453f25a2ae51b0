package inspect

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// String returns every field of the AC, one to a line.
func (ac AC) String() string {
	var p fieldWriter
	p.field("Serial", ac.Serial)
	p.field("Issuer", ac.IssuerDetail.lines()...)
	p.field("Holder", ac.HolderDetail.lines()...)
	p.field("Not before", formatTime(ac.NotBefore))
	p.field("Not after", formatTime(ac.NotAfter))
	p.field("Roles", ac.Roles...)
	p.field("Groups", ac.Groups...)
	if ac.Targets != nil {
		p.field("Only for", ac.Targets.lines()...)
	}
	p.flag("Revocation", ac.NoRevAvail, "none is published (noRevAvail)")
	p.field("ACRL at", describeEach(ac.CRLDistributionPoints, Name.String)...)
	p.field("OCSP at", ac.OCSPServers...)
	ac.writeDelegation(&p)
	p.optional("Audit identity", ac.AuditIdentity)
	p.optional("Authority key", ac.AuthorityKeyID)
	if ac.AuthorityCertificate != nil {
		p.field("Authority PKC", ac.AuthorityCertificate.String())
	}
	p.field("Issuer's PKC at", ac.IssuingCertificateURL...)
	p.optional("Issuer unique ID", ac.IssuerUniqueID)
	p.field("Version", strconv.Itoa(ac.Version))
	for _, attribute := range ac.Attributes {
		p.field("Attribute", attribute.lines()...)
	}
	p.extensionsAndSignature(ac.Extensions, ac.Signed)
	return p.String()
}

func (ac AC) writeDelegation(p *fieldWriter) {
	if ac.PathLength != nil {
		p.field("Delegable", fmt.Sprint("yes, with path length ", *ac.PathLength))
	} else {
		p.flag("Delegable", ac.Delegable, "yes, without limit")
	}
	p.flag("No assertion", ac.NoAssertion, "the holder may delegate the attributes, but not use them")
	if ac.IssuedOnBehalfOf != nil {
		p.field("On behalf of", ac.IssuedOnBehalfOf.String())
	}
	p.field("Derived from", describeEach(ac.DerivedFrom, Reference.String)...)
}

// String returns every field of the list, one to a line.
func (l ACRL) String() string {
	var p fieldWriter
	p.optional("Number", l.Number)
	p.field("Issuer", l.Issuer)
	p.field("This update", formatTime(l.ThisUpdate))
	if !l.NextUpdate.IsZero() {
		p.field("Next update", formatTime(l.NextUpdate))
	}
	p.field("Published at", describeEach(l.DistributionPoint, Name.String)...)
	p.field("Only contains", l.OnlyContains...)
	p.field("Only reasons", describeEach(l.OnlyReasons, attrcert.Reason.String)...)
	p.flag("Indirect", l.Indirect, "it may list other issuers' certificates")
	p.optional("Authority key", l.AuthorityKeyID)
	p.field("Entries", strconv.Itoa(len(l.Entries)))
	for _, entry := range l.Entries {
		p.field("Revoked", entry.lines()...)
	}
	p.extensionsAndSignature(l.Extensions, l.Signed)
	return p.String()
}

// String returns the value, followed by its form unless that is plain to see.
func (n Name) String() string {
	if strings.HasPrefix(n.Value, "#") || n.Value == "" {
		return n.Value + " (" + n.Form + ")"
	}
	return n.Value
}

// String returns the serial and the issuer.
func (r Reference) String() string {
	text := fmt.Sprintf("certificate %s of %s", r.Serial, strings.Join(describeEach(r.Issuer, Name.String), "; "))
	if r.IssuerUID != "" {
		text += ", issuer unique ID " + r.IssuerUID
	}
	return text
}

// String returns the name, if there is one, and the OID.
func (t Type) String() string {
	if t.Name == "" {
		return t.OID
	}
	return t.Name + " (" + t.OID + ")"
}

func (p Party) lines() []string {
	lines := describeEach(p.Names, Name.String)
	if p.Certificate != nil {
		lines = append(lines, p.Certificate.String())
	}
	if p.Digest != "" {
		lines = append(lines, p.Digest)
	}
	if len(lines) == 0 {
		lines = append(lines, "nobody")
	}
	if p.V1Form {
		lines = append(lines, "(in v1Form)")
	}
	return lines
}

func (t Targets) lines() []string {
	if len(t.Names)+len(t.Groups) == 0 {
		return []string{"no server name or group"}
	}
	return append(describeEach(t.Names, Name.String), describeEach(t.Groups, func(group Name) string { return "a member of " + group.String() })...)
}

func (a Attribute) lines() []string {
	lines := []string{a.String()}
	for _, value := range a.Values {
		for _, text := range value.Text {
			lines = append(lines, textLines(text)...)
		}
		for _, authority := range value.Authority {
			lines = append(lines, "    on the authority of "+authority.String())
		}
		if value.ASN1 != "" {
			lines = append(lines, indented(value.ASN1)...)
		}
	}
	return lines
}

func (e Extension) lines() []string {
	heading := e.String()
	if e.Critical {
		heading += ", critical"
	}
	return append([]string{heading}, indented(e.ASN1)...)
}

func (e Entry) lines() []string {
	lines := []string{fmt.Sprintf("%s at %s, %s", e.Serial, formatTime(e.Time), e.Reason)}
	for _, issuer := range e.Issuer {
		lines = append(lines, "  issued by "+issuer.String())
	}
	for _, extension := range e.Extensions {
		lines = append(lines, indented(strings.Join(extension.lines(), "\n"))...)
	}
	return lines
}

func indented(text string) []string {
	return strings.Split("  "+strings.ReplaceAll(text, "\n", "\n  "), "\n")
}

// textLines returns the lines of one value. Those after the first are marked,
// so that they cannot pass for further values.
func textLines(text string) []string {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\t", "    ").Replace(text), "\n")
	return append([]string{"  " + visibleValue(lines[0])}, describeEach(lines[1:], func(line string) string { return "  | " + line })...)
}

func formatTime(t time.Time) string { return t.Format(time.RFC3339) }

// A fieldWriter writes labelled lines. All text goes through field, which makes it
// safe for a terminal.
type fieldWriter struct{ strings.Builder }

func (p *fieldWriter) field(label string, lines ...string) {
	for _, line := range lines {
		fmt.Fprintf(p, "%-17s %s\n", label, visibleValue(line))
		label = ""
	}
}

func (p *fieldWriter) flag(label string, set bool, meaning string) {
	if set {
		p.field(label, meaning)
	}
}

func (p *fieldWriter) optional(label, value string) { p.flag(label, value != "", value) }

func (p *fieldWriter) extensionsAndSignature(extensions []Extension, s Signed) {
	for _, extension := range extensions {
		p.field("Extension", extension.lines()...)
	}
	signature := []string{s.SignatureAlgorithm.String()}
	if s.SignatureParameters != "" {
		signature = append(signature, indented(s.SignatureParameters)...)
	}
	for digits := range slices.Chunk([]byte(s.Signature), 64) {
		signature = append(signature, "  "+string(digits))
	}
	p.field("Signature", signature...)
	p.field("SHA-256", s.SHA256)
}

// Visible quotes other people's text if it could steer a terminal, or break or
// reorder a line.
func Visible(text string) string {
	if strings.ContainsFunc(text, isInvisible) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// visibleValue is [Visible] for a value, which must be seen even if it is empty.
func visibleValue(text string) string { return cmp.Or(Visible(text), `""`) }

func isInvisible(r rune) bool { return !unicode.IsGraphic(r) }

// JSON returns v as indented JSON with a final newline, in which characters
// that cannot be seen are escaped. encoding/json lets some controls through.
func JSON(v any) (string, error) {
	var plain, escaped strings.Builder
	encoder := json.NewEncoder(&plain)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return "", err
	}
	for _, r := range plain.String() {
		if r == '\n' || !isInvisible(r) {
			escaped.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&escaped, `\u%04x`, unit)
		}
	}
	return escaped.String(), nil
}
