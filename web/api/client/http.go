package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/web/api"
)

// path returns the API's path with the given segments, which it escapes.
func path(segments ...string) string {
	escaped := []string{api.Prefix}
	for _, segment := range segments {
		escaped = append(escaped, url.PathEscape(segment))
	}
	return strings.Join(escaped, "/")
}

// query returns the query, with its question mark, of one parameter.
func query(name, value string) string { return "?" + name + "=" + url.QueryEscape(value) }

// emptySegment matches a segment that a server drops when it cleans a path.
var emptySegment = regexp.MustCompile(`/\.{0,2}(/|$)`)

// A rawBody is a request body that is sent as it is.
type rawBody struct {
	mediaType string
	content   []byte
}

// send makes a request and returns the body of a successful response. The
// request's body, in, is nil, a [rawBody], or a value to send as JSON.
func (c *Client) send(ctx context.Context, method, target string, in any) (io.ReadCloser, error) {
	if route, _, _ := strings.Cut(target, "?"); emptySegment.MatchString(route) {
		return nil, ErrEmptyID
	}
	body, isRaw := in.(rawBody)
	if !isRaw && in != nil {
		encoded, err := json.Marshal(in)
		if err != nil {
			return nil, err
		}
		body = rawBody{"application/json", encoded}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.url+target, bytes.NewReader(body.content))
	if err != nil {
		return nil, err
	}
	if body.mediaType != "" {
		request.Header.Set("Content-Type", body.mediaType)
	}
	request.Header.Set("Accept", "*/*, "+api.ProgressType)
	if c.user != "" {
		request.SetBasicAuth(c.user, c.password)
	} else if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}

	response, err := c.http.Do(request)
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return nil, err // the server was reached
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the appliance: %w: see that `pmibox serve` is running", err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	var problem Problem
	if json.NewDecoder(response.Body).Decode(&problem) != nil || problem.Detail == "" {
		return nil, fmt.Errorf("%s answered %s, and %w", c.url+target, response.Status, ErrNotAPI)
	}
	return nil, &problem
}

// download returns the file at target.
func (c *Client) download(ctx context.Context, target string) ([]byte, error) {
	body, err := c.send(ctx, http.MethodGet, target, nil)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(body)
}

// do makes a request as [Client.send] does, and decodes the JSON of the response.
func do[Out any](ctx context.Context, c *Client, method, target string, in any) (out Out, err error) {
	body, err := c.send(ctx, method, target, in)
	if err != nil {
		return out, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&out); err != nil {
		return out, fmt.Errorf("the appliance's answer cannot be read: %w", err)
	}
	_, _ = io.Copy(io.Discard, body) // only a connection that was read to the end is reused
	return out, nil
}

func get[Out any](ctx context.Context, c *Client, target string) (Out, error) {
	return do[Out](ctx, c, http.MethodGet, target, nil)
}

func post[Out any](ctx context.Context, c *Client, target string, in any) (Out, error) {
	return do[Out](ctx, c, http.MethodPost, target, in)
}

func remove[Out any](ctx context.Context, c *Client, target string) (Out, error) {
	return do[Out](ctx, c, http.MethodDelete, target, nil)
}

// list follows the pages of a list. It stops after limit items unless that is 0.
func list[T any](ctx context.Context, c *Client, route string, filter url.Values, limit int) ([]T, error) {
	if limit < 0 {
		return nil, fmt.Errorf("the limit %d is negative: give 0 for all", limit)
	}
	filter.Set("limit", strconv.Itoa(min(cmp.Or(limit, record.MaxPageSize), record.MaxPageSize)))
	for items := []T{}; ; {
		page, err := get[api.List[T]](ctx, c, route+"?"+filter.Encode())
		if err != nil {
			return nil, err
		}
		items = append(items, page.Items...)
		if limit > 0 && len(items) >= limit {
			return items[:limit], nil
		}
		if page.Next == "" {
			return items, nil
		}
		filter.Set("after", page.Next)
	}
}

// listAll is [list] with no filter and no limit.
func listAll[T any](ctx context.Context, c *Client, route string) ([]T, error) {
	return list[T](ctx, c, route, url.Values{}, 0)
}
