package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/saml/registry"
)

const (
	fetchTimeout      = time.Minute
	maxFetchRedirects = 5
)

func isWebAddress(operand string) bool {
	scheme, _, found := strings.Cut(operand, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

// fetchMetadata gets a document once, and returns it in UTF-8. The command does
// this and not the appliance, so the API makes the appliance fetch nothing.
func fetchMetadata(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/samlmetadata+xml, application/xml, text/xml, */*;q=0.1")
	response, err := (&http.Client{Timeout: fetchTimeout, CheckRedirect: checkSameHost}).Do(request)
	if err != nil {
		return nil, fmt.Errorf("fetching the metadata: %w", err)
	}
	defer response.Body.Close()
	address = request.URL.Redacted()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s: give the URL of the application's SAML metadata", address, response.Status)
	}
	document, err := io.ReadAll(io.LimitReader(response.Body, registry.MaxMetadata+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("fetching %s: %w", address, err)
	case len(document) > registry.MaxMetadata:
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", address, registry.MaxMetadata>>20)
	case !registry.IsMetadata(document):
		return nil, fmt.Errorf("%s answered with %.60q, and that is no SAML metadata: it may be a login page", address, response.Header.Get("Content-Type"))
	}
	return charset.XML(document)
}

// checkSameHost lets a redirect lead only to the same server, or from HTTP to HTTPS on its host.
func checkSameHost(next *http.Request, via []*http.Request) error {
	from, to := via[len(via)-1].URL, next.URL
	same := from.Scheme == to.Scheme && strings.EqualFold(from.Host, to.Host)
	upgrade := from.Scheme == "http" && to.Scheme == "https" && strings.EqualFold(from.Hostname(), to.Hostname())
	switch {
	case !same && !upgrade:
		return errors.New("a redirect leads to this other server: give this URL itself if you trust it")
	case len(via) > maxFetchRedirects:
		return fmt.Errorf("there are more than %d redirects", maxFetchRedirects)
	}
	return nil
}
