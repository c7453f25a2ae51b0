package cli

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web/api"
)

var providers = collection[*registry.Provider]{
	path: "/sps", operand: "SP", what: "the entity ID or the ID of one service provider",
	table: table[*registry.Provider]{
		[]string{"ID", "ENTITY ID", "ACS"},
		func(p *registry.Provider) []string {
			return []string{p.ID, p.EntityID, strings.Join(p.ConsumerURLs(), " ")}
		},
	},
}

func spCommand() *cobra.Command {
	return group("sp", "Register SAML service providers, and see what they exchanged",
		providers.listCommand(&cobra.Command{Use: "list", Short: "List the service providers", Args: noOperands}, func([]string) url.Values { return nil }),
		addProviderCommand(), showProviderCommand(), setProviderCommand(), removeProviderCommand(), exchangesCommand())
}

func readText(cmd *cobra.Command, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	content, err := readFile(cmd, path)
	return string(content), err
}

// readMetadata is [readText] for XML, which JSON can carry only as UTF-8.
func readMetadata(cmd *cobra.Command, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	document, err := decodeFile(cmd, path, charset.XML)
	return string(document), err
}

func addProviderCommand() *cobra.Command {
	var in registry.Registration
	var options optionFlags
	cmd := &cobra.Command{
		Use:   "add [METADATA]",
		Short: "Register a service provider by its metadata file, or by --entity-id and --acs",
		Args:  optionalOperand("one metadata file, or - for standard input"),
	}
	flags := cmd.Flags()
	flags.StringVar(&in.EntityID, "entity-id", "", "the `URI` that the provider gives as its Issuer")
	flags.StringVar(&in.ACS, "acs", "", "the `URL` that takes responses by HTTP POST")
	flags.StringVar(&in.SLO, "slo", "", "the `URL` that takes logout messages by HTTP Redirect")
	certificate := flags.String("cert", "", "the `file` of the provider's certificate, in PEM")
	flags.BoolVar(&in.Replace, "replace", false, "replace the provider if it is registered; without options it keeps those it has")
	options.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, args []string) (err error) {
		if in.Metadata, err = readMetadata(cmd, firstOperand(args)); err != nil {
			return err
		}
		if in.Certificate, err = readText(cmd, *certificate); err != nil {
			return err
		}
		if given := (registry.Options{}); options.applyTo(&given) {
			in.Options = &given
		}
		added, err := call[api.List[*registry.Provider]](r, http.MethodPost, providers.path, in)
		if err != nil {
			return err
		}
		return providers.printAll(r, added.Items)
	})
}

// providerCommand returns the command that runs with the path of the provider that it names.
func providerCommand(verb, short string, run func(r *remote, path string) error) *cobra.Command {
	cmd := &cobra.Command{Use: verb + " " + providers.operand, Short: short, Args: operands(1, providers.what)}
	return remoteCommand(cmd, func(r *remote, args []string) error { return run(r, providers.item(registry.IDOf(args[0]))) })
}

func showProviderCommand() *cobra.Command {
	return providerCommand("show", "Show a service provider's endpoints and options", func(r *remote, path string) error {
		return printProvider(r, http.MethodGet, path, nil)
	})
}

func setProviderCommand() *cobra.Command {
	var options optionFlags
	cmd := providerCommand("set", "Change some of a service provider's options", func(r *remote, path string) error {
		p, err := call[*registry.Provider](r, http.MethodGet, path, nil)
		if err != nil {
			return err
		}
		if !options.applyTo(&p.Options) {
			return fmt.Errorf("give an option to change: `%s --help` lists them", r.cmd.CommandPath())
		}
		return printProvider(r, http.MethodPut, path+"/options", p.Options)
	})
	options.addTo(cmd)
	return cmd
}

func removeProviderCommand() *cobra.Command {
	return providerCommand("remove", "Remove a service provider", func(r *remote, path string) error {
		return providers.printCall(r, http.MethodDelete, path, nil)
	})
}

// printProvider makes a [call] and prints all about the provider that answers it.
func printProvider(r *remote, method, path string, in any) error {
	p, err := call[*registry.Provider](r, method, path, in)
	if err != nil {
		return err
	}
	fields := []field{{"id", p.ID}, {"entity ID", p.EntityID}, {"name", p.Name}}
	for _, e := range p.Consumers {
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
	return r.printFields(p, fields, optionFields(p))
}

var exchanges = table[registry.Exchange]{
	[]string{"NUMBER", "TIME", "ENTITY ID", "MESSAGES", "BINDING", "REFUSAL"},
	func(e registry.Exchange) []string {
		return []string{strconv.FormatUint(e.Number, 10), stamp(e.Time), e.EntityID, e.Kind, e.Binding, e.Refusal}
	},
}

func exchangesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "exchanges [SP]", Short: "List the recent SAML exchanges, the newest first", Args: optionalOperand(providers.what)}
	number := cmd.Flags().Uint64("show", 0, "print the decoded messages of the exchange with this `number`")
	return remoteCommand(cmd, func(r *remote, args []string) error {
		all, err := list[registry.Exchange](r, "/exchanges", url.Values{"sp": args}, 0)
		if err != nil {
			return err
		}
		if *number == 0 {
			return exchanges.printAll(r, all)
		}
		for _, e := range all {
			if e.Number == *number {
				return r.printFields(e, []field{
					{"time", stamp(e.Time)}, {"peer", e.Peer}, {"relay state", e.RelayState}, {"refusal", e.Refusal},
					{"received", e.Received}, {"sent", e.Sent}, {"decrypted", e.Decrypted},
				})
			}
		}
		return fmt.Errorf("exchange %d is not among the recent ones", *number)
	})
}
