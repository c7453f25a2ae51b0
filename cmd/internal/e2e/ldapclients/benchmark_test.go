package ldapclients_test

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
)

const population = 10_000

// BenchmarkBesideSlapd gives both servers the same work in turn, and reports
// how many times as fast as slapd pmibox is.
func BenchmarkBesideSlapd(b *testing.B) {
	ldif := writePopulation(b)
	peer := e2e.Slapd(b, slapd.Config{Suffix: suffix, Password: adminPassword, Database: "access to * by * read"}, ldif)
	urls := [2]string{peer.URL, e2e.Serve(b, seeded(filepath.Dir(ldif))...).LDAP}

	b.Run("lookup", func(b *testing.B) {
		var lookups [][]byte
		for i := range 4000 {
			lookups = append(lookups, searchMessage(b, fmt.Sprintf("(uid=user%05d)", i*7919%population)))
		}
		alternate(b, urls, 8, lookups, 1)
	})
	b.Run("scan", func(b *testing.B) {
		alternate(b, urls, 1, [][]byte{searchMessage(b, "(objectClass=inetOrgPerson)")}, population)
	})
}

// writePopulation writes entries of about 700 bytes.
func writePopulation(b *testing.B) (path string) {
	var ldif bytes.Buffer
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: domain\ndc: example\n\ndn: %s\nobjectClass: organizationalUnit\nou: people\n", suffix, people)
	for i := range population {
		fmt.Fprintf(&ldif, `
dn: uid=user%05[1]d,%[2]s
objectClass: inetOrgPerson
uid: user%05[1]d
cn: User Number %[1]d
sn: Number %[1]d
givenName: User
mail: user%[1]d@example.org
telephoneNumber: +44 20 7946 %04[1]d
employeeNumber: %[1]d
description: %[3]s.
`, i, people, strings.Repeat("ten bytes ", 42))
	}
	path = filepath.Join(b.TempDir(), "population.ldif")
	if err := os.WriteFile(path, ldif.Bytes(), 0o600); err != nil {
		b.Fatal(err)
	}
	return path
}

func searchMessage(b *testing.B, filter string) []byte {
	compiled, err := ldap.CompileFilter(filter)
	if err != nil {
		b.Fatal(err)
	}
	number := func(tag ber.Tag, n int) *ber.Packet {
		return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, tag, n, "")
	}
	search := ber.Encode(ber.ClassApplication, ber.TypeConstructed, ldap.ApplicationSearchRequest, nil, "")
	for _, field := range []*ber.Packet{
		ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, people, ""),
		number(ber.TagEnumerated, sub), number(ber.TagEnumerated, ldap.NeverDerefAliases),
		number(ber.TagInteger, 0), number(ber.TagInteger, 0), number(ber.TagBoolean, 0),
		compiled, ber.NewSequence(""),
	} {
		search.AppendChild(field)
	}
	message := ber.NewSequence("")
	message.AppendChild(number(ber.TagInteger, 1))
	message.AppendChild(search)
	return message.Bytes()
}

// alternate shares the searches among some connections to each server. Each
// search must find as many entries as given.
func alternate(b *testing.B, urls [2]string, connections int, searches [][]byte, entries int) {
	var clients [2][]counter
	for server, url := range urls {
		for range connections {
			conn, err := net.Dial("tcp", strings.TrimPrefix(url, "ldap://"))
			if err != nil {
				b.Fatal(err)
			}
			b.Cleanup(func() { conn.Close() })
			clients[server] = append(clients[server], counter{conn, bufio.NewReaderSize(conn, 64<<10)})
		}
	}
	var spent [2]time.Duration
	for b.Loop() {
		for server := range urls {
			var group errgroup.Group
			start, share := time.Now(), len(searches)/connections
			for i, client := range clients[server] {
				group.Go(func() error { return client.run(searches[i*share:][:share], entries) })
			}
			if err := group.Wait(); err != nil {
				b.Fatal(err)
			}
			spent[server] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(b.N*len(searches)*entries)/spent[1].Seconds(), "entries/s")
	b.ReportMetric(spent[0].Seconds()/spent[1].Seconds(), "x-slapd")
}

// A counter is a client that counts entries without decoding them. A client
// library would cost more than either server.
type counter struct {
	conn net.Conn
	in   *bufio.Reader
}

func (c counter) run(searches [][]byte, want int) error {
	for _, search := range searches {
		if _, err := c.conn.Write(search); err != nil {
			return err
		}
		if found, err := c.count(); err != nil || found != want {
			return fmt.Errorf("found %d entries, want %d: %w", found, want, err)
		}
	}
	return nil
}

func (c counter) count() (int, error) {
	const idSize, entryTag = 3, 0x64
	for found := 0; ; found++ {
		start, err := c.in.Peek(10) // no response is shorter
		if err != nil {
			return found, err
		}
		header, length := 2, int(start[1])
		if length > 0x80 {
			header, length = 2+length-0x80, 0
			for _, digit := range start[2:header] {
				length = length<<8 | int(digit)
			}
		}
		done := start[header+idSize] != entryTag
		if _, err := c.in.Discard(header + length); err != nil || done {
			return found, err
		}
	}
}
