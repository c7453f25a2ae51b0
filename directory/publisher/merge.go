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

// credentials are the attributes that decisions rest on, each with the class
// that allows it.
var credentials = map[string]string{acs: "pmiUser", fold(acrls): "pmiAA", pkcs: "pkiUser"}

func fold(description string) string { return strings.ToLower(description) }

// A replica is an entry in the target: its values, by folded description. Nil is no entry.
type replica map[string][]string

func (r replica) get(description string) []string { return r[fold(description)] }

func (r replica) add(description string, values ...string) {
	r[fold(description)] = slices.Concat(r.get(description), values)
}

func (r replica) hasClass(class string) bool {
	return slices.ContainsFunc(r[objectClass], func(held string) bool { return strings.EqualFold(held, class) })
}

// origin returns the entryUUID for which pmibox made r, or "" if somebody else made it.
func (r replica) origin() string { return strings.Join(r.get(markEntry), "") }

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

// others returns what r holds that pmibox did not put there. In an entry that
// pmibox made, no AC or ACRL is anybody else's.
func (r replica) others() replica {
	ours := append([]string{markEntry, markAttribute, markValue}, r.get(markAttribute)...)
	if r.origin() != "" {
		ours = append(ours, acs, acrls)
	}
	rest := replica{}
	maps.Copy(rest, r)
	for _, description := range ours {
		delete(rest, fold(description))
	}
	for _, description := range append(slices.Collect(maps.Keys(credentials)), objectClass) {
		rest[description] = slices.DeleteFunc(slices.Clone(rest[description]), func(value string) bool {
			return slices.Contains(r.get(markValue), digest(description, value))
		})
	}
	return rest
}

// merge returns what the target's entry, theirs, is to become now that the
// store has ours.
//
// An entry that pmibox makes has all of our attributes, beside any that others
// add. An entry that somebody else made loses no value: it gains our
// credentials, and if it is of our kind the attributes that it lacks.
func merge(ours *directory.PublicEntry, theirs replica) replica {
	made := theirs == nil || theirs.origin() != ""
	alike := made || theirs.hasClass(ours.StructuralClass)
	merged := theirs.others()
	for _, a := range ours.Attributes {
		description, values := fold(a.Name), texts(a.Values)
		switch class, isCredential := credentials[description]; {
		case isMark(description): // from a dump of a target; it must not pass for ours
		case description == objectClass:
			if alike {
				merged.share(objectClass, values...)
			}
		case isCredential && !made:
			merged.share(description, values...)
			merged.share(objectClass, class)
		case made, alike && len(merged[description]) == 0:
			merged[description] = values
			merged.add(markAttribute, description)
		}
	}
	if made {
		merged.add(markEntry, ours.UUID)
	}
	if merged.get(markAttribute) != nil || merged.get(markValue) != nil {
		merged.share(objectClass, markClass)
	}
	return merged
}

// share adds to an attribute the values that it lacks, and marks them as ours.
func (r replica) share(description string, values ...string) {
	for _, value := range values {
		if !slices.Contains(r[description], value) && (description != objectClass || !r.hasClass(value)) {
			r.add(description, value)
			r.add(markValue, digest(description, value))
		}
	}
}

// withCredentialsOf returns r with the credentials of other and no further
// change: what a target must still take when it refuses the rest.
func (r replica) withCredentialsOf(other replica) replica {
	changed := maps.Clone(r)
	for description, class := range credentials {
		changed[description] = other[description]
		for _, value := range other[description] {
			if mark := digest(description, value); slices.Contains(other.get(markValue), mark) && !slices.Contains(changed.get(markValue), mark) {
				changed.add(markValue, mark)
			}
		}
		if len(other[description]) > 0 && other.hasClass(class) {
			changed.share(objectClass, class)
		}
	}
	if changed.get(markValue) != nil {
		changed.share(objectClass, markClass)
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
