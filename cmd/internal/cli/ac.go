package cli

import (
	"encoding/pem"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/web/api/client"
)

var issuedACs = collection[client.Certificate]{
	operand: "SERIAL", what: "the serial of one AC",
	table: table[client.Certificate]{
		[]string{"SERIAL", "STATE", "HOLDER", "ROLES", "NOT AFTER"},
		func(c client.Certificate) []string {
			return []string{c.Serial, string(c.State), c.Holder.String(), strings.Join(c.Roles, ","), rfc3339(c.NotAfter)}
		},
	},
}

func acCommand() *cobra.Command {
	return group("ac", "Issue, manage and examine attribute certificates",
		acShowCommand(), acVerifyCommand(),
		acIssueCommand(), acBatchCommand(), acDelegateCommand(), acRenewCommand(),
		acListCommand(), acGetCommand(), acDownloadCommand(), acrlCommand(),
		issuedACs.changeCommand("suspend", "Put an AC, and those delegated from it, on hold", (*client.Client).Suspend),
		issuedACs.changeCommand("reinstate", "End the hold on an AC", (*client.Client).Reinstate),
		issuedACs.revokeCommand("Revoke an AC, and those delegated from it, for good", (*client.Client).Revoke))
}

func acListCommand() *cobra.Command {
	var filter client.CertificateFilter
	cmd := &cobra.Command{Use: "list", Short: "List the ACs that the AA issued, the newest first", Args: noOperands}
	cmd.Flags().StringVar(&filter.Holder, "holder", "", "only those of this `uid or DN`")
	cmd.Flags().StringVar(&filter.Role, "role", "", "only those with this `role`")
	choiceFlag(cmd, &filter.State, "state", "only those in this `state`",
		authority.Valid, authority.NotYetValid, authority.Expired, authority.Suspended, authority.Revoked)
	return issuedACs.listCommand(cmd, func(c *client.Client, _ []string, limit int) ([]client.Certificate, error) {
		filter.Limit = limit
		return c.Certificates(cmd.Context(), filter)
	})
}

func acGetCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "get SERIAL", Short: "Print an AC's state, terms and delegations", Args: operands(1, issuedACs.what)}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		c, err := r.client.Certificate(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return r.printFields(c,
			[]field{{"serial", c.Serial}, {"state", string(c.State)}, {"holder", c.Holder.String()}},
			privilegeFields(c.Privileges, c.NotBefore, c.NotAfter),
			[]field{{"delegated by", c.Delegator.String()}, {"delegated from", c.Parent}, {"delegated as", strings.Join(c.Children, ", ")}},
			revocationFields(c.Revocation))
	})
}

func privilegeFields(p authority.Privileges, notBefore, notAfter time.Time) []field {
	yes := map[bool]string{true: "yes"}
	return []field{
		{"roles", strings.Join(p.Roles, ", ")}, {"role attribute", string(p.RoleAttribute)},
		{"groups", strings.Join(p.Groups, ", ")}, {"targets", strings.Join(p.Targets, "; ")}, {"bound to PKC", p.PKC},
		{"delegable", yes[p.Delegable]}, {"noRevAvail", yes[p.NoRevAvail]},
		{"not before", rfc3339(notBefore)}, {"not after", rfc3339(notAfter)},
	}
}

func revocationFields(r *authority.Revocation) []field {
	if r == nil {
		return nil
	}
	reason := r.Reason.String()
	if r.Inherited {
		reason += ", through the AC that it was delegated from"
	}
	return []field{{"listed for", reason}, {"listed since", rfc3339(r.Time)}, {"listed by", r.By.String()}}
}

func acDownloadCommand() *cobra.Command {
	var out derOutput
	cmd := &cobra.Command{Use: "download SERIAL", Short: "Write an AC as PEM or DER", Args: operands(1, issuedACs.what)}
	out.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		ac, err := r.client.Certificate(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return out.write(cmd, &pem.Block{Type: attrcert.PEMType, Bytes: ac.DER})
	})
}

func acrlCommand() *cobra.Command {
	var out derOutput
	cmd := &cobra.Command{Use: "acrl", Short: "Print the list of revoked ACs, or write it with --out", Args: noOperands}
	key := cmd.Flags().String("key", "", "the list as the AA's key with this `ID` signed it (default: the current key)")
	out.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		der, err := r.client.ACRL(cmd.Context(), *key)
		if err != nil {
			return err
		}
		if out != (derOutput{}) {
			return out.write(cmd, &pem.Block{Type: "X509 CRL", Bytes: der})
		}
		acrl, err := attrcert.ParseRevocationList(der)
		if err != nil {
			return err
		}
		return printDescription(cmd, inspect.RevocationList(acrl), r.asJSON)
	})
}
