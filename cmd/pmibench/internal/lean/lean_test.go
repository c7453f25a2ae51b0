package lean

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

func TestHTTPKeepsInStepWithNetHTTP(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if r.Header.Get("Refuse") != "" {
			w.WriteHeader(http.StatusForbidden)
		}
		fmt.Fprintf(w, "%s", body) // in chunks, if it is long
	}))
	defer server.Close()
	conn, err := DialHTTP(t.Context(), server.URL, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, size := range []int{0, 10, 200_000, 10} {
		sent := bytes.Repeat([]byte("\r\n"), size)
		if got, err := conn.Do(Request("POST /", sent)); err != nil || !bytes.Equal(got, sent) {
			t.Errorf("%d bytes came back as %d: %v", len(sent), len(got), err)
		}
		if _, err := conn.Do(Request("POST /", sent, "Refuse: yes")); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "403") {
			t.Errorf("a refusal gives %v", err)
		}
	}
}

type deaf struct{ net.Conn }

func (deaf) Write(p []byte) (int, error) { return len(p), nil }

// replaying returns a connection that answers with the given bytes.
func replaying(answers []byte) connection {
	return connection{deaf{}, bufio.NewReader(bytes.NewReader(answers))}
}

// answer finds entry. An AddRequest differs from a SearchResultEntry only in its tag.
func answer(entry population.Entry, code int64) []byte {
	add, tag := []byte{1, 1, 0x60 | ldap.ApplicationAddRequest}, []byte{1, 1, 0x60 | ldap.ApplicationSearchResultEntry}
	return append(bytes.Replace(Add(entry), add, tag, 1), encode(constructedOperation|ldap.ApplicationSearchResultDone, func(b *cryptobyte.Builder) {
		b.AddASN1Enum(code)
		addText(b, "")
		addText(b, "because")
	})...)
}

func TestLDAPReadsEntriesAndTheResult(t *testing.T) {
	sent := population.User(7).Entry()
	var found population.Entry
	var malformed error
	conn := LDAP{replaying(answer(sent, ldap.LDAPResultSizeLimitExceeded))}
	err := conn.Do(nil, func(e EncodedEntry) { found, malformed = e.Decode() })
	if malformed != nil || found.DN != sent.DN || !slices.Equal(found.Attributes, sent.Attributes) {
		t.Errorf("found %q, %v", found, malformed)
	}
	if err == nil || err.Error() != "LDAP result 4: because" {
		t.Errorf("the result is %v", err)
	}
}

// A server that is being worked on may send anything.
func FuzzAnswers(f *testing.F) {
	f.Add(answer(population.User(7).Entry(), ldap.LDAPResultSuccess))
	f.Add([]byte("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"))
	f.Add([]byte("HTTP/1.1 200 OK\r\n\r\n2\r\nok\r\n0\r\n\r\n"))
	f.Fuzz(func(t *testing.T, answers []byte) {
		directory, web := LDAP{replaying(answers)}, HTTP{connection: replaying(answers)}
		_ = directory.Do(nil, func(e EncodedEntry) {
			if entry, err := e.Decode(); err == nil && !bytes.Contains(answers, []byte(entry.DN)) {
				t.Errorf("nobody sent the name %q", entry.DN)
			}
		})
		if body, err := web.Do(nil); err == nil && len(body) >= len(answers) {
			t.Errorf("a body of %d bytes came of %d", len(body), len(answers))
		}
	})
}
