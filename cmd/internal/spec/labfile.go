package spec

import (
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/data/text/prose"
)

// LabSchema returns the JSON Schema of lab.yaml.
func LabSchema() []byte {
	types := map[string]reflect.Type{"bool": reflect.TypeFor[bool](), "int": reflect.TypeFor[int](), "stringSlice": reflect.TypeFor[[]labyaml.Text]()}
	var settings []labyaml.Setting
	Flags(new(Spec)).VisitAll(func(flag *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(flag)
		t, known := types[flag.Value.Type()]
		if !known {
			t = reflect.TypeFor[labyaml.Text]()
		}
		settings = append(settings, labyaml.Setting{Name: flag.Name, Doc: strings.TrimSuffix(usage, "; - is standard input"), Type: t, Choices: Choices(flag)})
	})
	return labyaml.Schema(settings)
}

// checkSettings notes in f what is wrong with its base and its settings, and takes that out.
func checkSettings(f *labyaml.File, folder fs.FS) {
	if f.Base.Line != 0 {
		f.Settings = append(f.Settings, labyaml.Item[[]labyaml.Text]{Name: labyaml.Text{Value: "base-dn", Line: f.Base.Line}, Value: []labyaml.Text{f.Base}})
	}
	lines := make(map[string]int)
	f.Settings = slices.DeleteFunc(f.Settings, func(setting labyaml.Item[[]labyaml.Text]) bool {
		var alone Spec
		Flags(&alone)
		alone.Data = "unused"
		err := apply(&alone, setting, func(path string) ([]byte, error) { return f.Attach(folder, path) })
		if err == nil {
			_, err = resolveEach(alone)
		}
		name := strings.TrimSuffix(setting.Name.Value, fileSuffix)
		if first, twice := lines[name]; twice {
			err = fmt.Errorf("%s is also given on line %d: keep one", name, first)
		}
		if lines[name] = setting.Name.Line; err != nil {
			// Without its base DN, all else in the seed would seem to be at fault.
			f.Unreadable = f.Unreadable || name == "base-dn"
			f.Faultf(setting.Name.Line, "%s", strings.TrimPrefix(err.Error(), "--"))
		}
		return err != nil
	})
}

// apply writes one setting of lab.yaml into a Spec that is bound to its flags.
func apply(s *Spec, setting labyaml.Item[[]labyaml.Text], read ReadFunc) error {
	name, flag := setting.Name.Value, s.flags.Lookup(setting.Name.Value)
	switch {
	case name == "data" || name == "seed":
		return fmt.Errorf("%s cannot be set here: give --%[1]s", name)
	case flag == nil:
		var known []string
		s.flags.VisitAll(func(flag *pflag.Flag) { known = append(known, flag.Name) })
		if nearest, ok := prose.Nearest(strings.TrimLeft(name, "-"), slices.Values(known)); ok {
			return fmt.Errorf("there is no setting %.60q; did you mean %q?", name, nearest)
		}
		return fmt.Errorf("there is no setting %.60q: `pmibox serve --help` lists them", name)
	case flag.Value.Type() != "stringSlice" && len(setting.Value) != 1:
		return errors.New(name + " takes one value: give it, in quotes if it begins with # or a bracket")
	}
	for _, text := range setting.Value {
		value := text.Value
		if on, err := labyaml.ParseBool(value); err == nil && flag.Value.Type() == "bool" {
			value = strconv.FormatBool(on)
		} else if number, err := strconv.Atoi(value); err == nil && flag.Value.Type() == "int" {
			value = strconv.Itoa(number) // the flag would take 010 for octal
		}
		if flag.Value.Set(value) != nil {
			return fmt.Errorf("%s is %.40q: write %s", name, value, map[string]string{"bool": "true or false", "int": "a whole number", "stringSlice": "a list"}[flag.Value.Type()])
		}
	}
	return readNamedFile(s, flag, read)
}

// withSettings returns s with those of the checked settings of f that it does not give itself.
func withSettings(s Spec, f *labyaml.File, folder fs.FS) (Spec, error) {
	var merged Spec
	flags, zero := Flags(&merged), Flags(new(Spec))
	merged = s
	merged.flags = flags
	if s.flags != nil {
		s.flags.VisitAll(func(flag *pflag.Flag) { flags.Lookup(flag.Name).Changed = flag.Changed })
	}
	given := func(name string) bool {
		if flag := flags.Lookup(name); flag == nil || flag.Value.String() != zero.Lookup(name).Value.String() {
			return flag != nil
		}
		return flags.Changed(name) || name == "publish-ca" && s.PublishCA != nil
	}
	for _, setting := range f.Settings {
		if !given(strings.TrimSuffix(setting.Name.Value, fileSuffix)) {
			if err := apply(&merged, setting, func(path string) ([]byte, error) { return f.Attach(folder, path) }); err != nil {
				return s, err
			}
			flags.Lookup(setting.Name.Value).Changed = true
		}
	}
	return merged, nil
}
