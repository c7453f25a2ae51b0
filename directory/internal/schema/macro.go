package schema

import (
	"errors"
	"fmt"
	"strings"
)

// macros holds what OpenLDAP's files define for their own use, by lower-case
// name. A definition is kept with these written out.
type macros struct {
	oids        map[string]string // by objectidentifier; each may use another
	substitutes map[string]string // by ldapsyntax: the syntax that stands for an OID
}

func (m macros) addOID(text string) error {
	words := strings.Fields(text)
	if len(words) != 2 {
		return errors.New("an objectidentifier is a name and an OID: write it like objectidentifier myRoot 1.3.6.1.4.1.99999")
	}
	name := strings.ToLower(words[0])
	if earlier, taken := m.oids[name]; taken && !strings.EqualFold(m.expand(earlier), m.expand(words[1])) {
		return fmt.Errorf("%.80q already stands for %.80q: give this one another name", words[0], earlier)
	} else if !taken {
		m.oids[name] = words[1]
	}
	return nil
}

// expand writes out an OID of the form name or name:1.2, as far as it can.
func (m macros) expand(oid string) string {
	var tail string
	for range len(m.oids) { // any more, and they go round in a circle
		name, suffix, hasSuffix := strings.Cut(oid, ":")
		value, known := m.oids[strings.ToLower(name)]
		if !known {
			break
		}
		if oid = value; hasSuffix {
			tail = "." + suffix + tail
		}
	}
	return oid + tail
}

// resolve writes out the macros of d.
func (m macros) resolve(d *definition) error {
	if d.oid = m.expand(d.oid); namedOID.MatchString(d.oid) {
		d.oid = oidFor(d.oid)
	}
	if !numericOID.MatchString(d.oid) {
		return fmt.Errorf("%.80q is no OID: begin with one such as 1.3.6.1.4.1.99999.1, or define its name with objectidentifier", d.oid)
	}
	if syntax := d.values("SYNTAX"); len(syntax) > 0 {
		name, length, hasLength := strings.Cut(syntax[0], "{")
		if syntax[0] = m.expand(name); m.substitutes[syntax[0]] != "" {
			syntax[0] = m.substitutes[syntax[0]]
		}
		if hasLength && bound.MatchString(length) {
			syntax[0] += "{" + length
		}
	}
	return nil
}

// addSyntax takes a syntax that pmibox lacks as its X-SUBST, or as any bytes.
func (m macros) addSyntax(d definition) {
	if findSyntax(d.oid) != nil {
		return
	}
	m.substitutes[d.oid] = octetString
	if substitute := findSyntax(m.expand(d.first("X-SUBST"))); substitute != nil {
		m.substitutes[d.oid] = substitute.OID
	}
}
