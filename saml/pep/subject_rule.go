package pep

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/saml/internal/message"
)

// A subjectRule is [Config.Subject].
type subjectRule string

const nameIDPlaceholder = "{NameID}"

var placeholder = regexp.MustCompile(`\{[^{}]+\}`)

func parseSubjectRule(text string) (subjectRule, error) {
	rule := subjectRule(text)
	if _, err := rule.expand(func(string) string { return "cn=x" }); text != "" && (err != nil || !placeholder.MatchString(text)) {
		return "", fmt.Errorf("the subject rule %q is no DN with a placeholder: give one such as uid={NameID},ou=people,dc=example,dc=org", text)
	}
	return rule, nil
}

// apply returns the DN of a login's user.
func (rule subjectRule) apply(login *Assertion) (string, error) {
	if rule == "" {
		if format := login.verified.Subject.Format; format != message.NameX509 {
			return "", fmt.Errorf("the NameID has the format %.100q, and so is no DN: configure a subject rule that makes one", format)
		}
		rule = nameIDPlaceholder
	}
	values := make(map[string]string)
	for _, name := range placeholder.FindAllString(string(rule), -1) {
		found := []string{login.Subject()}
		if name != nameIDPlaceholder {
			found = slices.Compact(login.Attribute(strings.Trim(name, "{}"))) // two assertions may say the same
		}
		if len(found) != 1 || found[0] == "" {
			return "", fmt.Errorf("the login has the values %.200q for %s, and the subject rule needs exactly one", found, name)
		}
		values[name] = found[0]
	}
	subject, err := rule.expand(func(name string) string { return values[name] })
	if err != nil {
		return "", fmt.Errorf("the subject rule gives no DN for this login: %w", err)
	}
	return subject.String(), nil
}

// expand fills in the placeholders. It escapes each value so that it stays inside
// its RDN, unless the placeholder is the whole rule.
func (rule subjectRule) expand(valueOf func(placeholder string) string) (dn.DN, error) {
	return dn.Parse(placeholder.ReplaceAllStringFunc(string(rule), func(name string) string {
		if name == string(rule) {
			return valueOf(name)
		}
		return strings.TrimPrefix(dn.DN{}.Child("cn", valueOf(name)).String(), "cn=")
	}))
}
