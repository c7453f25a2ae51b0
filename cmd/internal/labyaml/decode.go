package labyaml

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/pmibox/pmibox/data/text/prose"
)

// A key is a field of the format, as its tags describe it.
type key struct {
	name, doc string
	field     reflect.StructField
	required  bool
	short     bool // a single value in the place of the mapping is this key's
}

func keysOf(t reflect.Type) (keys []key) {
	for field := range t.Fields() {
		if tag, ok := field.Tag.Lookup("key"); ok {
			parts := strings.Split(tag, ",")
			keys = append(keys, key{parts[0], field.Tag.Get("doc"), field, slices.Contains(parts[1:], "required"), slices.Contains(parts[1:], "short")})
		}
	}
	return keys
}

var mapType = reflect.TypeFor[interface{ isMap() }]()

// A decoder fills a File from YAML's nodes. It takes each value as the type of its
// field demands, and never as YAML would guess.
type decoder struct {
	*File
	folder fs.FS
}

func decodeInto(f *File, root *yaml.Node, folder fs.FS) {
	decoder{f, folder}.decode(Text{"the file", root.Line}, root, reflect.ValueOf(f).Elem())
}

// decode sets v to n, which stands under the given key, and reports whether it could.
func (d decoder) decode(under Text, n *yaml.Node, v reflect.Value) (ok bool) {
	n = resolve(n)
	switch p := v.Addr().Interface().(type) {
	case *Text:
		*p, ok = d.text(under, n)
		return ok
	case *Attachment:
		*p, ok = d.attachment(under, n)
		return ok
	case *bool:
		return decodeParsed(d, under, n, p, ParseBool, "write true or false")
	case *int:
		return decodeParsed(d, under, n, p, strconv.Atoi, "write a whole number")
	}
	switch {
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		if ok = d.decode(under, n, v.Elem()); !ok {
			v.SetZero()
		}
		return ok
	case v.Type().Implements(mapType):
		return d.decodeMap(under, n, v)
	case v.Kind() == reflect.Slice:
		return d.decodeList(under, n, v)
	}
	return d.decodeStruct(under, n, v)
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (d decoder) text(under Text, n *yaml.Node) (_ Text, ok bool) {
	switch {
	case n.Kind == yaml.SequenceNode:
		d.Faultf(n.Line, "%s takes one value, not a list: keep one, or put it in quotes if it begins with [", under.Value)
	case n.Kind == yaml.MappingNode:
		d.Faultf(n.Line, `%s takes one value, not keys: put it in quotes if it begins with { or has ": " in it`, under.Value)
	case n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!"):
		d.Faultf(n.Line, "YAML takes a value that begins with ! for a tag: put the value of %s in quotes", under.Value)
	case n.Tag == "!!binary":
		d.Faultf(n.Line, "%s takes text: move a binary value to an LDIF file", under.Value)
	case n.Value == "" || isNull(n) && n.Value == "~":
		d.Faultf(under.Line, "%s has no value: give one, in quotes if it begins with # or &, or remove the key", under.Value)
	case n.Style == 0 && strings.IndexAny(n.Value, "“”„‘’") == 0:
		d.Faultf(n.Line, `%s has a curly quote, which YAML takes as part of the value: use straight quotes, "like this"`, under.Value)
	default:
		if n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 {
			d.quoted[Text{n.Value, n.Line}] = true
		}
		return Text{n.Value, n.Line}, true
	}
	return Text{}, false
}

func decodeParsed[T any](d decoder, under Text, n *yaml.Node, into *T, parse func(string) (T, error), advice string) bool {
	text, ok := d.text(under, n)
	if !ok {
		return false
	}
	var err error
	if *into, err = parse(text.Value); err != nil {
		d.Faultf(text.Line, "%s is %.40q: %s", under.Value, text.Value, advice)
	}
	return err == nil
}

// ParseBool reads the words for true and false of every version of YAML.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "y", "on":
		return true, nil
	case "no", "n", "off":
		return false, nil
	}
	return strconv.ParseBool(strings.ToLower(text))
}

// LocalPath returns the clean form of a path that lab.yaml gives, which must stay
// below the seed folder.
func LocalPath(text string) (string, error) {
	clean := path.Clean(strings.ReplaceAll(text, `\`, "/"))
	if !fs.ValidPath(clean) {
		return "", fmt.Errorf("%.200q is not below the seed folder: move it there, and give its path from that folder", text)
	}
	return clean, nil
}

func (d decoder) attachment(under Text, n *yaml.Node) (a Attachment, ok bool) {
	if a.Text, ok = d.text(under, n); !ok {
		return a, false
	}
	var err error
	if a.Content, err = d.Attach(d.folder, a.Value); err != nil {
		d.Faultf(a.Line, "%s: %v", under.Value, err)
	}
	return a, true // so that it is not reported as missing too
}

// Attach reads a file that a key names, and notes it in f.Attached.
func (f *File) Attach(folder fs.FS, text string) ([]byte, error) {
	name, err := LocalPath(text)
	if err != nil {
		return nil, err
	}
	f.Attached = append(f.Attached, name)
	if info, err := fs.Stat(folder, name); err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("there is no file %.200q: give its path from the seed folder", text)
	}
	content, err := fs.ReadFile(folder, name)
	if err == nil && len(content) == 0 {
		return nil, errors.New(name + " is empty: save it again")
	}
	return content, err
}

// decodeList also takes one value in the place of a list. The list is not nil
// afterwards, which tells an empty one from an absent one.
func (d decoder) decodeList(under Text, n *yaml.Node, v reflect.Value) bool {
	items := n.Content
	if n.Kind != yaml.SequenceNode && !isNull(n) {
		items = []*yaml.Node{n}
	}
	v.Set(reflect.MakeSlice(v.Type(), 0, len(items)))
	for _, item := range items {
		value := reflect.New(v.Type().Elem()).Elem()
		if d.decode(Text{under.Value, item.Line}, item, value) {
			v.Set(reflect.Append(v, value))
		}
	}
	delete(d.quoted, Text{n.Value, n.Line}) // "a, b" in the place of a list may well mean two
	return v.Len() > 0 || len(items) == 0
}

func (d decoder) decodeMap(under Text, n *yaml.Node, v reflect.Value) bool {
	pairs, ok := d.pairs(under, n, "write each as NAME: with its values after it, and no - before it")
	v.Set(reflect.MakeSlice(v.Type(), 0, len(pairs)))
	for _, p := range pairs {
		if strings.TrimSpace(p.key.Value) == "" || strings.ContainsFunc(p.key.Value, unicode.IsControl) {
			d.Faultf(p.key.Line, "%.60q is no name: give one line of text", p.key.Value)
			continue
		}
		item := reflect.New(v.Type().Elem()).Elem()
		item.FieldByName("Name").Set(reflect.ValueOf(p.key))
		d.decode(p.key, p.value, item.FieldByName("Value")) // the name stays, so that nothing that refers to it is at fault
		v.Set(reflect.Append(v, item))
	}
	return ok
}

func (d decoder) decodeStruct(under Text, n *yaml.Node, v reflect.Value) bool {
	keys := keysOf(v.Type())
	if line := v.FieldByName("Line"); line.IsValid() {
		line.SetInt(int64(under.Line))
	}
	if keys[0].short && n.Kind == yaml.ScalarNode {
		return d.decode(under, n, v.FieldByIndex(keys[0].field.Index))
	}
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	advice := "write " + names[0] + ": or another key, with a space after the colon" + adviceOn[v.Type()]
	if slices.Contains(names, under.Value) {
		advice = "indent it further than the name that it belongs to"
	}
	pairs, ok := d.pairs(under, n, advice)
	if !ok {
		return false
	}
	misspelt, faults := false, len(d.Faults)
	for _, p := range pairs {
		if i := slices.Index(names, p.key.Value); i >= 0 {
			d.decode(p.key, p.value, v.FieldByIndex(keys[i].field.Index))
		} else {
			d.Faultf(p.key.Line, "%s has no key %.60q%s", under.Value, p.key.Value, keyHint(n, p, names, adviceOn[v.Type()]))
			misspelt = true
		}
	}
	if faulty := v.FieldByName("Faulty"); faulty.IsValid() {
		faulty.SetBool(len(d.Faults) > faults)
	}
	for _, k := range keys {
		if !k.required || !v.FieldByIndex(k.field.Index).IsZero() {
			continue
		}
		if ok = false; !misspelt && !slices.ContainsFunc(pairs, func(p pair) bool { return p.key.Value == k.name }) {
			d.Faultf(under.Line, "%s lacks the key %s: add it", under.Value, k.name)
		}
	}
	return ok
}

// adviceOn says where that belongs which people often look for among the keys of a type.
var adviceOn = map[reflect.Type]string{
	reflect.TypeFor[Person](): "; an LDAP attribute goes under attributes, as in attributes: {mail: ann@example.org}",
	reflect.TypeFor[Group]():  "; to give it a member, name the group under that person's groups",
	reflect.TypeFor[Role]():   "; to give it a holder, name the role under that person's roles",
}

// keyHint returns the end of the message about an unknown key in the mapping n.
func keyHint(n *yaml.Node, p pair, known []string, advice string) string {
	nearest, ok := prose.Nearest(p.key.Value, slices.Values(known))
	bare := n.Style == yaml.FlowStyle && isNull(p.value)
	switch before, _, glued := strings.Cut(p.key.Value, ":"); {
	case glued && slices.Contains(known, before):
		return ": put a space after the colon"
	case ok && p.key.Value != "excludes": // whose nearest key means the opposite
		return fmt.Sprintf("; did you mean %q?", nearest)
	case bare:
		return ": between { and }, put a value that has a comma in quotes, and a list in [ and ]"
	}
	return ": check its indentation, or use " + prose.List(known, "or") + advice
}

// A pair is a key of a mapping with its value.
type pair struct {
	key   Text
	value *yaml.Node
}

// pairs returns the pairs of a mapping, with those that its merge key (<<) adds.
// An empty value counts as an empty mapping. Advice is for a node that is neither.
func (d decoder) pairs(under Text, n *yaml.Node, advice string) (pairs []pair, ok bool) {
	if isNull(n) || n.Kind == yaml.SequenceNode && len(n.Content) == 0 {
		return nil, true
	}
	if n.Kind != yaml.MappingNode {
		found := map[yaml.Kind]string{yaml.SequenceNode: "a list", yaml.ScalarNode: "one value"}[n.Kind]
		d.Faultf(n.Line, "%s takes keys, not %s: %s", under.Value, found, advice)
		return nil, false
	}
	var merged []pair
	lines := make(map[string]int)
	for both := range slices.Chunk(n.Content, 2) {
		k, value := resolve(both[0]), resolve(both[1])
		switch first, twice := lines[k.Value]; {
		case k.Kind != yaml.ScalarNode:
			d.Faultf(k.Line, "a key of %s is no plain name: put it in quotes", under.Value)
		case k.Tag == "!!merge":
			merged = append(merged, d.merged(value)...)
		case twice:
			d.Faultf(k.Line, "%.60q is already on line %d: join the two, or rename one", k.Value, first)
		default:
			lines[k.Value], pairs = k.Line, append(pairs, pair{Text{k.Value, k.Line}, value})
		}
	}
	for _, p := range merged {
		if _, own := lines[p.key.Value]; !own {
			lines[p.key.Value], pairs = p.key.Line, append(pairs, p)
		}
	}
	return pairs, true
}

// merged returns the pairs of the mapping, or of the list of mappings, under a merge key.
func (d decoder) merged(n *yaml.Node) (all []pair) {
	mappings := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		mappings = n.Content
	}
	for _, mapping := range mappings {
		pairs, _ := d.pairs(Text{"<<", n.Line}, resolve(mapping), "give the alias of a mapping")
		all = append(all, pairs...)
	}
	return all
}
