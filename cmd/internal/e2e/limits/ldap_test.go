package limits_test

import (
	"encoding/binary"
	"net"
	"slices"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

const (
	admin = "cn=admin,o=pmi,c=GB"
	// success is the result code 0, with no matched DN and no message.
	success = "\x0a\x01\x00\x04\x00\x04\x00"
)

// header is that of a BER element, with its length in four bytes.
func header(tag byte, length int) []byte {
	return binary.BigEndian.AppendUint32([]byte{tag, 0x84}, uint32(length))
}

func element(tag byte, parts ...[]byte) []byte {
	content := slices.Concat(parts...)
	return append(header(tag, len(content)), content...)
}

func message(request []byte) []byte { return element(0x30, []byte{2, 1, 1}, request) }

func bind(name, password string) []byte {
	return message(element(0x60, []byte{2, 1, 3}, element(4, []byte(name)), element(0x80, []byte(password))))
}

// negations returns a search whose filter is (!(!(...(cn=*)))).
func negations(count int) []byte {
	present := element(0x87, []byte("cn"))
	var filter []byte
	for inside := count - 1; inside >= 0; inside-- {
		filter = append(filter, header(0xa2, inside*len(header(0, 0))+len(present))...)
	}
	const baseAndOptions = "\x04\x00\x0a\x01\x00\x0a\x01\x00\x02\x01\x00\x02\x01\x00\x01\x01\x00"
	return message(element(0x63, []byte(baseAndOptions), filter, present, element(0x30)))
}

// exchange sends request and returns the bytes of the next message.
func exchange(t *testing.T, conn net.Conn, request []byte) string {
	t.Helper()
	_, err := conn.Write(request)
	e2e.Check(t, err)
	answer, err := ber.ReadPacket(conn)
	e2e.Check(t, err)
	return string(answer.Bytes())
}

func testLDAP(t *testing.T, a *e2e.Lab) {
	for _, test := range []struct {
		name    string
		bound   bool
		request []byte
		limit   string
	}{
		{"a byte too long before a bind", false, header(0x30, mib+1), "limit of 1 MiB before a bind"},
		{"a byte too long", true, header(0x30, 16*mib+1), "limit of 16 MiB"},
		{"2 GiB", true, header(0x30, 1<<31-1), "limit of 16 MiB"},
		{"a filter just too deep", false, negations(64), "depth limit of 64"},
		{"the deepest filter before a bind", false, negations(mib/6 - 20), "times its depth exceeds the limit"},
		{"the deepest filter", true, negations(16*mib/6 - 20), "times its depth exceeds the limit"},
	} {
		t.Run(test.name, func(t *testing.T) {
			conn := dial(t, a.LDAP)
			if test.bound {
				expect(t, exchange(t, conn, bind(admin, a.Secret("admin.password"))), success)
			}
			expect(t, exchange(t, conn, test.request), test.limit)
		})
	}
}
