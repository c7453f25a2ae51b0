package cli

import (
	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/web/api/client"
)

var (
	aaKeys = table[client.Signer]{
		[]string{"KEY ID", "ALGORITHM", "NOT AFTER"},
		func(s client.Signer) []string { return []string{s.KeyID, s.Algorithm, rfc3339(s.NotAfter)} },
	}
	otherAAs = table[client.Signer]{
		[]string{"FINGERPRINT", "SUBJECT", "ALGORITHM", "NOT AFTER"},
		func(s client.Signer) []string {
			return []string{s.Fingerprint, s.Subject, s.Algorithm, rfc3339(s.NotAfter)}
		},
	}
)

func authorityCommand() *cobra.Command {
	return group("authority", "Manage the AA's keys, and the other AAs that are trusted",
		aaKeys.listAllCommand("keys", "List the AA's keys, the current one first", (*client.Client).Keys),
		rolloverCommand(), importKeyCommand(),
		otherAAs.listAllCommand("list", "List the other AAs that are trusted", (*client.Client).Authorities),
		trustCommand(), distrustCommand(), loadCommand())
}

func rolloverCommand() *cobra.Command {
	var in client.Rollover
	cmd := &cobra.Command{Use: "rollover", Short: "Sign with a new key from now on; earlier ACs stay valid", Args: noOperands}
	cmd.Flags().StringVar((*string)(&in.Type), "type", "rsa", "the `type` of the key: rsa, ecdsa or ed25519")
	completeWith(cmd, "type", ca.RSA, ca.ECDSA, ca.Ed25519)
	return printCommand(cmd, aaKeys.printOne, func(c *client.Client, _ []string) (client.Signer, error) {
		return rollOver(cmd, c, in)
	})
}

func rollOver(cmd *cobra.Command, c *client.Client, in client.Rollover) (client.Signer, error) {
	key, err := c.RollOver(cmd.Context(), in)
	printEach(cmd.ErrOrStderr(), "warning:", key.Warnings)
	return key.Signer, err
}

func importKeyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Roll over to a private key of your own, which the lab CA certifies",
		Args:  operands(1, "one private key file in PEM, or - for standard input"),
	}
	return printCommand(cmd, aaKeys.printOne, func(c *client.Client, args []string) (client.Signer, error) {
		in, err := decodeFile(cmd, args[0], func(content []byte) (client.Rollover, error) {
			_, err := ca.ParseKey(content) // an empty file must not ask for a new key
			return client.Rollover{Key: string(content)}, err
		})
		if err != nil {
			return client.Signer{}, err
		}
		return rollOver(cmd, c, in)
	})
}

func trustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust FILE",
		Short: "Trust another AA; its ACs count as far as the policy empowers it",
		Args:  operands(1, "one file with the AA's certificate, or - for standard input"),
	}
	return printCommand(cmd, otherAAs.printOne, func(c *client.Client, args []string) (client.Signer, error) {
		certificate, err := readFile(cmd, args[0])
		if err != nil {
			return client.Signer{}, err
		}
		return c.Trust(cmd.Context(), certificate)
	})
}

func distrustCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "distrust FINGERPRINT", Short: "Stop trusting another AA", Args: operands(1, "one fingerprint, or its beginning")}
	return printCommand(cmd, otherAAs.printOne, func(c *client.Client, args []string) (client.Signer, error) {
		return c.Distrust(cmd.Context(), args[0])
	})
}

func loadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load FILE",
		Short: "Publish another AA's AC or ACRL in the directory",
		Args:  operands(1, "one file with an AC or an ACRL, or - for standard input"),
	}
	holder := cmd.Flags().String("holder", "", "put an AC into the entry of this `uid or DN` (default: the holder that it names)")
	return remoteCommand(cmd, func(r *remote, args []string) error {
		content, err := readFile(cmd, args[0])
		if err != nil {
			return err
		}
		if _, err := attrcert.DecodeRevocationLists(content); err == nil {
			acrl, err := r.client.LoadACRL(cmd.Context(), content)
			if err != nil {
				return err
			}
			return loadedACRL.printOne(r, acrl)
		}
		ac, err := r.client.LoadAC(cmd.Context(), content, *holder)
		if err != nil {
			return err
		}
		return loadedAC.printOne(r, ac)
	})
}

var (
	loadedAC = table[inspect.AC]{
		[]string{"SERIAL", "ISSUER", "HOLDER", "NOT AFTER"},
		func(ac inspect.AC) []string { return []string{ac.Serial, ac.Issuer, ac.Holder, rfc3339(ac.NotAfter)} },
	}
	loadedACRL = table[inspect.ACRL]{
		[]string{"ISSUER", "NUMBER", "NEXT UPDATE"},
		func(l inspect.ACRL) []string { return []string{l.Issuer, l.Number, rfc3339(l.NextUpdate)} },
	}
)
