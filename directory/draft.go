package directory

import (
	"math/big"
	"slices"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/packed"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// A draft is the editable form of an entry that is being written. Its values may lie in the memory
// map or belong to a caller, so they are replaced and never changed in place.
type draft struct {
	name       dn.DN
	attributes []attribute
}

// An attribute is an [Attribute] that the schema has validated.
type attribute struct {
	schema.Description
	values [][]byte
}

// An edit is a [Modification] that the schema has validated.
type edit struct {
	op ModifyOp
	attribute
}

func (sv *schemaVersion) draftOf(r row) *draft {
	d := &draft{name: r.name()}
	for stored, values := range r.Attributes() {
		description, err := sv.schema.Describe(string(stored))
		if err != nil {
			panic(packed.ErrDamaged)
		}
		d.attributes = append(d.attributes, attribute{description, slices.Collect(values.All())})
	}
	return d
}

// keptTypes are the operational attributes that every stored entry has.
var keptTypes = []string{structuralObjectClass, entryUUID, creatorsName, createTimestamp, modifiersName, modifyTimestamp}

// rowOf encodes a draft that is complete.
func (sv *schemaVersion) rowOf(d *draft) row {
	encoded := slices.Grow(packed.New(d.name.String()), 1024)
	for _, a := range d.attributes {
		if !a.Type.Operational || a.Type.Added {
			encoded = encoded.Append(a.String(), a.values...)
		}
	}
	for _, name := range keptTypes {
		encoded = encoded.Append(name, d.get(sv.description(name))...)
	}
	return row{sv.key(d.name), encoded}
}

// description returns the description of one of the directory's own attributes.
func (sv *schemaVersion) description(name string) schema.Description {
	return schema.Description{Type: sv.schema.AttributeType(name)}
}

func (d *draft) get(description schema.Description) [][]byte {
	for _, a := range d.attributes {
		if a.Description == description {
			return a.values
		}
	}
	return nil
}

// set gives an attribute its values. Without any, it removes the attribute.
func (d *draft) set(description schema.Description, values ...[]byte) {
	i := slices.IndexFunc(d.attributes, func(a attribute) bool { return a.Description == description })
	switch {
	case i >= 0 && len(values) == 0:
		d.attributes = slices.Delete(d.attributes, i, i+1)
	case i >= 0:
		d.attributes[i].values = values
	case len(values) > 0:
		d.attributes = append(d.attributes, attribute{description, values})
	}
}

// extend appends the values of a, whether or not d has them.
func (d *draft) extend(a attribute) {
	d.set(a.Description, append(d.get(a.Description), a.values...)...)
}

// apply makes one modification (RFC 4511 section 4.6). If permissive, what is
// already so is no error, and a missing number counts from zero.
func (d *draft) apply(e edit, permissive bool) (err error) {
	held := attribute{e.Description, d.get(e.Description)}
	var values [][]byte
	switch {
	case e.op == ModifyReplace, held.values == nil && (e.op == ModifyAdd || e.op == ModifyIncrement && permissive):
		values = e.values
	case held.values == nil && e.op == ModifyDelete && permissive:
	case held.values == nil:
		err = refuseField(e.Type.Name, NoSuchAttribute, "the entry has no %s", e.Description)
	case e.op == ModifyIncrement:
		values = incremented(held.values, e.values[0])
	case len(e.values) == 0:
	case e.Type.Equality == nil:
		err = errNoEquality(e.Type)
	case e.op == ModifyAdd:
		values, err = held.with(e.values, permissive)
	default:
		values, err = held.without(e.values, permissive)
	}
	if err == nil {
		d.set(e.Description, values...)
	}
	return err
}

// appendKey appends what a value of a is compared by.
func (a attribute) appendKey(dst, value []byte) []byte {
	if a.Type.Equality == nil {
		return append(dst, value...)
	}
	key, valid := a.Type.Equality.Key(dst, value)
	if !valid { // an added type may have a rule that does not suit its syntax
		return append(dst, value...)
	}
	return key
}

// locate returns where each of values stands among those of a, or -1.
func (a attribute) locate(values [][]byte) []int {
	places := slices.Repeat([]int{-1}, len(values))
	wanted := make(map[string]int, len(values))
	for i, value := range values {
		wanted[string(a.appendKey(nil, value))] = i
	}
	var key []byte
	for place, value := range a.values {
		key = a.appendKey(key[:0], value)
		if i, ok := wanted[string(key)]; ok {
			places[i] = place
		}
	}
	return places
}

func (a attribute) with(values [][]byte, permissive bool) ([][]byte, error) {
	result := slices.Clip(a.values)
	for i, place := range a.locate(values) {
		if place < 0 {
			result = append(result, values[i])
		} else if !permissive {
			return nil, refuseField(a.Type.Name, AttributeOrValueExists, "%s already has %s", a.Description, a.quote(values[i]))
		}
	}
	return result, nil
}

func (a attribute) without(values [][]byte, permissive bool) ([][]byte, error) {
	gone := make(map[int]bool, len(values))
	for i, place := range a.locate(values) {
		if place < 0 && !permissive {
			return nil, refuseField(a.Type.Name, NoSuchAttribute, "%s does not have %s", a.Description, a.quote(values[i]))
		}
		gone[place] = true
	}
	var result [][]byte
	for place, value := range a.values {
		if !gone[place] {
			result = append(result, value)
		}
	}
	return result, nil
}

// incremented is RFC 4525. The schema has seen to it that all are integers.
func incremented(values [][]byte, by []byte) [][]byte {
	var n, step big.Int
	step.SetString(string(by), 10)
	result := make([][]byte, len(values))
	for i, value := range values {
		n.SetString(string(value), 10)
		result[i] = n.Add(&n, &step).Append(nil, 10)
	}
	return result
}
