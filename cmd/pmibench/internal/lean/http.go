package lean

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http/httputil"
	"strconv"
)

// An HTTP is an HTTP/1.1 connection that is kept alive.
type HTTP struct {
	connection
	body bytes.Buffer
}

// DialHTTP connects to the server of a URL, until ctx ends. It uses TLS unless
// config is nil.
func DialHTTP(ctx context.Context, url string, config *tls.Config) (*HTTP, error) {
	conn, err := dial(ctx, url, config)
	return &HTTP{connection: conn}, err
}

// Request returns one, such as "GET /", with headers such as "Accept: text/xml".
func Request(methodAndTarget string, body []byte, headers ...string) []byte {
	request := fmt.Appendf(nil, "%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n", methodAndTarget, len(body))
	for _, header := range headers {
		request = append(append(request, header...), "\r\n"...)
	}
	return append(append(request, "\r\n"...), body...)
}

// ErrRefused marks an answer with any status but 2xx.
var ErrRefused = errors.New("the request was refused")

// Do sends a request and returns the body of its answer, which is good until
// the next.
func (c *HTTP) Do(request []byte) ([]byte, error) {
	if _, err := c.Write(request); err != nil {
		return nil, err
	}
	status, err := c.in.ReadSlice('\n')
	if err != nil {
		return nil, err
	}
	var refusal string
	if !bytes.HasPrefix(status, []byte("HTTP/1.1 2")) {
		refusal = string(bytes.TrimSpace(status))
	}
	if err := c.readBody(); err != nil {
		return nil, err
	}
	if refusal != "" {
		return nil, fmt.Errorf("%w with %q: %.300q", ErrRefused, refusal, c.body.Bytes())
	}
	return c.body.Bytes(), nil
}

// readBody relies on how net/http answers: in chunks unless it gives a length.
func (c *HTTP) readBody() error {
	c.body.Reset()
	length, err := c.readHeaders()
	if err != nil {
		return err
	}
	if length >= 0 {
		_, err := io.CopyN(&c.body, c.in, int64(length))
		return err
	}
	if _, err := c.body.ReadFrom(httputil.NewChunkedReader(c.in)); err != nil {
		return err
	}
	_, err = c.readHeaders() // the trailer
	return err
}

// readHeaders returns the Content-Length, or -1.
func (c *HTTP) readHeaders() (length int, err error) {
	for length = -1; ; {
		line, err := c.in.ReadSlice('\n')
		if err != nil || len(line) == len("\r\n") {
			return length, err
		}
		if digits, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
			if length, err = strconv.Atoi(string(bytes.TrimSpace(digits))); err != nil {
				return 0, err
			}
		}
	}
}
