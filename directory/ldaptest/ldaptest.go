// Package ldaptest is a directory whose answers a test makes up.
//
// The package is the appliance's own and makes no compatibility promise.
package ldaptest

import (
	"bufio"
	"net"
	"sync"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// A Search is as much of a request as an answer can depend on.
type Search struct {
	ID      int64
	Base    string
	Subtree bool
}

// Serve listens on loopback until the test ends, and returns its URL. It sends
// whatever answer returns, and closes the connection if that is nil or the request no search.
func Serve(tb testing.TB, answer func(Search) []byte) string {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	var group sync.WaitGroup
	tb.Cleanup(func() { listener.Close(); group.Wait() })
	group.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			defer conn.Close()
			group.Go(func() { serveConn(conn, answer) })
		}
	})
	return "ldap://" + listener.Addr().String()
}

func serveConn(conn net.Conn, answer func(Search) []byte) {
	defer conn.Close()
	for in := bufio.NewReader(conn); ; {
		message, err := ber.ReadPacket(in)
		if err != nil || message.Children[1].Tag != ldap.ApplicationSearchRequest {
			return
		}
		request := message.Children[1].Children
		reply := answer(Search{message.Children[0].Value.(int64), request[0].Value.(string), request[1].Value.(int64) == ldap.ScopeWholeSubtree})
		if _, err := conn.Write(reply); err != nil || reply == nil {
			return
		}
	}
}

// Found returns the answer that has entries.
func (s Search) Found(entries ...*ldap.Entry) (answer []byte) {
	for _, entry := range entries {
		attributes := ber.NewSequence("")
		for _, a := range entry.Attributes {
			values := ber.Encode(ber.ClassUniversal, ber.TypeConstructed, ber.TagSet, nil, "")
			for _, value := range a.Values {
				values.AppendChild(octets(value))
			}
			attributes.AppendChild(fill(ber.NewSequence(""), octets(a.Name), values))
		}
		answer = append(answer, s.message(ldap.ApplicationSearchResultEntry, octets(entry.DN), attributes)...)
	}
	return append(answer, s.Result(ldap.LDAPResultSuccess, "")...)
}

// Result returns the answer that has only a result code and a diagnostic message.
func (s Search) Result(code int, diagnostic string) []byte {
	return s.message(ldap.ApplicationSearchResultDone, number(ber.TagEnumerated, int64(code)), octets(""), octets(diagnostic))
}

func (s Search) message(tag ber.Tag, fields ...*ber.Packet) []byte {
	operation := fill(ber.Encode(ber.ClassApplication, ber.TypeConstructed, tag, nil, ""), fields...)
	return fill(ber.NewSequence(""), number(ber.TagInteger, s.ID), operation).Bytes()
}

func fill(parent *ber.Packet, children ...*ber.Packet) *ber.Packet {
	for _, child := range children {
		parent.AppendChild(child)
	}
	return parent
}

func number(tag ber.Tag, n int64) *ber.Packet {
	return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, tag, n, "")
}

func octets(text string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, text, "")
}
