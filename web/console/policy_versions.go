package console

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/web/internal/front"
)

// policyDocument returns the version of the policy that the query names, by
// default the one in force. If there has never been one, that is empty.
func (req *httpRequest) policyDocument() (string, error) {
	text := req.queryValue("version")
	number, _ := strconv.ParseUint(text, 10, 64)
	if number == 0 && text != "" {
		return "", access.Refuse(access.NotFound, "the policy has no version %.40q: they count from 1", text)
	}
	document, err := view(req, func(tx *authority.Tx) ([]byte, error) { return tx.PolicyDocument(number) })
	if number == 0 && err != nil && front.Status(err) == http.StatusNotFound {
		return "", nil
	}
	return string(document), err
}

// A sourceLine is a line of a policy.
type sourceLine struct {
	Number int
	Text   string
	Faulty bool
}

// lineEnds normalizes line ends as an XML parser does.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func linesOf(document string) (lines []sourceLine) {
	for line := range strings.Lines(lineEnds.Replace(document)) {
		lines = append(lines, sourceLine{Number: len(lines) + 1, Text: strings.TrimSuffix(line, "\n")})
	}
	return lines
}

type sourceView struct {
	Version string // empty for the one in force
	Lines   []sourceLine
}

const sourcePage page[sourceView] = "source"

func showPolicySource(req *httpRequest) error {
	document, err := req.policyDocument()
	if err != nil {
		return err
	}
	return sourcePage.show(req, "Policy", sourceView{req.queryValue("version"), linesOf(document)})
}

func downloadPolicy(req *httpRequest) error {
	document, err := req.policyDocument()
	if err != nil {
		return err
	}
	if document == "" {
		return access.Refuse(access.NotFound, "no policy is in force")
	}
	return req.download("policy.xml", "application/xml", []byte(document))
}

type versionsView struct {
	Versions []*authority.PolicyVersion
	Pager    pager
}

const versionsPage page[versionsView] = "versions"

func listPolicyVersions(req *httpRequest) error {
	found, err := view(req, func(tx *authority.Tx) (record.Page[authority.PolicyVersion], error) {
		return tx.PolicyVersions(req.paging())
	})
	if err != nil {
		return err
	}
	return versionsPage.show(req, "Policy", versionsView{found.Items, req.pager(found.Next)})
}
