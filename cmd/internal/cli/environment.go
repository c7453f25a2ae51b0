package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/spec"
)

// variableFor returns the environment variable that stands for a flag.
func variableFor(flag string) string {
	return "PMIBOX_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applyEnvironment sets each of the named flags that was not given from its
// variable, unless that is empty. No names means all flags.
func applyEnvironment(flags *pflag.FlagSet, names ...string) (err error) {
	// A flag wins over the variable of its other form too.
	setting := func(flag *pflag.Flag) string { return strings.TrimSuffix(flag.Name, "-file") }
	var given []string
	flags.Visit(func(flag *pflag.Flag) { given = append(given, setting(flag)) })

	flags.VisitAll(func(flag *pflag.Flag) {
		variable := variableFor(flag.Name)
		value := os.Getenv(variable)
		if err != nil || value == "" || slices.Contains(given, setting(flag)) || len(names) > 0 && !slices.Contains(names, flag.Name) {
			return
		}
		if err = flag.Value.Set(value); err != nil {
			err = fmt.Errorf("%s=%q is no good value for --%s (%s): correct or unset it", variable, value, flag.Name, flag.Usage)
		}
		flag.Changed = true
	})
	return err
}

// A secretFlag is a password, given as --NAME or in the file of --NAME-file.
type secretFlag struct{ name, value, file string }

func (s *secretFlag) addTo(flags *pflag.FlagSet, name, usage string) {
	s.name = name
	flags.StringVar(&s.value, name, "", usage)
	flags.StringVar(&s.file, name+"-file", "", "read --"+name+" from this `file`; - is standard input")
}

// read returns the password, or "" if none was given. A line end in the file
// is no part of it.
func (s *secretFlag) read(cmd *cobra.Command) (string, error) {
	return spec.ReadSecret(s.name, s.value, s.file, fileReader(cmd))
}

// fileReader reads the files that flags name.
func fileReader(cmd *cobra.Command) spec.ReadFunc {
	return func(path string) ([]byte, error) { return readFile(cmd, path) }
}
