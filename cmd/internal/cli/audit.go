package cli

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/web/api/client"
)

var auditTrail = table[*audit.Event]{
	[]string{"NUMBER", "TIME", "ACTOR", "ACTION", "SUBJECT", "OBJECT", "DETAIL", "REASON"},
	func(e *audit.Event) []string {
		return []string{strconv.FormatUint(e.Number, 10), rfc3339(e.Time), e.Actor, e.Action, e.Subject, e.Object, e.Detail, e.Reason}
	},
}

func auditCommand() *cobra.Command {
	return group("audit", "Search, export and verify the audit trail", auditListCommand(), auditExportCommand(), auditVerifyCommand())
}

func auditListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list [TEXT]",
		Aliases: []string{"search"},
		Short:   "List the events, or those that mention TEXT, the newest first",
		Args:    optionalOperand("one text to search for, in quotes if it has blanks"),
	}
	return auditTrail.listCommand(cmd, func(c *client.Client, args []string, limit int) ([]*audit.Event, error) {
		return c.Events(cmd.Context(), client.EventFilter{Text: firstOperand(args), Limit: limit})
	})
}

func auditExportCommand() *cobra.Command {
	var out output
	cmd := &cobra.Command{Use: "export", Short: "Write the whole trail, the oldest event first", Args: noOperands}
	format := cmd.Flags().String("format", "", "jsonl, which can be verified, or csv (default: csv if --out ends so, else jsonl)")
	completeWith(cmd, "format", "jsonl", "csv")
	out.addTo(cmd)
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		write := audit.WriteLines
		switch {
		case *format == "csv", *format == "" && strings.EqualFold(filepath.Ext(out.path), ".csv"):
			write = audit.WriteCSV
		case *format != "" && *format != "jsonl":
			return fmt.Errorf("no --format %q: choose jsonl or csv", *format)
		}
		trail, err := r.client.Events(cmd.Context(), client.EventFilter{})
		if err != nil {
			return err
		}
		slices.Reverse(trail)
		var export bytes.Buffer
		if err := write(&export, trail); err != nil {
			return err
		}
		return out.write(cmd, export.Bytes())
	})
}

func auditVerifyCommand() *cobra.Command {
	cmd := remoteCommand(&cobra.Command{
		Use:   "verify [FILE]",
		Short: "Check the hash chain of the appliance's trail, or of an export",
		Long: "Check the hash chain of the appliance's trail or, with no appliance, of an export in JSON lines.\n" +
			"The exit code is 0 if it is intact, 1 if it is not, and 2 on an error.",
		Args: optionalOperand("one exported file, or - for standard input"),
	}, func(r *remote, _ []string) error {
		verdict, err := r.client.VerifyAudit(r.cmd.Context())
		if err != nil {
			return err
		}
		return printVerdict(r.cmd, verdict, r.asJSON, verdict.Intact)
	})
	online := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return online(cmd, args)
		}
		verdict, err := verifyExport(cmd, args[0])
		if err != nil {
			return err
		}
		return printVerdict(cmd, verdict, wantsJSON(cmd), verdict.Intact)
	}
	return cmd
}

func verifyExport(cmd *cobra.Command, path string) (audit.Verdict, error) {
	input, err := openInput(cmd, path)
	if err != nil {
		return audit.Verdict{}, err
	}
	defer input.Close()
	// PowerShell and Notepad save with a byte-order mark.
	text := bufio.NewReader(transform.NewReader(input, unicode.BOMOverride(transform.Nop)))
	switch first, err := text.Peek(1); {
	case err != nil && !errors.Is(err, io.EOF):
		return audit.Verdict{}, err
	case string(first) != "{":
		return audit.Verdict{}, fmt.Errorf("%s is no export in JSON lines: make one with `pmibox audit export --format jsonl`", path)
	}
	return audit.Verify(audit.ReadLines(text)), nil
}
