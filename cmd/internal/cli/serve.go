package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/spec"
)

const defaultData = "./pmibox-data"

func serveCommand() *cobra.Command {
	var s spec.Spec
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the appliance",
		Long: "Run the appliance. It needs no configuration.\nEvery flag is also a variable: --base-dn is " + variableFor("base-dn") + ".\n" +
			"All but --data and --seed are also settings of lab.yaml, over which a flag or a variable wins.",
		Args: noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, &s) },
	}
	settings, flags := spec.Flags(&s), cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&s.Data, "data", defaultData, "the `folder` of all state, and the only one written to")
	flags.StringVar(&s.Seed, "seed", "", "a `folder` to load at the first start (lab.yaml, *.ldif, *.schema, *.xml, roles.csv), or a lab.yaml alone")
	settings.VisitAll(func(flag *pflag.Flag) { addSetting(cmd, flag) })
	return cmd
}

// addSetting gives cmd one of the flags of package spec.
func addSetting(cmd *cobra.Command, flag *pflag.Flag) {
	cmd.Flags().AddFlag(flag)
	if choices := spec.Choices(flag); choices != nil {
		completeWith(cmd, flag.Name, choices...)
	}
}

// refuseEmpty refuses an empty value for the settings that a Spec would then give
// their default. In a script it is an unset variable.
func refuseEmpty(cmd *cobra.Command) error {
	for _, name := range []string{"ldap", "ldaps", "http", "https", "base-dn"} {
		switch flag := cmd.Flag(name); {
		case flag == nil || !flag.Changed || flag.Value.String() != "":
		case name == "base-dn":
			return errors.New("--base-dn: the DN is empty: give one such as dc=example,dc=org")
		default:
			return fmt.Errorf(`--%s "" is no address: give HOST:PORT, or %s`, name, endpoint.Off)
		}
	}
	return nil
}

func serve(cmd *cobra.Command, s *spec.Spec) error {
	if err := applyEnvironment(cmd.Flags()); err != nil {
		return err
	}
	if err := refuseEmpty(cmd); err != nil {
		return err
	}
	if err := spec.ReadFiles(s, fileReader(cmd)); err != nil {
		return err
	}
	s.Environ = os.Environ()
	config, err := spec.Resolve(*s)
	if err != nil {
		return err
	}
	log := logFlags{config.Logging}
	if config.Log, err = log.logger(cmd); err != nil {
		return err
	}
	config.BulkLoad, config.AfterHash = headroom.BulkLoad, headroom.Reclaim
	a, err := appliance.Start(cmd.Context(), config)
	if errors.Is(err, context.Canceled) {
		return nil
	}
	if err != nil {
		return err
	}
	log.ready(cmd, banner(a.Info, config), "pmibox is ready", "endpoints", a.URLs, "files", a.Files)
	headroom.Enable()
	debug.FreeOSMemory() // seeding needs far more than serving does

	context.AfterFunc(cmd.Context(), func() { _ = a.Close() }) // Wait returns the same error
	return a.Wait()
}
