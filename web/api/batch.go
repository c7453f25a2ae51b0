package api

import (
	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory/access"
)

// A Batch reports the progress of a batch. Its ACs are stored only once it has
// Serials.
type Batch struct {
	Done    int      `json:"done"`
	Total   int      `json:"total"`
	Serials []string `json:"serials,omitzero"` // in the order of the rows
	Problem *Problem `json:"problem,omitempty"`
}

func issueBatch(req *httpRequest, file []byte) (Batch, error) {
	order, err := authority.ParseDateOrder(req.queryValue("dateOrder"))
	if err != nil {
		return Batch{}, invalid("dateOrder", err)
	}
	if file, err = req.inUnicode(file); err != nil {
		return Batch{}, access.Refuse(access.Invalid, "%v", err)
	}
	return withProgress(req, func(p *Problem) Batch { return Batch{Problem: p} }, func(tell func(Batch)) (Batch, error) {
		serials, err := update(req, serialsOf, func(tx *authority.Tx) ([]*authority.Certificate, error) {
			return authority.Batch{File: file, DateOrder: order}.Issue(tx, func(done, total int) { tell(Batch{Done: done, Total: total}) })
		})
		return Batch{Done: len(serials), Total: len(serials), Serials: serials}, err
	})
}

// inUnicode converts a file that is in the code page which the query names.
func (req *httpRequest) inUnicode(file []byte) ([]byte, error) {
	page, err := charset.ParseCodePage(req.queryValue("codePage"))
	if err != nil {
		return nil, err
	}
	return page.Convert(file)
}

func serialsOf(certificates []*authority.Certificate) []string {
	return listOf(certificates, "", func(c *authority.Certificate) string { return c.Serial }).Items
}
