package ldapserver_test

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

func TestRefusalsKeepTheConnection(t *testing.T) {
	const paging, sorting, assertion = "1.2.840.113556.1.4.319", "1.2.840.113556.1.4.473", "1.3.6.1.1.12"
	page := critical(paging, sequence(number(ber.Integer, 1), text("")))
	p := start(t, ldapserver.Config{}).dial()

	p.expect(directory.ProtocolError, "version 2", element(0x60, number(ber.Integer, 2), text(""), tagged(0x80, "")))
	p.expect(directory.AuthMethodNotSupported, "ldapsearch -x", saslBind("GSSAPI"))
	p.expect(directory.AuthMethodNotSupported, "choice 9", element(0x60, number(ber.Integer, 3), text(""), tagged(0x89, "")))
	p.expect(directory.InvalidDNSyntax, "", bind(password, ann))
	p.expect(directory.ProtocolError, "scope 4", search(ann, 4, anything))
	p.expect(directory.ProtocolError, "modify operation 4", modifyAnn(4, attribute("sn")))
	p.expect(directory.ProtocolError, "out of order", changePassword(tagged(0x82, password), tagged(0x80, ann)))
	p.expect(directory.ProtocolError, "page size is negative", readAnn, critical(paging, sequence(number(ber.Integer, -1), text(""))))
	p.expect(directory.ProtocolError, "paged results control", readAnn, critical(paging))
	p.expect(directory.ProtocolError, "given twice", readAnn, page, page)
	p.expect(directory.ProtocolError, "no sort key", readAnn, critical(sorting, sequence()))
	p.expect(directory.ProtocolError, "filter is missing", readAnn, critical(assertion))
	p.expect(directory.ProtocolError, "more than it should", readAnn, critical(assertion, anything, anything))
	p.expect(directory.UnavailableCriticalExtension, "does not apply to delete", remove(ann), page)
	p.expect(directory.UnavailableCriticalExtension, "not supported", startTLS, critical("1.2.3"))
	p.expectIdentity("")
}

// TestFiltersKeepTheirMeaning sends filters that would change on their way
// through RFC 4515 text.
func TestFiltersKeepTheirMeaning(t *testing.T) {
	substrings := func(parts ...[]byte) []byte { return element(0xa4, text("cn"), sequence(parts...)) }
	extensible := func(fields ...[]byte) []byte { return element(0xa9, fields...) }
	const yes, no, undefined = "TRUE", "FALSE", "Undefined"
	p := start(t, ldapserver.Config{}).dial()
	for name, c := range map[string]struct {
		filter []byte
		want   string
	}{
		"a star in a value":       {equals("cn", "*"), no},
		"brackets in a value":     {equals("cn", "x)(cn=ann"), no},
		"an operator in the name": {equals("cn~", "ann"), undefined},
		"a colon in the name":     {equals("cn:", "ann"), undefined},
		"no name":                 {equals("", "ann"), undefined},
		"a malformed OID":         {equals("2..5", "ann"), undefined},
		"an empty option":         {equals("cn;", "ann"), undefined},
		"empty substrings":        {substrings(tagged(0x80, ""), tagged(0x81, "n"), tagged(0x81, ""), tagged(0x82, "")), yes},
		"only an empty substring": {substrings(tagged(0x82, "")), yes},
		"dnAttributes":            {extensible(tagged(0x82, "o"), tagged(0x83, "test"), number(0x84, 1)), yes},
		"dnAttributes FALSE":      {extensible(tagged(0x82, "o"), tagged(0x83, "test"), number(0x84, 0)), no},
		"a rule named dn":         {extensible(tagged(0x81, "dn"), tagged(0x82, "o"), tagged(0x83, "test")), undefined},
		"a malformed rule":        {extensible(tagged(0x81, "1..;"), tagged(0x83, "ann")), undefined},
		"neither rule nor type":   {extensible(tagged(0x83, "ann")), undefined},
		"an unknown kind":         {element(0xaa, text("cn"), text("ann")), undefined},
	} {
		got := undefined
		if p.expect(directory.Success, "", search(ann, 0, c.filter)).entries == 1 {
			got = yes
		} else if p.expect(directory.Success, "", search(ann, 0, element(0xa2, c.filter))).entries == 1 {
			got = no
		}
		if got != c.want {
			t.Errorf("%s: the filter is %s, want %s", name, got, c.want)
		}
	}
}

func TestAbandon(t *testing.T) {
	simulate(t, func(t *testing.T, f *fixture) {
		p := f.dial()
		p.send(message(1, readBulk))
		synctest.Wait()
		p.send(message(2, abandon(99)), message(3, abandon(1)))
		synctest.Wait()
		p.send(message(4, bind("", ""))) // waits for all before it
		if got := p.result(); got.id != 4 || got.entries == 0 || got.entries > bulkEntries/2 {
			t.Errorf("got %+v, want a few entries and no result but the bind's", got)
		}
	})
}

func TestUnbindEndsTheConnectionInSilence(t *testing.T) {
	p := start(t, ldapserver.Config{}).dial()
	p.send(message(1, unbind, critical("1.2.3")))
	p.expectEnd()
}

func TestAClientThatStopsReadingHoldsUpNoWriter(t *testing.T) {
	simulate(t, func(t *testing.T, f *fixture) {
		reader := f.dial()
		reader.send(message(1, readBulk))
		synctest.Wait()
		writer, began := f.dialAs(admin), time.Now()
		writer.expect(directory.Success, "", remove("cn=99,"+large))
		// That the last entry is missed shows that the search kept no snapshot open.
		if got := reader.result(); got.code != directory.Success || got.entries != bulkEntries-1 || time.Since(began) > time.Second {
			t.Errorf("the reader got %+v after %v", got, time.Since(began))
		}
	})
}

func TestShutdownFinishesOperationsAndTellsEverybody(t *testing.T) {
	simulate(t, func(t *testing.T, f *fixture) {
		idle, busy, midway, handshaking := f.dial(), f.dial(), f.dial(), f.adopt(f.ldaps.dial())
		busy.send(message(1, readBulk))
		midway.send(header(100))
		synctest.Wait()
		done, began := make(chan error), time.Now()
		go func() { done <- f.Shutdown(t.Context()) }()

		idle.expectNotice(directory.Unavailable, "shutting down")
		midway.expectNotice(directory.Unavailable, "shutting down")
		handshaking.expectEnd()
		if got := busy.result(); got.code != directory.Success || got.entries != bulkEntries {
			t.Errorf("the search in flight ended with %+v", got)
		}
		busy.expectNotice(directory.Unavailable, "shutting down")
		if err := <-done; err != nil || time.Since(began) != 0 {
			t.Errorf("Shutdown returned %v after %v", err, time.Since(began))
		}
		if err := f.Serve(newPipeListener()); err != nil {
			t.Errorf("Serve after Shutdown: %v", err)
		}
	})
}

func TestShutdownGivesUpOnAClientThatDoesNotRead(t *testing.T) {
	for patience, want := range map[time.Duration]error{time.Second: context.DeadlineExceeded, 3 * time.Second: nil} {
		simulate(t, func(t *testing.T, f *fixture) {
			p := f.dial()
			p.send(message(1, readBulk))
			synctest.Wait()
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			if err := f.Shutdown(ctx); !errors.Is(err, want) {
				t.Errorf("Shutdown within %v: %v, want %v", patience, err, want)
			}
			synctest.Wait()
			p.expectEnd()
		})
	}
}

// TestOverTCP covers what pipes cannot: half-closed connections, and a notice
// that a reset would destroy.
func TestOverTCP(t *testing.T) {
	f := start(t, ldapserver.Config{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = f.Serve(listener) }() // the fixture checks the same result twice
	dial := func() *peer {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		return f.adopt(conn)
	}

	p := dial()
	p.send(header(8<<20), make([]byte, 8<<20))
	p.expectNotice(directory.ProtocolError, "limit of 1 MiB")

	p = dial()
	p.send(message(1, readBulk))
	if err := p.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	if got := p.result(); got.code != directory.Success || got.entries != bulkEntries {
		t.Errorf("a half-closed client got %+v", got)
	}
	if _, err := readResult(p); !errors.Is(err, io.EOF) {
		t.Errorf("after the result: %v", err)
	}
}
