package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
)

const defaultData = "./pmibox-data"

// serveFlags are the flags of "serve": those that go straight into the
// configuration, and the rest as they were typed.
type serveFlags struct {
	config                      appliance.Config
	seed                        seedFlags
	log                         logFlags
	adminPassword, userPassword secretFlag
	publish                     publishFlags
	anonymous                   bool
}

func serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the appliance",
		Long:  "Run the appliance. It needs no configuration.\nEvery flag is also a variable: --base-dn is " + variableFor("base-dn") + ".",
		Args:  noOperands,
		RunE:  func(cmd *cobra.Command, _ []string) error { return f.serve(cmd) },
	}
	flags, config := cmd.Flags(), &f.config
	flags.SortFlags = false
	flags.StringVar(&config.Data, "data", defaultData, "the `folder` of all state, and the only one written to")
	flags.StringVar(&config.Listen.LDAP, "ldap", "127.0.0.1:1389", "the `address` for LDAP; port 0 picks one, and off disables it")
	flags.StringVar(&config.Listen.LDAPS, "ldaps", "127.0.0.1:1636", "the `address` for LDAP over TLS")
	flags.StringVar(&config.Listen.HTTP, "http", "127.0.0.1:8080", "the `address` for HTTP")
	flags.StringVar(&config.Listen.HTTPS, "https", "127.0.0.1:8443", "the `address` for HTTPS")
	flags.StringVar(&config.PublicURL, "public-url", "", "the `URL` of the HTTP listener that metadata and certificates give (default http://localhost:PORT)")
	flags.StringVar(&config.PublicTLSURL, "public-tls-url", "", "the `URL` of the HTTPS listener, likewise (default https://localhost:PORT)")
	flags.StringVar(&config.EntityID, "entity-id", "", "the `URI` that names the SAML services (default PUBLIC-URL/saml/metadata)")
	flags.StringSliceVar(&config.TLSNames, "tls-name", nil, "further host `names` or IP addresses for the TLS certificate")
	f.adminPassword.addTo(flags, "admin-password", "the `password` of cn=admin,BASE (default: generated at the first start)")
	f.userPassword.addTo(flags, "user-password", "the `password` of the example lab's users (default: generated at the first start)")
	flags.StringVar(&config.Seed, "seed", "", "a `folder` to load at the first start: *.ldif, *.schema, a policy and SP metadata as *.xml, roles.csv")
	f.seed.addTo(cmd)
	flags.IntVar(&config.SizeLimit, "size-limit", 0, "the most `entries` that one LDAP search returns to anybody but the administrator (default: no limit)")
	flags.BoolVar(&f.anonymous, "anonymous", true, "let anybody read the directory, but for its secrets")
	flags.BoolVar(&config.RequireTLS, "require-tls", false, "refuse passwords that come in the clear")
	flags.BoolVar(&config.LabControls, "lab-controls", false, "let the administrator move the clock and make ACs, assertions and LDAP operations fail: see pmibox lab")
	f.publish.addTo(flags)
	f.log.addTo(cmd)
	return cmd
}

func (f *serveFlags) serve(cmd *cobra.Command) error {
	if err := applyEnvironment(cmd.Flags()); err != nil {
		return err
	}
	if err := f.complete(cmd); err != nil {
		return err
	}
	a, err := appliance.Start(cmd.Context(), f.config)
	if errors.Is(err, context.Canceled) {
		return nil
	}
	if err != nil {
		return err
	}
	f.log.ready(cmd, banner(a, f.config), "pmibox is ready", "endpoints", a.URLs, "files", a.Files)
	headroom.Keep()
	return a.Run(cmd.Context())
}

// complete fills in the rest of the configuration.
func (f *serveFlags) complete(cmd *cobra.Command) (err error) {
	config := &f.config
	if err := f.seed.fill(cmd, config); err != nil {
		return err
	}
	if config.SizeLimit < 0 {
		return fmt.Errorf("--size-limit %d is negative: give a number of entries, or 0 for no limit", config.SizeLimit)
	}
	if config.Data == "" {
		return errors.New("--data is empty: give a folder")
	}
	if config.Log, err = f.log.logger(cmd); err != nil {
		return err
	}
	config.Now, config.RefuseAnonymous = time.Now, !f.anonymous

	if config.PublishTo, err = f.publish.target(cmd); err != nil {
		return err
	}

	var adminErr, userErr error
	config.AdminPassword, adminErr = f.adminPassword.read(cmd)
	config.UserPassword, userErr = f.userPassword.read(cmd)
	return cmp.Or(adminErr, userErr)
}

func loadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--zone: no time zone %q: give one such as Europe/London", name)
	}
	return zone, nil
}
