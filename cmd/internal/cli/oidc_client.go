package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/web/api/client"
	"github.com/pmibox/pmibox/web/oidc"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

var oidcClients = table[*client.OIDCClient]{
	[]string{"ID", "TYPE", "REDIRECTS"},
	func(c *client.OIDCClient) []string { return []string{c.ID, c.Type(), strings.Join(c.Redirects, " ")} },
}

var oneClientID = operands(1, "the ID of one client")

func clientCommand() *cobra.Command {
	show := &cobra.Command{Use: "show ID", Short: "Show a client's settings", Args: oneClientID}
	remove := &cobra.Command{Use: "remove ID", Short: "Remove a client, and end its tokens", Args: oneClientID}
	return group("client", "Register OpenID Connect clients",
		oidcClients.listAllCommand("list", "List the clients", (*client.Client).OIDCClients),
		printCommand(show, printOIDCClient, func(c *client.Client, args []string) (*client.OIDCClient, error) {
			return c.OIDCClient(show.Context(), args[0])
		}),
		printCommand(remove, oidcClients.printOne, func(c *client.Client, args []string) (*client.OIDCClient, error) {
			return c.RemoveOIDCClient(remove.Context(), args[0])
		}),
		addClientCommand(), setClientCommand(), tokenKeyCommand())
}

func addClientCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add ID",
		Short:   "Register a client, which is public unless it has --secret or --keys",
		Example: "  pmibox client add wiki --secret s3cret --redirect http://localhost:3000/callback",
		Args:    oneClientID,
	}
	flags := addClientFlags(cmd)
	return printCommand(cmd, printOIDCClient, func(c *client.Client, args []string) (*client.OIDCClient, error) {
		settings := client.OIDCClient{ID: args[0]}
		if _, err := flags.applyTo(&settings); err != nil {
			return nil, err
		}
		return c.AddOIDCClient(cmd.Context(), settings)
	})
}

func setClientCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set ID",
		Short: "Change some of a client's settings",
		Long:  "Change some of a client's settings. A flag that can be repeated gives the whole list, and the value " + none + " empties it.",
		Args:  oneClientID,
	}
	flags := addClientFlags(cmd)
	return printCommand(cmd, printOIDCClient, func(c *client.Client, args []string) (*client.OIDCClient, error) {
		settings, err := c.OIDCClient(cmd.Context(), args[0])
		if err != nil {
			return nil, err
		}
		switch changed, err := flags.applyTo(settings); {
		case err != nil:
			return nil, err
		case !changed:
			return nil, fmt.Errorf("give a setting to change: `%s --help` lists them", cmd.CommandPath())
		}
		return c.ReplaceOIDCClient(cmd.Context(), args[0], *settings)
	})
}

// clientFlags are the flags for a client's settings.
type clientFlags struct {
	cmd      *cobra.Command
	given    client.OIDCClient
	keysFile string
	lifetime time.Duration
	claims   []string
}

func addClientFlags(cmd *cobra.Command) *clientFlags {
	f := &clientFlags{cmd: cmd}
	flags, given := cmd.Flags(), &f.given
	flags.StringVar(&given.Name, "name", "", "the application's `name` on the login page")
	flags.StringVar(&given.Secret, "secret", "", "its `secret`")
	flags.StringVar(&f.keysFile, "keys", "", "the `file` of its public keys for private_key_jwt, as a JWK Set or in PEM")
	flags.BoolVar(&given.Public, "public", false, "it has neither a secret nor keys")
	flags.StringArrayVar(&given.Redirects, "redirect", nil, "a `URI` that takes codes; repeat it")
	flags.StringArrayVar(&given.LogoutRedirects, "logout-redirect", nil, "a further `URI` to return to after a logout; repeat it")
	flags.StringVar(&given.BackchannelLogout, "backchannel-logout", "", "the `URL` that takes logout tokens")
	flags.StringArrayVar(&given.Origins, "origin", nil, "an `origin` whose scripts may call, beside those of the redirects; repeat it")
	flags.StringArrayVar(&given.Grants, "grant", nil, "a `grant` that it may use: "+among(clients.Grants()...)+"; repeat it (default: all)")
	flags.StringArrayVar(&given.Audience, "audience", nil, "an `audience` of its access tokens; repeat it (default: its ID)")
	flags.DurationVar(&f.lifetime, "lifetime", 0, "how `long` its ID tokens and access tokens last (default 15m)")
	flags.StringArrayVar(&f.claims, "claim", nil, "add a claim: `NAME=FROM`, NAME[]=FROM for a list, or NAME:=VALUE for a constant; repeat it")
	flags.StringArrayVar(&given.Omit, "omit", nil, "leave out a usual `claim`; repeat it")
	completeWith(cmd, "grant", clients.Grants()...)
	completeWith(cmd, "omit", clients.UsualClaims()...)
	return f
}

// applyTo changes the settings whose flags were given, and reports whether any was.
func (f *clientFlags) applyTo(c *client.OIDCClient) (changed bool, err error) {
	if err := f.parse(); err != nil {
		return false, err
	}
	given := &f.given
	if given.Public {
		c.Keys = ""
	}
	for name, apply := range map[string]func(){
		"name":               func() { c.Name = unlessNone(given.Name) },
		"secret":             func() { c.Secret, c.Public = given.Secret, given.Public },
		"keys":               func() { c.Keys, c.Public = given.Keys, given.Public },
		"public":             func() { c.Public = given.Public },
		"redirect":           func() { c.Redirects = withoutNone(given.Redirects) },
		"logout-redirect":    func() { c.LogoutRedirects = withoutNone(given.LogoutRedirects) },
		"backchannel-logout": func() { c.BackchannelLogout = unlessNone(given.BackchannelLogout) },
		"origin":             func() { c.Origins = withoutNone(given.Origins) },
		"grant":              func() { c.Grants = withoutNone(given.Grants) },
		"audience":           func() { c.Audience = withoutNone(given.Audience) },
		"lifetime":           func() { c.Lifetime = given.Lifetime },
		"claim":              func() { c.Claims = given.Claims },
		"omit":               func() { c.Omit = withoutNone(given.Omit) },
	} {
		if f.cmd.Flags().Changed(name) {
			apply()
			changed = true
		}
	}
	return changed, nil
}

// parse completes f.given from the flags that are not plain text.
func (f *clientFlags) parse() error {
	if f.cmd.Flags().Changed("secret") && f.given.Secret == "" {
		return errors.New("--secret is empty: give one, or --public")
	}
	if f.lifetime%time.Second != 0 {
		return fmt.Errorf("--lifetime is %v: give whole seconds", f.lifetime)
	}
	f.given.Lifetime = int(f.lifetime.Seconds())
	for _, text := range withoutNone(f.claims) {
		claim, err := clients.ParseClaim(text)
		if err != nil {
			return fmt.Errorf("--claim %w", err)
		}
		f.given.Claims = append(f.given.Claims, claim)
	}
	if unlessNone(f.keysFile) == "" {
		return nil
	}
	keys, err := readFile(f.cmd, f.keysFile)
	if err == nil && len(keys) == 0 {
		err = fmt.Errorf("--keys: %s is empty", inputName(f.keysFile))
	}
	f.given.Keys = string(keys)
	return err
}

func unlessNone(value string) string {
	if value == none {
		return ""
	}
	return value
}

func withoutNone(values []string) []string {
	return slices.DeleteFunc(values, func(value string) bool { return value == none })
}

func printOIDCClient(r *remote, c *client.OIDCClient) error {
	fields := []field{{"id", c.ID}, {"name", c.Name}, {"type", c.Type()}}
	add := func(label string, values ...string) {
		for _, value := range values {
			fields = append(fields, field{label, value})
		}
	}
	add("redirect", c.Redirects...)
	add("logout-redirect", c.LogoutRedirects...)
	add("backchannel-logout", c.BackchannelLogout)
	add("origin", c.Origins...)
	add("grants", cmp.Or(strings.Join(c.Grants, " "), "all"))
	add("audience", c.Audiences()...)
	add("lifetime", (time.Duration(c.Lifetime) * time.Second).String())
	for _, claim := range c.Claims {
		add("claim", claim.String())
	}
	add("omit", c.Omit...)
	return r.printFields(c, fields)
}

func tokenKeyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "rollover", Short: "Sign all clients' tokens with a new key, and keep the old one in the JWKS", Args: noOperands}
	show := func(r *remote, keys client.TokenKeyRollover) error {
		return r.printFields(keys, []field{{"signing key", keys.KeyID}, {"former keys", strings.Join(keys.Former, " ")}})
	}
	return printCommand(cmd, show, func(c *client.Client, _ []string) (client.TokenKeyRollover, error) {
		return c.RollOverTokenKey(cmd.Context())
	})
}

func labTokensCommand() *cobra.Command {
	var fault client.TokenFault
	cmd := &cobra.Command{
		Use:     "tokens --flaw FLAW",
		Short:   "Make the next OpenID Connect tokens bad in one way",
		Example: "  pmibox lab tokens --flaw wrong-audience --kind id",
		Args:    noOperands,
	}
	choiceFlag(cmd, &fault.Flaw, "flaw", "the `flaw`", oidc.Flaws()...)
	fault.Count = cmd.Flags().Int("count", 1, "in the next `N` answers of the token endpoint")
	cmd.Flags().StringVar(&fault.Application, "application", "", "only those for the client with this `ID`")
	choiceFlag(cmd, &fault.Kind, "kind", "only those of this `kind`", oidc.Kinds()...)
	return printCommand(cmd, printControls, func(c *client.Client, _ []string) (client.Controls, error) {
		return c.AddTokenFault(cmd.Context(), fault)
	})
}
