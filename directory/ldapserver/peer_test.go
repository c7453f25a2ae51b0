package ldapserver_test

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	asn1ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// Requests are built here element by element, so that they can be wrong.

func element(tag ber.Tag, contents ...[]byte) []byte {
	var out ber.Encoder
	out.Bytes(tag, slices.Concat(contents...))
	return out
}

func number(tag ber.Tag, n int) []byte {
	var out ber.Encoder
	out.Int(tag, n)
	return out
}

func tagged(tag ber.Tag, s string) []byte { return element(tag, []byte(s)) }
func text(s string) []byte                { return tagged(ber.OctetString, s) }
func sequence(contents ...[]byte) []byte  { return element(ber.Sequence, contents...) }

func message(id int, request []byte, controls ...[]byte) []byte {
	if controls == nil {
		return sequence(number(ber.Integer, id), request)
	}
	return sequence(number(ber.Integer, id), request, element(0xa0, controls...))
}

func critical(oid string, value ...[]byte) []byte {
	return sequence(text(oid), number(ber.Boolean, 1), element(ber.OctetString, value...))
}

func bind(name, password string) []byte {
	return element(0x60, number(ber.Integer, 3), text(name), tagged(0x80, password))
}

func saslBind(mechanism string) []byte {
	return element(0x60, number(ber.Integer, 3), text(""), element(0xa3, text(mechanism)))
}

func search(base string, scope directory.Scope, filter []byte, attributes ...[]byte) []byte {
	return element(0x63, text(base), number(ber.Enumerated, int(scope)), number(ber.Enumerated, 0),
		number(ber.Integer, 0), number(ber.Integer, 0), number(ber.Boolean, 0), filter, sequence(attributes...))
}

func equals(attribute, value string) []byte { return element(0xa3, text(attribute), text(value)) }

func attribute(name string, values ...string) []byte {
	var set [][]byte
	for _, value := range values {
		set = append(set, text(value))
	}
	return sequence(text(name), element(ber.Set, set...))
}

func add(name string, attributes ...[]byte) []byte {
	return element(0x68, text(name), sequence(attributes...))
}

func modifyAnn(op directory.ModifyOp, attribute []byte) []byte {
	return element(0x66, text(ann), sequence(sequence(number(ber.Enumerated, int(op)), attribute)))
}

func compareAnn(attribute, value string) []byte {
	return element(0x6e, text(ann), sequence(text(attribute), text(value)))
}

func rename(name, rdn string) []byte {
	return element(0x6c, text(name), text(rdn), number(ber.Boolean, 1))
}

func remove(name string) []byte { return tagged(0x4a, name) }
func abandon(id int) []byte     { return number(0x50, id) }

func changePassword(fields ...[]byte) []byte {
	return element(0x77, tagged(0x80, "1.3.6.1.4.1.4203.1.11.1"), element(0x81, sequence(fields...)))
}

var (
	anything = element(0xa0)
	readAnn  = search(ann, directory.ScopeBase, anything)
	readBulk = search(large, directory.ScopeOneLevel, anything)
	unbind   = element(0x42)
	whoAmI   = element(0x77, tagged(0x80, "1.3.6.1.4.1.4203.1.11.3"))
	startTLS = element(0x77, tagged(0x80, "1.3.6.1.4.1.1466.20037"))
)

// A response is a message from the server, as another library decodes it.
type response struct {
	id            int64
	tag           asn1ber.Tag
	code          directory.ResultCode
	message, name string
	value         string
	entries       int // that came before it
}

// readResult returns the next response that is not an entry.
func readResult(r io.Reader) (response, error) {
	for entries := 0; ; entries++ {
		packet, err := asn1ber.ReadPacket(r)
		if err != nil {
			return response{entries: entries}, err
		}
		body := packet.Children[1]
		if body.Tag == ldap.ApplicationSearchResultEntry {
			continue
		}
		result := response{id: packet.Children[0].Value.(int64), tag: body.Tag, entries: entries,
			code: directory.ResultCode(body.Children[0].Value.(int64)), message: body.Children[2].Data.String()}
		for _, field := range body.Children[3:] {
			if field.Tag == 10 {
				result.name = field.Data.String()
			} else {
				result.value = field.Data.String()
			}
		}
		return result, nil
	}
}

// A peer is a client that sends whatever it is told to.
type peer struct {
	net.Conn
	tb testing.TB
}

func (f *fixture) dial() *peer { return f.adopt(f.ldap.dial()) }

func (f *fixture) adopt(conn net.Conn) *peer {
	f.tb.Cleanup(func() { conn.Close() })
	return &peer{conn, f.tb}
}

func (f *fixture) dialAs(name string) *peer {
	f.tb.Helper()
	p := f.dial()
	p.expect(directory.Success, "", bind(name, password))
	return p
}

func (f *fixture) dialTLS(certificates ...tls.Certificate) *peer {
	return f.adopt(f.ldaps.dial()).secure(certificates...)
}

func (p *peer) secure(certificates ...tls.Certificate) *peer {
	p.Conn = tls.Client(p.Conn, &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
	return p
}

func (p *peer) send(data ...[]byte) {
	p.tb.Helper()
	if _, err := p.Write(slices.Concat(data...)); err != nil {
		p.tb.Fatal(err)
	}
}

// sendAsync does not wait for the server to read, and lets it refuse to.
func (p *peer) sendAsync(data ...[]byte) {
	go func() { _, _ = p.Write(slices.Concat(data...)) }()
}

func (p *peer) result() response {
	p.tb.Helper()
	result, err := readResult(p)
	if err != nil {
		p.tb.Fatal(err)
	}
	return result
}

// expect sends a request and requires its result code and a part of its diagnostic.
func (p *peer) expect(code directory.ResultCode, diagnostic string, request []byte, controls ...[]byte) response {
	p.tb.Helper()
	p.send(message(7, request, controls...))
	got := p.result()
	if got.id != 7 || got.code != code || !strings.Contains(got.message, diagnostic) {
		p.tb.Errorf("got %+v, want code %d and %q", got, code, diagnostic)
	}
	return got
}

func (p *peer) expectIdentity(authzID string) {
	p.tb.Helper()
	if got := p.expect(directory.Success, "", whoAmI).value; got != authzID {
		p.tb.Errorf("bound as %q, want %q", got, authzID)
	}
}

// expectNotice requires a notice of disconnection, and then the end.
func (p *peer) expectNotice(code directory.ResultCode, diagnostic string) {
	p.tb.Helper()
	got := p.result()
	if got.id != 0 || got.name != "1.3.6.1.4.1.1466.20036" || got.code != code || !strings.Contains(got.message, diagnostic) {
		p.tb.Errorf("got %+v, want a notice of disconnection with code %d and %q", got, code, diagnostic)
	}
	p.expectEnd()
}

func (p *peer) expectEnd() {
	p.tb.Helper()
	if got, err := readResult(p); !errors.Is(err, io.EOF) {
		p.tb.Errorf("got %+v, %v; want the connection to end", got, err)
	}
}
