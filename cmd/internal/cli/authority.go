package cli

import (
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/web/api"
)

var (
	aaKeys = collection[api.Signer]{
		path: "/keys",
		table: table[api.Signer]{
			[]string{"KEY ID", "ALGORITHM", "NOT AFTER"},
			func(s api.Signer) []string { return []string{s.KeyID, s.Algorithm, stamp(s.NotAfter)} },
		},
	}
	otherAAs = collection[api.Signer]{
		path: "/authorities",
		table: table[api.Signer]{
			[]string{"FINGERPRINT", "SUBJECT", "ALGORITHM", "NOT AFTER"},
			func(s api.Signer) []string { return []string{s.Fingerprint, s.Subject, s.Algorithm, stamp(s.NotAfter)} },
		},
	}
)

func authorityCommand() *cobra.Command {
	all := func([]string) url.Values { return nil }
	return group("authority", "Manage the AA's keys, and the other AAs that are trusted",
		aaKeys.listCommand(&cobra.Command{Use: "keys", Short: "List the AA's keys, the current one first", Args: noOperands}, all),
		rolloverCommand(), importKeyCommand(),
		otherAAs.listCommand(&cobra.Command{Use: "list", Short: "List the other AAs that are trusted", Args: noOperands}, all),
		trustCommand(), distrustCommand(), loadCommand())
}

func rolloverCommand() *cobra.Command {
	var in api.Rollover
	cmd := &cobra.Command{Use: "rollover", Short: "Sign with a new key from now on; earlier ACs stay valid", Args: noOperands}
	cmd.Flags().StringVar((*string)(&in.Type), "type", "rsa", "the `type` of the key: rsa, ecdsa or ed25519")
	completeWith(cmd, "type", ca.RSA, ca.ECDSA, ca.Ed25519)
	return remoteCommand(cmd, func(r *remote, _ []string) error { return aaKeys.printCall(r, http.MethodPost, aaKeys.path, in) })
}

func importKeyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Roll over to a private key of your own, which the lab CA certifies",
		Args:  operands(1, "one private key file in PEM, or - for standard input"),
	}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		in, err := decodeFile(cmd, args[0], func(content []byte) (api.Rollover, error) {
			_, err := ca.ParseKey(content) // an empty file must not ask for a new key
			return api.Rollover{Key: string(content)}, err
		})
		if err != nil {
			return err
		}
		return aaKeys.printCall(r, http.MethodPost, aaKeys.path, in)
	})
}

func trustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust FILE",
		Short: "Trust another AA; its ACs count as far as the policy empowers it",
		Args:  operands(1, "one file with the AA's certificate, or - for standard input"),
	}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		certificate, err := upload(cmd, args[0], "application/pkix-cert")
		if err != nil {
			return err
		}
		return otherAAs.printCall(r, http.MethodPost, otherAAs.path, certificate)
	})
}

func distrustCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "distrust FINGERPRINT", Short: "Stop trusting another AA", Args: operands(1, "one fingerprint, or its beginning")}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		return otherAAs.printCall(r, http.MethodDelete, otherAAs.item(args[0]), nil)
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
		body, err := upload(cmd, args[0], "application/pkix-attr-cert")
		if err != nil {
			return err
		}
		if _, err := attrcert.DecodeRevocationLists(body.content); err == nil {
			return loadedACRL.printCall(r, http.MethodPost, otherAAs.path+"/acrls", file{"application/pkix-crl", body.content})
		}
		return loadedAC.printCall(r, http.MethodPost, otherAAs.path+"/certificates?holder="+url.QueryEscape(*holder), body)
	})
}

var (
	loadedAC = table[inspect.AC]{
		[]string{"SERIAL", "ISSUER", "HOLDER", "NOT AFTER"},
		func(ac inspect.AC) []string { return []string{ac.Serial, ac.Issuer, ac.Holder, stamp(ac.NotAfter)} },
	}
	loadedACRL = table[inspect.ACRL]{
		[]string{"ISSUER", "NUMBER", "NEXT UPDATE"},
		func(l inspect.ACRL) []string { return []string{l.Issuer, l.Number, stamp(l.NextUpdate)} },
	}
)
