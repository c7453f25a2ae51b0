package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/node"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/web/api/client"
)

var enrolled = collection[*nodes.Node]{
	operand: "NAME", what: "the node's name",
	table: table[*nodes.Node]{
		[]string{"NAME", "ENTITY ID", "PUBLIC URL", "SAML KEY", "BUNDLED", "TLS UNTIL"},
		func(n *nodes.Node) []string {
			return []string{n.Name, n.EntityID, n.PublicURL, authority.KeyID(n.SAML[0]), rfc3339(n.Bundled), rfc3339(n.TLS[0].NotAfter)}
		},
	},
}

func nodeCommand() *cobra.Command {
	return group("node", "Enrol and run decision nodes, which read a directory and have no store",
		nodeEnrollCommand(), nodeServeCommand(), nodeListCommand(), nodeRefreshCommand(), nodeWithdrawCommand())
}

func addAddress(cmd *cobra.Command, address *nodes.Address) {
	cmd.Flags().StringVar(&address.PublicURL, "public-url", "", "the `URL` at which PEPs reach the node, for the appliance's metadata")
	cmd.Flags().StringSliceVar(&address.TLSNames, "tls-name", nil, "further host `names` or IP addresses for the node's TLS certificate")
}

func nodeEnrollCommand() *cobra.Command {
	var address nodes.Address
	cmd := &cobra.Command{Use: "enroll NAME --out DIR", Short: "Enrol a node, and write its bundle", Args: operands(1, enrolled.what)}
	out := cmd.Flags().StringP("out", "o", "", "write the bundle to this `folder`; - is a tar archive on standard output")
	addAddress(cmd, &address)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		folder := node.Folder(*out)
		if folder == "" {
			return errors.New("--out is missing: give a folder for the bundle")
		}
		if folder != "-" {
			if err := folder.Prepare(); err != nil {
				return err
			}
		}
		secrets, bundle, err := enrollNode(r, args[0], address)
		switch {
		case err != nil:
			return err
		case folder == "-":
			err = secrets.WriteArchive(cmd.OutOrStdout(), bundle)
		default:
			if err = folder.Write(secrets, bundle); err == nil {
				return enrolled.printOne(r, bundle.Node)
			}
		}
		if err != nil {
			return fmt.Errorf("the bundle is not written: %w: run `pmibox node withdraw %s`, and enrol it again", err, args[0])
		}
		return nil
	})
}

func enrollNode(r *remote, name string, address nodes.Address) (node.Secrets, *nodes.Bundle, error) {
	secrets, err := node.NewSecrets()
	if err != nil {
		return secrets, nil, err
	}
	enrollment, err := secrets.Enrollment(name, address)
	if err != nil {
		return secrets, nil, err
	}
	bundle, err := r.client.EnrollNode(r.cmd.Context(), enrollment)
	return secrets, bundle, err
}

func nodeRefreshCommand() *cobra.Command {
	var address nodes.Address
	cmd := &cobra.Command{
		Use: "refresh --bundle DIR", Short: "Bring a bundle up to date; a node that runs on it follows by itself", Args: noOperands,
	}
	path := cmd.Flags().String("bundle", "", "the bundle's `folder`")
	addAddress(cmd, &address)
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if err := applyEnvironment(cmd.Flags(), "bundle"); err != nil {
			return err
		}
		if *path == "" {
			return errNoBundle
		}
		folder := node.Folder(*path)
		secrets, old, err := folder.Read()
		if err != nil {
			return err
		}
		bundle, err := r.client.RefreshNode(cmd.Context(), old.Node.Name, address)
		if err != nil {
			return err
		}
		if err := folder.Write(secrets, bundle); err != nil {
			return fmt.Errorf("the bundle in %s is not refreshed: %w", folder, err)
		}
		return enrolled.printOne(r, bundle.Node)
	})
}

var errNoBundle = errors.New("--bundle is missing: give the folder that `pmibox node enroll` wrote")

func nodeListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the enrolled nodes", Args: noOperands}
	return printCommand(cmd, enrolled.printAll, func(c *client.Client, _ []string) ([]*nodes.Node, error) { return c.Nodes(cmd.Context()) })
}

func nodeWithdrawCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "withdraw NAME", Short: "Take a node out of the metadata, and refuse its assertions", Args: operands(1, enrolled.what)}
	return printCommand(cmd, enrolled.printOne, func(c *client.Client, args []string) (*nodes.Node, error) {
		return c.WithdrawNode(cmd.Context(), args[0])
	})
}
