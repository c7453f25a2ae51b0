package publisher

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
)

const (
	objectClass = "objectclass"
	acs         = "attributecertificateattribute;binary"
	acrls       = "attributeCertificateRevocationList;binary"
	pkcs        = "usercertificate;binary"
)

// credentials are the attributes that decisions depend on, each with the class that allows it.
var credentials = map[string]string{acs: "pmiUser", fold(acrls): "pmiAA", pkcs: "pkiUser"}

func fold(description string) string { return strings.ToLower(description) }

// A targetEntry is an entry in the target: its values, by attribute description in
// lower case. It is nil if there is no such entry.
type targetEntry map[string][]string

func (e targetEntry) get(description string) []string { return e[fold(description)] }

func (e targetEntry) add(description string, values ...string) {
	e[fold(description)] = slices.Concat(e.get(description), values)
}

func (e targetEntry) hasClass(class string) bool {
	return slices.ContainsFunc(e[objectClass], func(held string) bool { return strings.EqualFold(held, class) })
}

// origin returns the entryUUID for which pmibox made e, or "" if somebody else made it.
func (e targetEntry) origin() string { return strings.Join(e.get(markEntry), "") }

func isMark(description string) bool {
	return description == fold(markEntry) || description == fold(markAttribute) || description == fold(markValue)
}

func digest(description, value string) string {
	if description == objectClass {
		value = fold(value)
	}
	sum := sha256.Sum256([]byte(description + ":" + value))
	return hex.EncodeToString(sum[:8])
}

// foreignPart returns the values in e that pmibox did not put there. In an entry
// that pmibox made, every AC and ACRL counts as pmibox's.
func (e targetEntry) foreignPart() targetEntry {
	ours := append([]string{markEntry, markAttribute, markValue}, e.get(markAttribute)...)
	if e.origin() != "" {
		ours = append(ours, acs, acrls)
	}
	rest := targetEntry{}
	maps.Copy(rest, e)
	for _, description := range ours {
		delete(rest, fold(description))
	}
	for _, description := range append(slices.Collect(maps.Keys(credentials)), objectClass) {
		rest[description] = slices.DeleteFunc(slices.Clone(rest[description]), func(value string) bool {
			return slices.Contains(e.get(markValue), digest(description, value))
		})
	}
	return rest
}

// merge returns what the target's entry, theirs, is to become now that the
// store has ours.
//
// An entry that pmibox makes has all of our attributes, beside any that others
// add. An entry that somebody else made loses no value: it gains our credentials
// and, if it has our structural class, the attributes that it lacks.
func merge(ours *directory.PublicEntry, theirs targetEntry) targetEntry {
	made := theirs == nil || theirs.origin() != ""
	alike := made || theirs.hasClass(ours.StructuralClass)
	merged := theirs.foreignPart()
	for _, a := range ours.Attributes {
		description, values := fold(a.Name), texts(a.Values)
		switch class, isCredential := credentials[description]; {
		case isMark(description): // from a dump of a target; it must not pass for ours
		case description == objectClass:
			if alike {
				merged.addMarked(objectClass, values...)
			}
		case isCredential && !made:
			merged.addMarked(description, values...)
			merged.addMarked(objectClass, class)
		case made, alike && len(merged[description]) == 0:
			merged[description] = values
			merged.add(markAttribute, description)
		}
	}
	if made {
		merged.add(markEntry, ours.UUID)
	}
	if merged.get(markAttribute) != nil || merged.get(markValue) != nil {
		merged.addMarked(objectClass, markClass)
	}
	return merged
}

// addMarked adds to an attribute the values that it lacks, and marks them as ours.
func (e targetEntry) addMarked(description string, values ...string) {
	for _, value := range values {
		if !slices.Contains(e[description], value) && (description != objectClass || !e.hasClass(value)) {
			e.add(description, value)
			e.add(markValue, digest(description, value))
		}
	}
}

// withCredentialsOf returns e with the credentials of other and no further change.
// A target must take at least that when it refuses the rest.
func (e targetEntry) withCredentialsOf(other targetEntry) targetEntry {
	changed := maps.Clone(e)
	for description, class := range credentials {
		changed[description] = other[description]
		for _, value := range other[description] {
			if mark := digest(description, value); slices.Contains(other.get(markValue), mark) && !slices.Contains(changed.get(markValue), mark) {
				changed.add(markValue, mark)
			}
		}
		if len(other[description]) > 0 && other.hasClass(class) {
			changed.addMarked(objectClass, class)
		}
	}
	if changed.get(markValue) != nil {
		changed.addMarked(objectClass, markClass)
	}
	return changed
}

func texts(values [][]byte) []string {
	converted := make([]string, len(values))
	for i, value := range values {
		converted[i] = string(value)
	}
	return converted
}
