package bulk

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// A database is what the sources say of one olcDatabase entry of slapd's configuration.
type database struct {
	name     string // such as {1}mdb
	suffixes []dn.DN
	rules    []accessRule
}

// An accessRule is a value of olcAccess, without its "{n}".
type accessRule struct {
	position
	text string
}

var orderPrefix = regexp.MustCompile(`^\s*\{(-?\d{1,9})\}`)

// cutOrder splits the "{n}" from a value that slapd keeps in order. Without one, index is -1.
func cutOrder(value string) (index int, rest string) {
	match := orderPrefix.FindStringSubmatch(value)
	if match == nil {
		return -1, strings.TrimSpace(value)
	}
	index, _ = strconv.Atoi(match[1]) // the pattern has only digits
	return index, strings.TrimSpace(value[len(match[0]):])
}

func (db *database) backend() string {
	_, backend := cutOrder(db.name)
	return backend
}

// readAccessRules notes what a record of slapd's configuration says of access
// rules. It reports whether that was all that the record has.
func (im *importer) readAccessRules(at position, name dn.DN, r ldif.Record) (whole bool) {
	if !name.Parent().Equal(slapdConfig) || !strings.EqualFold(name.RDN()[0].Type, "olcDatabase") {
		return false
	}
	db := im.database(strings.ToLower(name.RDN()[0].Value))
	for _, f := range r.Fields {
		im.changeDatabase(db, position{at.source, f.Line}, ldif.Modification{Attribute: f.Name, Values: [][]byte{f.Value}})
	}
	whole = r.Kind == ldif.Modify
	for _, m := range r.Modifications {
		im.changeDatabase(db, at, m)
		whole = whole && strings.EqualFold(m.Attribute, "olcAccess")
	}
	return whole && im.AccessRules
}

func (im *importer) skippedConfiguration() string {
	if im.AccessRules {
		return "slapd's configuration is skipped, but for its schema, its password policy and olcAccess: pmibox is configured by flags"
	}
	return "slapd's configuration is skipped, but for its schema and its password policy: pmibox is configured by flags"
}

func (im *importer) database(name string) *database {
	i := slices.IndexFunc(im.databases, func(db *database) bool { return db.name == name || name == "frontend" && db.backend() == name })
	if i < 0 {
		i, im.databases = len(im.databases), append(im.databases, &database{name: name})
	}
	return im.databases[i]
}

func (im *importer) changeDatabase(db *database, at position, m ldif.Modification) {
	op := directory.ModifyOp(m.Op)
	switch attribute := strings.ToLower(m.Attribute); {
	case attribute == "olcsuffix":
		if op != directory.ModifyAdd {
			db.suffixes = nil
		}
		for _, value := range m.Values {
			if suffix, err := dn.Parse(strings.Trim(string(value), `"`)); err == nil && op != directory.ModifyDelete {
				db.suffixes = append(db.suffixes, suffix)
			}
		}
	case attribute != "olcaccess":
	case !im.AccessRules:
		if len(m.Values) > 0 {
			im.warnOnce(at, "olcAccess is skipped: to apply a seed's access rules, give --access-rules seed")
		}
	default:
		if op == directory.ModifyReplace || op == directory.ModifyDelete && len(m.Values) == 0 {
			db.rules = nil
		}
		for _, value := range m.Values {
			if op == directory.ModifyDelete {
				im.deleteRule(db, at, string(value))
			} else {
				db.addRule(at, string(value))
				im.report.Sources[at.source].AccessRules++
			}
		}
	}
}

// addRule puts a rule where its "{n}" says, or else last.
func (db *database) addRule(at position, value string) {
	index, text := cutOrder(value)
	if index < 0 || index > len(db.rules) {
		index = len(db.rules)
	}
	db.rules = slices.Insert(db.rules, index, accessRule{at, text})
}

// deleteRule removes the rule that value gives by its "{n}" or by its text.
func (im *importer) deleteRule(db *database, at position, value string) {
	index, text := cutOrder(value)
	if text != "" {
		index = slices.IndexFunc(db.rules, func(r accessRule) bool {
			return slices.EqualFunc(strings.Fields(r.text), strings.Fields(text), strings.EqualFold)
		})
	}
	if index < 0 || index >= len(db.rules) {
		im.warn(at, "there is no olcAccess %.80q to delete: only the rules that the seed itself gives apply", value)
		return
	}
	db.rules = slices.Delete(db.rules, index, index+1)
}

// applicableRules returns the rules of the database that holds the base DN, and then the
// frontend's. A database is taken to hold it if the sources do not give its suffix.
func (im *importer) applicableRules() []accessRule {
	var frontend []accessRule
	var holder *database
	var others []*database
	depth := -1
	for _, db := range im.databases {
		switch db.backend() {
		case "frontend":
			frontend = append(frontend, db.rules...)
		case "config", "monitor":
		default:
			for _, suffix := range db.suffixes {
				if im.tx.Suffix().Within(suffix) && suffix.Depth() > depth {
					holder, depth = db, suffix.Depth()
				}
			}
			if len(db.rules) > 0 {
				others = append(others, db)
			}
		}
	}
	for _, db := range others {
		switch at := db.rules[0].position; {
		case db == holder:
		case db.suffixes != nil || depth >= 0:
			im.warn(at, "the olcAccess of %s is skipped, since that database does not hold %s", db.name, im.tx.Suffix())
		case holder != nil:
			im.fail(at, fmt.Errorf("both %s and %s have olcAccess: keep one, or give the one that holds %s its olcSuffix", holder.name, db.name, im.tx.Suffix()))
		default:
			holder = db
		}
	}
	return slices.Concat(cmp.Or(holder, &database{}).rules, frontend)
}

// applyAccessRules puts the rules in force once the entries are stored, and warns of their risks.
func (im *importer) applyAccessRules() {
	rules := im.applicableRules()
	var texts []string
	for _, rule := range rules {
		if _, err := access.ParseDirective(rule.text, im.tx.Schema()); err != nil {
			im.fail(rule.position, fmt.Errorf("olcAccess %.60q: %w", rule.text, err))
		} else {
			texts = append(texts, rule.text)
		}
	}
	if len(texts) == 0 || len(texts) < len(rules) || im.stopped != nil {
		return
	}
	if im.stopped = im.tx.SetAccessDirectives(texts); im.stopped != nil {
		return
	}
	for _, warning := range im.tx.ReviewAccess() {
		rule := rules[warning.Directive]
		im.warn(rule.position, "olcAccess %.60q: %s", rule.text, warning.Text)
	}
}
