package ldapserver_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

// specimens has a message of every kind that gets an answer. None changes the
// directory when it comes from an anonymous client.
var specimens = [][]byte{
	message(1, bind("", "")),
	message(2, saslBind("EXTERNAL")),
	message(3, search(suffix, directory.ScopeOneLevel, element(0xa1,
		element(0xa2, equals("cn", "admin")),
		tagged(0x87, "sn"),
		element(0xa4, text("cn"), sequence(tagged(0x80, "a"), tagged(0x81, "n"), tagged(0x82, "n"))),
		element(0xa9, tagged(0x81, "2.5.13.2"), tagged(0x82, "o"), tagged(0x83, "test"), number(0x84, 1)),
	), text("cn"), text("+")),
		critical("1.2.840.113556.1.4.319", sequence(number(ber.Integer, 2), text("")))),
	message(4, readAnn, critical("1.2.840.113556.1.4.473", sequence(sequence(text("cn"), tagged(0x80, "2.5.13.3"), number(0x81, 1))))),
	message(5, add("cn=new,"+suffix, attribute("objectClass", "top", "device"))),
	message(6, modifyAnn(directory.ModifyAdd, attribute("sn", "a", "b")), critical("1.2.840.113556.1.4.1413")),
	message(7, remove(ann), critical("1.2.840.113556.1.4.805")),
	message(8, rename(ann, "cn=anne")),
	message(9, compareAnn("cn", "ann"), critical("1.3.6.1.1.12", equals("sn", "somebody"))),
	message(10, changePassword(tagged(0x80, ann), tagged(0x81, "old"), tagged(0x82, "new"))),
	message(300, whoAmI),
}

// A replay is a connection on which a client sends a script, at most step bytes
// at a time, and then closes its sending half.
type replay struct {
	net.Conn
	script *bytes.Reader
	step   int
}

func (r replay) Read(p []byte) (int, error) { return r.script.Read(p[:min(len(p), r.step)]) }

// converse returns all that the server says to a script.
func (f *fixture) converse(script []byte, step int) []byte {
	client, server := net.Pipe()
	defer client.Close()
	f.ldap.accepted <- replay{server, bytes.NewReader(script), step}
	output, _ := io.ReadAll(client) // a pipe ends only in EOF
	return output
}

// results decodes output, which must be whole messages with nothing after a
// notice of disconnection.
func results(output []byte) (all []response, err error) {
	for r := bytes.NewReader(output); r.Len() > 0; {
		result, err := readResult(r)
		switch {
		case errors.Is(err, io.EOF): // the entries of an abandoned search
		case err != nil:
			return nil, err
		case result.id == 0 && r.Len() > 0:
			return nil, errors.New("output follows the notice of disconnection")
		default:
			all = append(all, result)
		}
	}
	return all, nil
}

// FuzzGate requires that no input hangs a connection, garbles the output, or
// makes gldap or a handler fail.
func FuzzGate(f *testing.F) {
	for _, specimen := range specimens {
		f.Add(specimen)
	}
	f.Add(slices.Concat(specimens[2], message(20, abandon(3)), specimens[0], message(21, unbind)))
	f.Add(message(1, startTLS))
	server := start(f, ldapserver.Config{})
	f.Fuzz(func(t *testing.T, script []byte) {
		output := server.converse(script, len(script)+1)
		if _, err := results(output); err != nil && !bytes.Contains(script, []byte("1466.20037")) { // TLS follows that
			t.Errorf("%v in %x", err, output)
		}
		server.checkLog(t)
	})
}

// pad encodes every length in data in the long form, with bytes to spare.
func pad(t *rapid.T, data []byte) (padded []byte) {
	for len(data) > 0 {
		header, _ := ber.ParseHeader(data)
		contents := data[header.Size:][:header.Length]
		if header.Tag&ber.Constructed != 0 {
			contents = pad(t, contents)
		}
		count := rapid.IntRange(2, 8).Draw(t, "length bytes")
		length := binary.BigEndian.AppendUint64(nil, uint64(len(contents)))[8-count:]
		padded = slices.Concat(padded, []byte{byte(header.Tag), 0x80 | byte(count)}, length, contents)
		data = data[header.Size+header.Length:]
	}
	return padded
}

func TestPaddingAndFragmentationChangeNoAnswer(t *testing.T) {
	f := start(t, ldapserver.Config{})
	rapid.Check(t, func(t *rapid.T) {
		request := rapid.SampledFrom(specimens).Draw(t, "request")
		want := f.converse(request, len(request))
		if got := f.converse(pad(t, request), rapid.IntRange(1, 40).Draw(t, "step")); !bytes.Equal(got, want) || len(want) == 0 {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func TestPipelinedRequestsAreEachAnsweredOnce(t *testing.T) {
	f := start(t, ldapserver.Config{})
	answers := func(t *rapid.T, script []byte) map[response]int {
		all, err := results(f.converse(script, 4096))
		if err != nil {
			t.Fatal(err)
		}
		counts := map[response]int{}
		for _, result := range all {
			counts[result]++
		}
		return counts
	}
	rapid.Check(t, func(t *rapid.T) {
		requests := rapid.SliceOfN(rapid.SampledFrom(specimens), 1, 100).Draw(t, "requests")
		together := answers(t, slices.Concat(requests...))
		for _, request := range requests {
			for alone := range answers(t, request) {
				together[alone]--
			}
		}
		for result, surplus := range together {
			if surplus != 0 {
				t.Fatalf("%+v came %d times too often", result, surplus)
			}
		}
	})
}

func TestADamagedMessageNeverReachesGldap(t *testing.T) {
	f := start(t, ldapserver.Config{}) // fails the test if gldap did
	rapid.Check(t, func(t *rapid.T) {
		for _, specimen := range specimens {
			damaged := slices.Clone(specimen)
			damaged[rapid.IntRange(2, len(damaged)-1).Draw(t, "place")] = rapid.Byte().Draw(t, "byte")
			if _, err := results(f.converse(damaged, 4096)); err != nil {
				t.Fatal(err)
			}
		}
	})
}
