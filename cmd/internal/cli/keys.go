package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/seedkeys"
	"github.com/pmibox/pmibox/cmd/internal/spec"
)

func keysCommand() *cobra.Command {
	return group("keys", "Work with the keys of a seed", keysGenerateCommand())
}

func keysGenerateCommand() *cobra.Command {
	var s spec.Spec
	cmd := &cobra.Command{
		Use:   "generate DIR",
		Short: "Give a seed keys of its own, so that every lab from it is the same",
		Long: "Write DIR/keys: ca, aa, saml, oidc and tls, each as NAME.key with NAME.pem. A pair that is there is kept.\n" +
			"The certificates have the base DN and the host names that serve would use with this seed.",
		Args: operands(1, "one seed folder"),
	}
	settings, names := spec.Flags(&s), []string{"base-dn", "code-page", "tls-name"}
	for _, name := range names {
		addSetting(cmd, settings.Lookup(name))
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if args[0] == "" {
			return errEmptyFolder
		}
		if err := applyEnvironment(cmd.Flags(), names...); err != nil {
			return err
		}
		if err := refuseEmpty(cmd); err != nil {
			return err
		}
		s.Seed, s.Data = args[0], os.DevNull // no store has a say in the base DN
		config, err := spec.Resolve(s)
		if err != nil {
			return err
		}
		if config.LabFileErr != nil { // the base DN may be lost in one of its faults
			return config.LabFileErr
		}
		written, err := seedkeys.Generate(config.Seed.Folder, config.BaseDN, config.Endpoints.Hosts(), config.RealNow())
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		for _, file := range written {
			fmt.Fprintln(out, "wrote", inspect.Visible(file))
		}
		_, err = fmt.Fprintf(out, "\nThey are for the base DN %s. Whoever can read them can act as any lab from this seed.\n", inspect.Visible(config.BaseDN.String()))
		return err
	}
	return cmd
}
