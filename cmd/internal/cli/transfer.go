package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/web/api"
)

func importCommand() *cobra.Command {
	var page charset.CodePage
	var replace bool
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Load LDIF and schema files into the running appliance, all or none",
		Long: "Load LDIF and OpenLDAP schema files into the running appliance, all or none; - is standard input.\n" +
			"Each change counts as the administrator's: it is audited, and deleting or renaming a holder revokes.\n" +
			"For roles.csv there is `pmibox ac batch`.",
		Args: func(cmd *cobra.Command, args []string) error {
			return operands(max(len(args), 1), "one or more files, or - for standard input")(cmd, args)
		},
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "overwrite an entry that exists and differs; it keeps its ACs")
	addCodePage(cmd, &page)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		files, err := uploadAll(cmd, args)
		if err != nil {
			return err
		}
		query := url.Values{"codePage": {page.String()}, "replace": {strconv.FormatBool(replace)}}
		answer, err := r.open(http.MethodPost, "/import?"+query.Encode(), files)
		if err != nil {
			return err
		}
		defer answer.Close()
		report, err := followImport(answer, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		if r.asJSON {
			return r.printJSON(report)
		}
		printEach(cmd.ErrOrStderr(), "warning:", report.Warnings)
		fmt.Fprintf(cmd.OutOrStdout(), "entries: %d added, %d replaced, %d unchanged; changes: %d; new in the schema: %d\n",
			report.Added, report.Replaced, report.Unchanged, report.Changed, report.Defined)
		return nil
	})
}

// uploadAll reads several files as one request's body.
func uploadAll(cmd *cobra.Command, paths []string) (file, error) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, path := range paths {
		content, err := readFile(cmd, path)
		if err != nil {
			return file{}, err
		}
		if path == "-" {
			path = "standard input"
		}
		part, _ := form.CreateFormFile("file", path) // a buffer does not fail
		_, _ = part.Write(content)
	}
	err := form.Close()
	return file{form.FormDataContentType(), body.Bytes()}, err
}

// followImport reports an import's progress, once a second, until it has its outcome.
func followImport(answer io.Reader, progress io.Writer) (*directory.ImportReport, error) {
	for lines, due := json.NewDecoder(answer), time.Tick(time.Second); ; {
		var line api.Import
		switch err := lines.Decode(&line); {
		case err != nil:
			return nil, fmt.Errorf("the answer broke off (%w), and the files may still be loaded: see `pmibox audit list` before you try again", err)
		case line.Problem != nil:
			return nil, line.Problem
		case line.Report != nil:
			return line.Report, nil
		}
		select {
		case <-due:
			fmt.Fprintln(progress, line.Progress)
		default:
		}
	}
}

func exportCommand() *cobra.Command {
	var out output
	var roles bool
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print the directory as LDIF that loads back, as a seed or by import",
		Long: "Print the directory as LDIF, with its password hashes and what was added to its schema.\n" +
			"It has no keys, so its ACs grant nothing in another appliance: --roles writes a roles.csv to issue them anew.",
		Args: noOperands,
	}
	out.addTo(cmd)
	cmd.Flags().BoolVar(&roles, "roles", false, "print the ACs in force as a roles.csv instead")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		if out.path = cmp.Or(out.path, "-"); out.path != "-" {
			if err := out.checkSecret(cmd); err != nil {
				return err
			}
		}
		path := "/export"
		if roles {
			path += "/roles"
		}
		content, err := r.download(path)
		if err != nil {
			return err
		}
		return out.writeSecret(cmd, content)
	})
}
