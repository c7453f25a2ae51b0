package ldapclient

import (
	"bytes"
	"errors"
	"flag"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldaptest"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _ = flag.Set("rapid.seed", "1") }

var (
	first = ldaptest.Search{ID: 1}
	limit = Limit{Bytes: 1 << 20, Parts: 100}
)

// A recording is a server that says the same whatever it is asked.
type recording struct {
	net.Conn
	answer *bytes.Reader
}

func (r recording) Read(p []byte) (int, error) { return r.answer.Read(p) }
func (recording) Write(p []byte) (int, error)  { return len(p), nil }

func searchIn(answer []byte, limit Limit) ([]Entry, error) {
	c := &Conn{}
	c.setStream(recording{answer: bytes.NewReader(answer)})
	return c.search(Search{Base: "o=x", Filter: "(objectClass=*)"}, limit)
}

func element(tag ber.Tag, contents ...[]byte) []byte {
	var e ber.Encoder
	e.Bytes(tag, slices.Concat(contents...))
	return e
}

func message(id byte, number ber.Tag, fields ...[]byte) []byte {
	return element(ber.Sequence, element(ber.Integer, []byte{id}), element(operation|number, fields...))
}

var empty = element(ber.OctetString)

func entryWith(attributes []byte) []byte {
	return message(1, ldap.ApplicationSearchResultEntry, empty, element(ber.Sequence, attributes))
}

func entryWithValues(values []byte) []byte {
	return entryWith(element(ber.Sequence, empty, element(ber.Set, values)))
}

func TestASearchFindsWhatWasSentIfThatFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOf(rapid.StringN(0, 300, -1)).Draw(t, "values")
		entry := ldap.NewEntry(rapid.String().Draw(t, "DN"), map[string][]string{"userCertificate;binary": values})
		referral := message(1, ldap.ApplicationSearchResultReference, empty)
		answer := slices.Concat(referral, first.Found(entry))
		size, parts := len(answer), 2+len(values)

		found, err := searchIn(answer, Limit{size, parts})
		same := func(got []byte, want string) bool { return string(got) == want }
		if err != nil || len(found) != 1 || found[0].DN != entry.DN || !slices.EqualFunc(found[0].Values("USERcertificate"), values, same) {
			t.Fatalf("got %q, %v", found, err)
		}
		for _, less := range []Limit{{size - 1, parts}, {size, parts - 1}} {
			if _, err := searchIn(answer, less); !errors.Is(err, ErrTooLarge) {
				t.Fatalf("with %+v: %v", less, err)
			}
		}
	})
}

func TestNoAnswerCostsMuchMoreThanItsSize(t *testing.T) {
	const size = 512 << 10
	fill := func(part []byte) []byte { return bytes.Repeat(part, size/len(part)) }
	value := element(ber.OctetString, make([]byte, size))
	nested := value
	for range 100 {
		nested = element(ber.Set, nested)
	}
	for name, answer := range map[string][]byte{
		"one value":       entryWithValues(value),
		"a nested value":  entryWithValues(nested),
		"many values":     entryWithValues(fill(empty)),
		"many attributes": entryWith(fill(element(ber.Sequence, empty, element(ber.Set)))),
		"many entries":    fill(entryWith(nil)),
		"a vast length":   []byte("\x30\x84\x7f\xff\xff\xff"),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _ = searchIn(answer, limit)
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 3*size {
			t.Errorf("%s: %d bytes were allocated", name, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

var badAnswers = map[string][]byte{
	"give an ldaps:// URL":       nil,
	"has hung up":                first.Found()[:5],
	"check the port":             []byte("HTTP/1.1 400 Bad Request\r\n"),
	"indefinite":                 []byte("\x30\x80\x00\x00"),
	"about another request":      ldaptest.Search{ID: 2}.Found(),
	"the result code 65536":      first.Result(1<<16, ""),
	"not LDAP: found tag":        message(1, ldap.ApplicationBindResponse),
	"not LDAP: an element":       entryWith(element(ber.Sequence, empty)),
	`"No Such Object": gone`:     first.Result(ldap.LDAPResultNoSuchObject, "gone"),
	"ended the connection: LDAP": message(0, ldap.ApplicationExtendedResponse, element(ber.Enumerated, []byte{ldap.LDAPResultUnavailable}), empty, empty),
}

func TestWhatIsSaidOfBadAnswers(t *testing.T) {
	for want, answer := range badAnswers {
		if _, err := searchIn(answer, limit); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzSearch(f *testing.F) {
	f.Add(first.Found(ldap.NewEntry("o=x", map[string][]string{"a;b": {"", "c"}})))
	for _, answer := range badAnswers {
		f.Add(answer)
	}
	f.Fuzz(func(t *testing.T, answer []byte) {
		limit := Limit{Bytes: 1 << 10, Parts: 8}
		found, err := searchIn(answer, limit)
		for _, entry := range found {
			limit.Parts--
			for _, values := range entry.values {
				limit.Parts -= 1 + len(values)
			}
		}
		if limit.Parts < 0 {
			t.Errorf("got %q, %v", found, err)
		}
	})
}
