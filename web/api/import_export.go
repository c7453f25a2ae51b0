package api

import (
	"bytes"
	"cmp"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strconv"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
)

const (
	ldifType  = "text/x-ldif"
	maxImport = 256 << 20
)

func (s *server) transferRoutes() []route {
	return []route{
		handle("POST "+Prefix+"/import", "Load LDIF or a schema file, or several as multipart/form-data, all or none",
			importFiles, takes(ldifType), query("replace", "codePage")),
		handle("GET "+Prefix+"/export", "Download the directory as LDIF, with its password hashes", export((*authority.Tx).Export), gives(ldifType)),
		handle("GET "+Prefix+"/export/roles", "Download the ACs in force as a batch file", export((*authority.Tx).ExportBatch), gives("text/csv")),
	}
}

// An Import is how far an import has come. It is stored only once it has a Report.
type Import struct {
	Progress *bulk.Progress     `json:"progress,omitempty"`
	Report   *bulk.ImportReport `json:"report,omitempty"`
	Problem  *Problem           `json:"problem,omitempty"`
}

// importFiles reads the body itself, since only the administrator may send one so large.
func importFiles(req *httpRequest, _ noBody) (Import, error) {
	if err := req.Store.RequireAdmin(req.caller, "import"); err != nil {
		return Import{}, err
	}
	replace, err := strconv.ParseBool(cmp.Or(req.queryValue("replace"), "false"))
	if err != nil {
		return Import{}, access.Refuse(access.Invalid, "replace is %.40q: write true or false", req.queryValue("replace"))
	}
	sources, err := req.readSources()
	if err != nil {
		return Import{}, err
	}
	return withProgress(req, func(p *Problem) Import { return Import{Problem: p} }, func(tell func(Import)) (Import, error) {
		report, err := update(req, asIs, func(tx *authority.Tx) (bulk.ImportReport, error) {
			return tx.Import(sources, replace, func(p bulk.Progress) error {
				tell(Import{Progress: &p})
				if req.r.Context().Err() != nil {
					return access.Refuse(access.Invalid, "the import was given up, since its client has gone")
				}
				return nil
			})
		})
		return Import{Report: &report}, err
	})
}

// transferTime is how long a large body may take to arrive, and a line of a
// long answer to be taken. A connection that cannot have more time keeps what it has.
const transferTime = 10 * time.Minute

// readLarge is readAll for a caller who is known to be the administrator.
func (req *httpRequest) readLarge(limit int64, what string) ([]byte, error) {
	_ = http.NewResponseController(req.w).SetReadDeadline(time.Now().Add(transferTime))
	return req.readAll(limit, what)
}

func (req *httpRequest) readSources() ([]bulk.Source, error) {
	body, err := req.readLarge(maxImport, "import")
	if err != nil {
		return nil, err
	}
	sources := []bulk.Source{{Name: "the body", Content: body}}
	if mediaType, parameters, _ := mime.ParseMediaType(req.r.Header.Get("Content-Type")); mediaType == "multipart/form-data" {
		if sources, err = partsOf(body, parameters["boundary"]); err != nil {
			return nil, access.Refuse(access.Invalid, "the body is not the multipart/form-data that it claims to be: %v", err)
		}
	}
	for i, source := range sources {
		if sources[i].Content, err = req.inUnicode(source.Content); err != nil {
			return nil, access.Refuse(access.Invalid, "%s: %v", source.Name, err)
		}
	}
	return sources, nil
}

func partsOf(body []byte, boundary string) (sources []bulk.Source, err error) {
	for parts := multipart.NewReader(bytes.NewReader(body), boundary); ; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped one is a body that ends too soon
			return sources, nil
		} else if err != nil {
			return nil, err
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return nil, err
		}
		// FileName would drop the folder, which tells two files of one name apart in a message.
		_, parameters, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
		sources = append(sources, bulk.Source{Name: cmp.Or(parameters["filename"], parameters["name"]), Content: content})
	}
}

// export collects the whole file first, so that a slow client holds no transaction open.
func export(write func(*authority.Tx, io.Writer) error) func(*httpRequest, noBody) ([]byte, error) {
	return func(req *httpRequest, _ noBody) ([]byte, error) {
		return view(req, asIs, func(tx *authority.Tx) ([]byte, error) {
			var file bytes.Buffer
			err := write(tx, &file)
			return file.Bytes(), err
		})
	}
}
