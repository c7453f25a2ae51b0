package cli

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/spec"
)

const defaultData = "./pmibox-data"

// serveFlags are the flags of "serve". Most write straight into the Spec.
type serveFlags struct {
	spec                                         spec.Spec
	seed                                         seedFlags
	log                                          logFlags
	adminPassword, userPassword, publishPassword secretFlag
	adminToken, pepToken                         secretFlag
	publishCA                                    string
	anonymous                                    bool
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
	flags, s := cmd.Flags(), &f.spec
	flags.SortFlags = false
	flags.StringVar(&s.Data, "data", defaultData, "the `folder` of all state, and the only one written to")
	flags.StringVar(&s.LDAP, "ldap", spec.DefaultLDAP, "the `address` for LDAP; port 0 picks one, and off disables it")
	flags.StringVar(&s.LDAPS, "ldaps", spec.DefaultLDAPS, "the `address` for LDAP over TLS")
	flags.StringVar(&s.HTTP, "http", spec.DefaultHTTP, "the `address` for HTTP")
	flags.StringVar(&s.HTTPS, "https", spec.DefaultHTTPS, "the `address` for HTTPS")
	flags.StringVar(&s.PublicURL, "public-url", "", "the `URL` of the HTTP listener that metadata and certificates give (default http://localhost:PORT)")
	flags.StringVar(&s.PublicTLSURL, "public-tls-url", "", "the `URL` of the HTTPS listener, likewise (default https://localhost:PORT)")
	flags.StringVar(&s.EntityID, "entity-id", "", "the `URI` that names the SAML services (default PUBLIC-URL/saml/metadata)")
	flags.StringSliceVar(&s.TLSNames, "tls-name", nil, "further host `names` or IP addresses for the TLS certificate")
	f.adminPassword.addTo(flags, "admin-password", "the `password` of cn=admin,BASE (default: generated at the first start)")
	f.userPassword.addTo(flags, "user-password", "the `password` of the example lab's users (default: generated at the first start)")
	f.adminToken.addTo(flags, "admin-token", "the bearer `token` of the administrator (default: generated at the first start)")
	f.pepToken.addTo(flags, "pep-token", "the bearer `token` of the enforcement points (default: generated at the first start)")
	flags.StringVar(&s.Seed, "seed", "", "a `folder` to load at the first start: *.ldif, *.schema, a policy and SP metadata as *.xml, roles.csv")
	f.seed.addTo(cmd, s)
	flags.IntVar(&s.SizeLimit, "size-limit", 0, "the most `entries` that one LDAP search returns to anybody but the administrator (default: no limit)")
	flags.BoolVar(&f.anonymous, "anonymous", true, "let anybody read the directory, but for its secrets")
	flags.BoolVar(&s.RequireTLS, "require-tls", false, "refuse passwords that come in the clear")
	flags.BoolVar(&s.LabControls, "lab-controls", false, "let the administrator move the clock and make ACs, assertions and LDAP operations fail: see pmibox lab")
	flags.StringVar(&s.PublishTo, "publish-to", "", "keep the directory at this ldaps:// or ldap:// `URL` up to date, without passwords or keys")
	flags.StringVar(&s.PublishBindDN, "publish-bind-dn", "", "the `DN` to bind as there")
	f.publishPassword.addTo(flags, "publish-password", "the `password` of that DN")
	flags.StringVar(&f.publishCA, "publish-ca", "", "trust the CA in this `file` there (default: the system's); with ldap:// it turns on StartTLS")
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
	config, err := spec.Resolve(f.spec)
	if err != nil {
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
	f.log.ready(cmd, banner(a.Info, config), "pmibox is ready", "endpoints", a.URLs, "files", a.Files)
	headroom.Enable()
	debug.FreeOSMemory() // seeding needs far more than serving does

	context.AfterFunc(cmd.Context(), func() { _ = a.Close() }) // Wait returns the same error
	return a.Wait()
}

// complete writes into the Spec what the flags do not write themselves.
func (f *serveFlags) complete(cmd *cobra.Command) (err error) {
	s := &f.spec
	s.RefuseAnonymous = !f.anonymous
	if err := f.seed.complete(cmd, s); err != nil {
		return err
	}
	// A Spec would take an empty address for the default. In a script it is an unset variable.
	for _, name := range []string{"ldap", "ldaps", "http", "https"} {
		if cmd.Flag(name).Value.String() == "" {
			return fmt.Errorf(`--%s "" is no address: give HOST:PORT, or %s`, name, endpoint.Off)
		}
	}
	if s.Log, err = f.log.logger(cmd); err != nil {
		return err
	}
	if s.PublishCA, err = readRoots(cmd, "publish-ca", f.publishCA, "the certificate of the target's CA"); err != nil {
		return err
	}
	for _, secret := range []struct {
		flag  *secretFlag
		value *string
	}{
		{&f.adminPassword, &s.AdminPassword}, {&f.userPassword, &s.UserPassword}, {&f.publishPassword, &s.PublishPassword},
		{&f.adminToken, &s.AdminToken}, {&f.pepToken, &s.PEPToken},
	} {
		if *secret.value, err = secret.flag.read(cmd); err != nil {
			return err
		}
	}
	return nil
}
