package console

import (
	"fmt"
	"html/template"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/dn"
)

var templateFuncs = template.FuncMap{
	"link": link, "entryLink": entryLink, "certificateLink": certificateLink, "requestLink": requestLink,
	"leaf": leaf, "nickname": shortName, "short": short, "day": day, "moment": moment,
	"count": count, "sentence": sentence, "cite": cite, "abridge": abridge, "join": strings.Join,
}

// leaf returns what people call an entry: the value of its own RDN.
func leaf(name dn.DN) string {
	if name.IsRoot() {
		return ""
	}
	return name.RDN()[0].Value
}

// shortName returns the [leaf] of text if that is a DN, and otherwise text itself.
func shortName(text string) string {
	if name, err := dn.Parse(text); err == nil && !name.IsRoot() {
		return leaf(name)
	}
	return text
}

// short returns enough of a serial or a fingerprint to recognize it.
func short(hex string) string {
	const digits = 8
	if len(hex) <= digits {
		return hex
	}
	return hex[:digits] + "…"
}

func day(t time.Time) string    { return t.UTC().Format("2 Jan 2006") }
func moment(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05 UTC") }

// count returns "1 entry" or "2 entries".
func count(n int, noun string) string {
	if stem, ok := strings.CutSuffix(noun, "y"); ok && n != 1 {
		noun = stem + "ie"
	}
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// opening matches a message that begins with a plain word, and not with a name whose
// case matters.
var opening = regexp.MustCompile(`^(the|this|that|there|a|an|no|nothing|only|it|its|you|too|cannot|rule|row|request|line|give|choose|fill|all|granted|revoked|expired) `)

// sentence makes a sentence of a lower-case message.
func sentence(message string) string {
	if opening.MatchString(message) {
		message = strings.ToUpper(message[:1]) + message[1:]
	}
	if message == "" || strings.HasSuffix(message, ".") {
		return message
	}
	return message + "."
}

// A phrase is part of a sentence, and a link if it has an address.
type phrase struct{ Text, Address string }

var lineNumber, acSerial = regexp.MustCompile(`\bline (\d+)\b`), regexp.MustCompile(`\b(AC [0-9a-f]{8})[0-9a-f]{8,}\b`)

// cite splits one of the PDP's sentences so that the policy's lines that it
// names can be followed.
func cite(text string) (phrases []phrase) {
	done := 0
	for _, at := range lineNumber.FindAllStringSubmatchIndex(text, -1) {
		phrases = append(phrases, phrase{Text: text[done:at[0]]}, phrase{text[at[0]:at[1]], "/policy/source#L" + text[at[2]:at[3]]})
		done = at[1]
	}
	return append(phrases, phrase{Text: text[done:]})
}

// abridge applies [short] to each serial in a sentence.
func abridge(text string) string { return acSerial.ReplaceAllString(text, "$1…") }

// privileges names the roles and groups in an AC.
func privileges(p authority.Privileges) string {
	names := slices.Clone(p.Roles)
	for _, group := range p.Groups {
		names = append(names, "group "+group)
	}
	return strings.Join(names, ", ")
}
