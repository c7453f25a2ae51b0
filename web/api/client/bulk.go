package client

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"

	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/web/api"
)

type (
	// A Batch counts the rows that are signed. Only a stored one has Serials.
	Batch = api.Batch
	// An ImportProgress says how far an import has come.
	ImportProgress = bulk.Progress
	// An ImportReport counts what an import stored.
	ImportReport = bulk.ImportReport
)

// BatchOptions are the options of [Client.IssueBatch].
type BatchOptions struct {
	CodePage  string      // of a file that is not Unicode, such as windows-1252
	DateOrder string      // dmy or mdy, for a date such as 03/04/2027
	Progress  func(Batch) // called now and then during a long batch, unless it is nil
}

// IssueBatch issues an AC for each row of a CSV file, or none.
func (c *Client) IssueBatch(ctx context.Context, csv []byte, options BatchOptions) (Batch, error) {
	parameters := url.Values{"codePage": {options.CodePage}, "dateOrder": {options.DateOrder}}
	body, err := c.send(ctx, http.MethodPost, path("certificates", "batch")+"?"+parameters.Encode(), rawBody{"text/csv", csv})
	if err != nil {
		return Batch{}, err
	}
	defer body.Close()
	for lines := json.NewDecoder(body); ; {
		var line Batch
		switch err := lines.Decode(&line); {
		case err != nil:
			return Batch{}, fmt.Errorf("the answer broke off (%w), and the batch may still be issued: see `pmibox ac list` before you try again", err)
		case line.Problem != nil:
			return Batch{}, line.Problem
		case line.Serials != nil:
			return line, nil
		case options.Progress != nil:
			options.Progress(line)
		}
	}
}

// A File is LDIF or an OpenLDAP schema. Errors and warnings cite it by its name.
type File struct {
	Name    string
	Content []byte
}

// ImportOptions are the options of [Client.Import].
type ImportOptions struct {
	Replace  bool                 // overwrite an entry that exists and differs
	CodePage string               // of files that are not Unicode, such as windows-1252
	Progress func(ImportProgress) // called now and then during a long import, unless it is nil
}

// Import loads all of the files into the directory, or none.
func (c *Client) Import(ctx context.Context, files []File, options ImportOptions) (ImportReport, error) {
	parameters := url.Values{"codePage": {options.CodePage}, "replace": {strconv.FormatBool(options.Replace)}}
	body, err := c.send(ctx, http.MethodPost, path("import")+"?"+parameters.Encode(), multipartBody(files))
	if err != nil {
		return ImportReport{}, err
	}
	defer body.Close()
	for lines := json.NewDecoder(body); ; {
		var line api.Import
		switch err := lines.Decode(&line); {
		case err != nil:
			return ImportReport{}, fmt.Errorf("the answer broke off (%w), and the files may still be loaded: see `pmibox audit list` before you try again", err)
		case line.Problem != nil:
			return ImportReport{}, line.Problem
		case line.Report != nil:
			return *line.Report, nil
		case line.Progress != nil && options.Progress != nil:
			options.Progress(*line.Progress)
		}
	}
}

// multipartBody encodes files as a form. Writing to a buffer does not fail.
func multipartBody(files []File) rawBody {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, file := range files {
		part, _ := form.CreateFormFile("file", file.Name)
		_, _ = part.Write(file.Content)
	}
	_ = form.Close()
	return rawBody{form.FormDataContentType(), body.Bytes()}
}

// Export returns the directory as LDIF, with its password hashes.
func (c *Client) Export(ctx context.Context) ([]byte, error) {
	return c.download(ctx, path("export"))
}

// ExportRoles returns the ACs in force as a file for [Client.IssueBatch].
func (c *Client) ExportRoles(ctx context.Context) ([]byte, error) {
	return c.download(ctx, path("export", "roles"))
}
