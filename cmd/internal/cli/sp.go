package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api/client"
)

var providers = collection[*client.Provider]{
	operand: "SP", what: "the entity ID or the ID of one service provider",
	table: table[*client.Provider]{
		[]string{"ID", "ENTITY ID", "ACS"},
		func(p *client.Provider) []string {
			return []string{p.ID, p.EntityID, strings.Join(p.ConsumerURLs(), " ")}
		},
	},
}

func spCommand() *cobra.Command {
	return group("sp", "Register SAML service providers, and see what they exchanged",
		providers.listAllCommand("list", "List the service providers", (*client.Client).Providers),
		providerCommand("show", "Show a service provider's endpoints and options", printProvider, (*client.Client).Provider),
		providerCommand("remove", "Remove a service provider", providers.printOne, (*client.Client).RemoveProvider),
		addProviderCommand(), setProviderCommand(), exchangesCommand())
}

func addProviderCommand() *cobra.Command {
	var in registry.Registration
	var options optionFlags
	cmd := &cobra.Command{
		Use:   "add [METADATA]",
		Short: "Register a service provider by its metadata, in a file or at a URL, or by --entity-id and --acs",
		Args:  optionalOperand("one metadata file or URL, or - for standard input"),
	}
	flags := cmd.Flags()
	flags.StringVar(&in.EntityID, "entity-id", "", "the `URI` that the provider gives as its Issuer; with METADATA, the one entity to take from it")
	flags.StringVar(&in.ACS, "acs", "", "the `URL` that takes responses by HTTP POST")
	flags.StringVar(&in.SLO, "slo", "", "the `URL` that takes logout messages by HTTP Redirect")
	certificate := flags.String("cert", "", "the `file` of the provider's certificate, in PEM")
	flags.BoolVar(&in.Replace, "replace", false, "replace the provider if it is registered; without options it keeps those it has")
	options.addTo(cmd)
	return printCommand(cmd, providers.printAll, func(c *client.Client, args []string) ([]*client.Provider, error) {
		if path := firstOperand(args); path != "" {
			metadata, err := readMetadata(cmd, path)
			if err != nil {
				return nil, err
			}
			in.Metadata = string(metadata)
		}
		if *certificate != "" {
			pem, err := readFile(cmd, *certificate)
			if err != nil {
				return nil, err
			}
			in.Certificate = string(pem)
		}
		if given := (registry.Options{}); options.applyTo(&given) {
			in.Options = &given
		}
		in.Warn = func(warning string) { printEach(cmd.ErrOrStderr(), "warning:", []string{warning}) }
		return c.AddProviders(cmd.Context(), in)
	})
}

// readMetadata returns a file or what is at a URL in UTF-8, which is all that JSON carries.
func readMetadata(cmd *cobra.Command, source string) ([]byte, error) {
	if isWebAddress(source) {
		return fetchMetadata(cmd.Context(), source)
	}
	return decodeFile(cmd, source, func(document []byte) ([]byte, error) {
		text, err := charset.XML(document)
		if err == nil && len(text) == 0 { // which the API would take for no metadata at all
			err = errors.New("the file is empty: give the application's SAML metadata")
		}
		return text, err
	})
}

// A providerMethod is a method of the client that acts on one service provider.
type providerMethod func(c *client.Client, ctx context.Context, id string) (*client.Provider, error)

// providerCommand returns a command that calls method for the provider that it names, and shows the result.
func providerCommand(verb, short string, show func(*remote, *client.Provider) error, method providerMethod) *cobra.Command {
	cmd := &cobra.Command{Use: verb + " " + providers.operand, Short: short, Args: operands(1, providers.what)}
	return printCommand(cmd, show, func(c *client.Client, args []string) (*client.Provider, error) {
		return method(c, cmd.Context(), args[0])
	})
}

func setProviderCommand() *cobra.Command {
	var options optionFlags
	cmd := &cobra.Command{Use: "set " + providers.operand, Short: "Change some of a service provider's options", Args: operands(1, providers.what)}
	options.addTo(cmd)
	return printCommand(cmd, printProvider, func(c *client.Client, args []string) (*client.Provider, error) {
		p, err := c.Provider(cmd.Context(), args[0])
		if err != nil {
			return nil, err
		}
		if !options.applyTo(&p.Options) {
			return nil, fmt.Errorf("give an option to change: `%s --help` lists them", cmd.CommandPath())
		}
		return c.ConfigureProvider(cmd.Context(), args[0], p.Options)
	})
}

// printProvider prints a provider's endpoints, keys and options.
func printProvider(r *remote, p *client.Provider) error {
	fields := []field{{"id", p.ID}, {"entity ID", p.EntityID}, {"name", p.Name}}
	for _, e := range p.Consumers {
		if strings.HasSuffix(e.Binding, "Artifact") {
			e.Location += " by HTTP-Artifact"
		}
		fields = append(fields, field{"ACS", e.Location})
	}
	for _, e := range p.Logout {
		fields = append(fields, field{"logout", e.Location + " by " + e.Binding[strings.LastIndex(e.Binding, ":")+1:]})
	}
	if len(p.Consumers) > 0 {
		fields = append(fields, field{"launch", idp.LaunchPath(p.EntityID)})
	}
	for _, key := range p.SigningKeys {
		fields = append(fields, field{"signing key", key.Subject.String()})
	}
	for _, key := range p.EncryptionKeys {
		fields = append(fields, field{"encryption key", key.Subject.String()})
	}
	if !p.ValidUntil.IsZero() {
		fields = append(fields, field{"valid until", rfc3339(p.ValidUntil)})
	}
	return r.printFields(p, fields, optionFields(p))
}

var exchanges = table[registry.Exchange]{
	[]string{"NUMBER", "TIME", "ENTITY ID", "MESSAGES", "BINDING", "REFUSAL"},
	func(e registry.Exchange) []string {
		return []string{strconv.FormatUint(e.Number, 10), rfc3339(e.Time), e.EntityID, e.Kind, e.Binding, e.Refusal}
	},
}

func exchangesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "exchanges [SP]", Short: "List the recent SAML exchanges, the newest first", Args: optionalOperand(providers.what)}
	number := cmd.Flags().Uint64("show", 0, "print the decoded messages of the exchange with this `number`")
	return remoteCommand(cmd, func(r *remote, args []string) error {
		all, err := r.client.Exchanges(cmd.Context(), firstOperand(args))
		if err != nil {
			return err
		}
		if *number == 0 {
			return exchanges.printAll(r, all)
		}
		for _, e := range all {
			if e.Number == *number {
				return r.printFields(e, []field{
					{"time", rfc3339(e.Time)}, {"peer", e.Peer}, {"relay state", e.RelayState}, {"refusal", e.Refusal},
					{"received", e.Received}, {"sent", e.Sent}, {"decrypted", e.Decrypted},
				})
			}
		}
		return fmt.Errorf("exchange %d is not among the recent ones", *number)
	})
}
