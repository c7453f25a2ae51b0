package console

import (
	"slices"
	"strconv"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/saml/registry"
)

const exchangesPage page[[]registry.Exchange] = "exchanges"

func listExchanges(req *httpRequest) error {
	exchanges, err := req.Registry.Exchanges(req.caller, "")
	if err != nil {
		return err
	}
	return exchangesPage.show(req, "Applications", exchanges)
}

type exchangeView struct {
	registry.Exchange
	Messages []titledXML
}

type titledXML struct {
	Title string
	xmlView
}

const exchangePage page[exchangeView] = "exchange"

func showExchange(req *httpRequest) error {
	exchanges, err := req.Registry.Exchanges(req.caller, "")
	if err != nil {
		return err
	}
	i := slices.IndexFunc(exchanges, func(e registry.Exchange) bool { return strconv.FormatUint(e.Number, 10) == req.pathValue("number") })
	if i < 0 {
		return access.Refuse(access.NotFound, "there is no such exchange: only the latest are kept, and none over a restart")
	}
	page := exchangeView{Exchange: exchanges[i]}
	add := func(title, message string) {
		if message != "" {
			page.Messages = append(page.Messages, titledXML{title, viewXML([]byte(message))})
		}
	}
	add("Received", page.Received)
	add("Sent", page.Sent)
	add("The assertion, before it was encrypted", page.Decrypted)
	return exchangePage.show(req, "Exchange "+req.pathValue("number"), page)
}
