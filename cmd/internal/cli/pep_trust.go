package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api/client"
)

// pepTrust holds the flags that say whom "pep" trusts, and how it proves itself.
type pepTrust struct {
	data, metadata, identityProvider string
	ca, cert, key                    string

	appliance *remote // if the rest comes from its data folder
}

func (t *pepTrust) addTo(flags *pflag.FlagSet) {
	flags.StringVar(&t.data, "data", defaultData, "without --metadata, use and register with the appliance of this data `folder`")
	flags.StringVar(&t.metadata, "metadata", "", "the `file` of the SAML services' metadata")
	flags.StringVar(&t.ca, "ca", "", "trust the CA in this `file` for the services' TLS (default: the system's)")
	flags.StringVar(&t.cert, "cert", "", "the `file` of the PEP's certificate")
	flags.StringVar(&t.key, "key", "", "the `file` of its key")
	flags.StringVar(&t.identityProvider, "idp-metadata", "", "log browsers in at the identity provider in this metadata `file` instead")
}

func (t *pepTrust) load(cmd *cobra.Command, config *pep.Config) (err error) {
	if t.metadata == "" {
		config.Metadata, err = t.discover(cmd)
	} else if config.Metadata, err = readFile(cmd, t.metadata); err != nil {
		err = fmt.Errorf("--metadata: %w", err)
	}
	if err != nil {
		return err
	}
	if t.cert == "" || t.key == "" {
		return errors.New("give the PEP's certificate and key as --cert and --key")
	}
	if config.Certificate, err = tls.LoadX509KeyPair(t.cert, t.key); err != nil {
		return fmt.Errorf("--cert and --key: %w", err)
	}
	if t.identityProvider != "" {
		if config.IdentityProvider, err = readFile(cmd, t.identityProvider); err != nil {
			return fmt.Errorf("--idp-metadata: %w", err)
		}
	}
	config.RootCAs, err = loadRoots(cmd, t.ca)
	return err
}

// discover fills in from the data folder what the flags leave out, and returns
// the metadata of its appliance.
func (t *pepTrust) discover(cmd *cobra.Command) ([]byte, error) {
	t.appliance = &remote{cmd: cmd, data: t.data, ca: t.ca}
	if err := t.appliance.connect(); err != nil {
		return nil, fmt.Errorf("%w; a PEP that runs elsewhere takes --metadata", err)
	}
	files := labfiles.In(t.data)
	t.ca = t.appliance.ca
	t.cert, t.key = cmp.Or(t.cert, files.Path(labfiles.PEP+".cer")), cmp.Or(t.key, files.Path(labfiles.PEP+".key"))
	metadata, err := t.appliance.client.Metadata(cmd.Context())
	return metadata, t.appliance.advise(err)
}

// register makes the PEP known to the appliance of the data folder, if it uses one.
func (t *pepTrust) register(enforcer *pep.PEP) error {
	if t.appliance == nil {
		return nil
	}
	_, err := t.appliance.client.AddProviders(t.appliance.cmd.Context(), client.Registration{Metadata: string(enforcer.Metadata()), Replace: true})
	return t.appliance.advise(err)
}

// loadRoots returns the certificates in the file of --ca, or nil for the system's.
func loadRoots(cmd *cobra.Command, path string) (*x509.CertPool, error) {
	return readRoots(cmd, "ca", path, "the appliance's ca.pem")
}

// readRoots is [loadRoots] for any flag, with what to give if the file is no good.
func readRoots(cmd *cobra.Command, flag, path, wanted string) (*x509.CertPool, error) {
	return spec.ReadRoots(flag, path, wanted, fileReader(cmd))
}
