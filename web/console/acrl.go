package console

import (
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/web/api"
)

type acrlView struct {
	inspect.ACRL
	Shown    []revocationRow
	Pager    pager
	Download string
}

type revocationRow struct {
	inspect.Entry
	// Certificate is nil for the AC of an earlier policy, which has no page.
	Certificate *authority.Certificate
}

const acrlPage page[acrlView] = "acrl"

func showACRL(req *httpRequest) error {
	key := req.queryValue("key")
	page, err := view(req, func(tx *authority.Tx) (acrlView, error) {
		der, err := tx.ACRL(key)
		if err != nil {
			return acrlView{}, err
		}
		list, err := attrcert.ParseRevocationList(der)
		if err != nil {
			return acrlView{}, err
		}
		page := acrlView{ACRL: inspect.RevocationList(list), Download: link(api.ACRLPath, "key", key)}
		slices.Reverse(page.Entries)
		var shown []inspect.Entry
		shown, page.Pager = pageOf(req, page.Entries)
		for _, entry := range shown {
			c, err := tx.Certificate(entry.Serial)
			if err != nil && access.KindOf(err) != access.NotFound { // see revocationRow
				return acrlView{}, err
			}
			page.Shown = append(page.Shown, revocationRow{entry, c})
		}
		return page, nil
	})
	if err != nil {
		return err
	}
	return acrlPage.show(req, "Certificates", page)
}

// pageOf returns the page that the query asks for of a list that is held in memory.
func pageOf[T any](req *httpRequest, all []T) ([]T, pager) {
	skipped, _ := strconv.Atoi(req.queryValue("after")) // nonsense gives the first page
	rest := all[min(max(skipped, 0), len(all)):]
	if len(rest) <= pageSize {
		return rest, req.pager("")
	}
	return rest[:pageSize], req.pager(strconv.Itoa(len(all) - len(rest) + pageSize))
}
