package cli

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/web/api"
)

func storeCommand() *cobra.Command {
	return group("store", "Look after the store", storeCheckCommand())
}

// stoppedOrRunning returns what stopped does with the data folder. If an
// appliance runs on that, or the flags name a URL or a login, it connects and
// calls running instead.
func stoppedOrRunning[T any](r *remote, stopped func(datadir.Stopped) (T, error), running func() (T, error)) (result T, err error) {
	if r.url == "" && r.user == "" && r.token == "" {
		if result, err = stopped(datadir.Stopped{Data: r.data}); !errors.Is(err, directory.ErrLocked) {
			return result, err
		}
	}
	if err := r.connect(); err != nil {
		return result, err
	}
	return running()
}

func backupCommand() *cobra.Command {
	var out output
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the whole store, running or stopped, private keys included",
		Long: "Save the whole store as it is at one moment, whether the appliance is running or stopped.\n" +
			"The file holds every private key, token and lab password unencrypted, and so gets the mode 0600.",
		Args: operands(1, "one file to write, or - for standard output"),
	}
	cmd.Flags().BoolVar(&out.force, "force", false, "replace FILE if it exists")
	return unconnectedCommand(cmd, func(r *remote, args []string) error {
		out.path = args[0]
		if err := out.checkSecret(cmd); err != nil {
			return err
		}
		file, err := stoppedOrRunning(r, datadir.Stopped.Backup, func() ([]byte, error) { return r.client.Backup(cmd.Context()) })
		if err != nil {
			return err
		}
		b, err := recovery.Read(file)
		if err != nil {
			return err
		}
		if err := out.writeSecret(cmd, file); err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "pmibox: the backup holds every private key, token and lab password, unencrypted: keep it from others")
		if out.path == "-" {
			return nil
		}
		saved := savedBackup{out.path, len(file), b.Taken, b.BaseDN.String()}
		return r.printFields(saved, []field{{"file", saved.File}, {"bytes", strconv.Itoa(saved.Bytes)}, {"taken", rfc3339(saved.Taken)}, {"base DN", saved.BaseDN}})
	})
}

type savedBackup struct {
	File   string    `json:"file"`
	Bytes  int       `json:"bytes"`
	Taken  time.Time `json:"taken"`
	BaseDN string    `json:"baseDn"`
}

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Return to a backup, running or stopped, or load it into an empty folder",
		Long: "Return to a backup. What the store has revoked stays revoked, and what was issued since the backup is revoked.\n" +
			"An empty data folder takes the backup as it is, and cannot know of either.",
		Args: operands(1, "one file that `pmibox backup` wrote, or - for standard input"),
	}
	return unconnectedCommand(cmd, func(r *remote, args []string) error {
		content, err := readFile(cmd, args[0])
		if err != nil {
			return err
		}
		defer headroom.BulkLoad()()
		result, err := stoppedOrRunning(r, func(s datadir.Stopped) (api.Restoration, error) { return s.Restore(content) },
			func() (api.Restoration, error) { return r.client.Restore(cmd.Context(), content) })
		if err != nil {
			return err
		}
		printEach(cmd.ErrOrStderr(), "warning:", result.Warnings)
		fields := []field{{"restored", "the backup of " + rfc3339(result.Taken)}, {"base DN", result.BaseDN}}
		if result.Merged {
			return r.printFields(result, fields, []field{{"ACs revoked", strconv.Itoa(result.RevokedACs)}, {"PKCs revoked", strconv.Itoa(result.RevokedPKCs)}})
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "pmibox: the folder was empty, so what was revoked or issued after the backup is not known, and verifies:"+
			" repeat the revocations, and refresh any decision node whose bundle is newer than the backup")
		return r.printFields(result, fields)
	})
}

func resetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset",
		Short: "Return the running appliance to its seed",
		Long: "Return the running appliance to its seed, and lose every change. Clients stay configured.\n" +
			"The AA gets a new key, which is printed, so no AC from before verifies.",
		Args: noOperands,
	}
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		done, err := r.client.Reset(cmd.Context())
		if err != nil {
			return err
		}
		if r.asJSON {
			return printJSON(r.cmd, done)
		}
		printEach(cmd.ErrOrStderr(), "loaded", done.Loaded)
		printEach(cmd.ErrOrStderr(), "warning:", done.Warnings)
		return aaKeys.printOne(r, done.Signer)
	})
}

var findings = table[directory.Finding]{
	[]string{"PART", "CHECKED", "FAULTS"},
	func(f directory.Finding) []string {
		return []string{f.Part, strconv.Itoa(f.Checked), strconv.Itoa(f.Faults)}
	},
}

func storeCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Check that entries, indexes, ACs, ACRL and audit trail agree",
		Long: "Check that entries, indexes, ACs, ACRL and audit trail agree, whether the appliance is running or stopped.\n" +
			"It changes nothing. The exit code is 0 if they do, 1 if they do not, and 2 on an error.",
		Args: noOperands,
	}
	return unconnectedCommand(cmd, func(r *remote, _ []string) error {
		check, err := stoppedOrRunning(r, func(s datadir.Stopped) (api.StoreCheck, error) {
			found, err := s.Check()
			return api.ShowCheck(found), err
		}, func() (api.StoreCheck, error) { return r.client.CheckStore(cmd.Context()) })
		if err != nil {
			return err
		}
		if err := printCheck(r, check); err != nil || check.Sound {
			return err
		}
		return exitNegative
	})
}

func printCheck(r *remote, check api.StoreCheck) error {
	if r.asJSON {
		return printJSON(r.cmd, check)
	}
	if err := findings.printAll(r, check.Findings); err != nil {
		return err
	}
	for _, f := range check.Findings {
		for _, detail := range f.Details {
			fmt.Fprintf(r.cmd.OutOrStdout(), "%s: %s\n", inspect.Visible(f.Part), inspect.Visible(detail))
		}
		if more := f.Faults - len(f.Details); more > 0 {
			fmt.Fprintf(r.cmd.OutOrStdout(), "%s: and %d more\n", inspect.Visible(f.Part), more)
		}
	}
	return nil
}
