package bulk

import (
	"fmt"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/ldif"
)

// readPolicySettings stores the settings in a record of slapd's ppolicy overlay.
// It reports whether r had any.
func (im *importer) readPolicySettings(at position, r ldif.Record) (found bool) {
	fields := r.Fields
	for _, m := range r.Modifications {
		for _, value := range m.Values {
			if directory.ModifyOp(m.Op) != directory.ModifyDelete {
				fields = append(fields, ldif.Field{Line: r.Line, Name: m.Attribute, Value: value})
			}
		}
	}
	for _, f := range fields {
		var settings directory.PolicySettings
		switch at, value := (position{at.source, f.Line}), strings.TrimSpace(string(f.Value)); strings.ToLower(f.Name) {
		case "olcppolicydefault":
			name, err := dn.Parse(strings.Trim(value, `"`))
			if err != nil {
				im.fail(at, fmt.Errorf("olcPPolicyDefault: %w", err))
			}
			settings.Default, im.defaultPolicyAt = name, &at
		case "olcppolicyuselockout":
			if settings.UseLockout = new(strings.EqualFold(value, "TRUE")); !*settings.UseLockout && !strings.EqualFold(value, "FALSE") {
				im.fail(at, fmt.Errorf("olcPPolicyUseLockout is %.40q: write TRUE or FALSE", value))
			}
		default:
			continue
		}
		im.fail(at, im.tx.SetPolicySettings(settings))
		found = true
	}
	if found {
		im.report.Sources[at.source].Changes++
	}
	return found
}

// checkDefaultPolicy warns if the sources name a default policy that does not exist.
func (im *importer) checkDefaultPolicy() {
	if name := im.tx.DefaultPolicy(); im.defaultPolicyAt != nil && !name.IsRoot() && !im.tx.Exists(name) {
		im.warn(*im.defaultPolicyAt, "there is no entry %s, so no password policy applies by default: add it, or correct olcPPolicyDefault", name)
	}
}
