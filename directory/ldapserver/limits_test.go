package ldapserver_test

import (
	"bytes"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

// simulate runs a test on a clock that moves only when all is blocked.
func simulate(t *testing.T, test func(*testing.T, *fixture)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, start(t, ldapserver.Config{})) })
}

// header begins a message of the given length.
func header(length int) []byte {
	return []byte{0x30, 0x84, byte(length >> 24), byte(length >> 16), byte(length >> 8), byte(length)}
}

func TestMalformedMessageEndsOnlyItsOwnConnection(t *testing.T) {
	simulate(t, func(_ *testing.T, f *fixture) {
		bystander := f.dialAs(ann)
		for diagnostic, data := range map[string][]byte{
			"speaks only LDAP":           []byte("GET / HTTP/1.1\r\n\r\n"),
			"looks like TLS":             {0x16, 0x03, 0x01},
			"indefinite":                 {0x30, 0x80},
			"tag 0x02 is missing":        sequence(),
			"ID is not a positive":       message(0, whoAmI),
			"exceeds 32 bits":            sequence(tagged(ber.Integer, "\x01\x00\x00\x00\x00"), whoAmI),
			"tag 0x61 is no LDAP":        message(1, element(0x61)),
			"longer than the one around": message(1, []byte{0x63, 0x7f, 0x04}),
			"tag 0x80 is missing":        message(1, element(0x60, number(ber.Integer, 3), text(ann))),
			"filter is missing":          message(1, search(ann, 0, element(0xa2))),
			"initial, any, final":        message(1, search(ann, 0, element(0xa4, text("cn"), sequence(tagged(0x82, "a"), tagged(0x80, "b"))))),
			"found tag 0x30 where 0x04":  message(1, add(ann, sequence(text("cn"), element(ber.Set, sequence())))),
			"found tag 0x02 where 0x04":  message(1, readAnn, sequence(number(ber.Integer, 1))),
		} {
			p := f.dial()
			p.send(data)
			p.expectNotice(directory.ProtocolError, diagnostic)
			bystander.expectIdentity("dn:" + ann)
		}
	})
}

func TestMessageSizeLimits(t *testing.T) {
	simulate(t, func(_ *testing.T, f *fixture) {
		// sized returns a request that makes a message of exactly this length.
		sized := func(length int) []byte {
			pad := func(n int) []byte { return compareAnn("sn", strings.Repeat("x", n)) }
			const idSize = 3
			return pad(1<<16 + length - idSize - len(pad(1<<16)))
		}
		p := f.dial()
		p.expect(directory.Success, "", bind("", ""))
		p.expect(directory.CompareFalse, "", sized(1<<20))
		p.send(header(1<<20 + 1))
		p.expectNotice(directory.ProtocolError, "limit of 1 MiB before a bind")

		p = f.dialAs(admin)
		p.expect(directory.UnavailableCriticalExtension, "", sized(16<<20-16), critical("1.2.3"))
		p.send(header(16<<20 + 1))
		p.expectNotice(directory.ProtocolError, "limit of 16 MiB")

		p = f.dialAs(admin)
		p.expect(directory.InvalidCredentials, "", bind(admin, "wrong"))
		p.send(header(1<<20 + 1))
		p.expectNotice(directory.ProtocolError, "limit of 1 MiB before a bind")
	})
}

func TestElementLimits(t *testing.T) {
	simulate(t, func(_ *testing.T, f *fixture) {
		p := f.dial()
		p.sendAsync(message(1, search(ann, 0, anything, bytes.Repeat(text(""), 1<<15))))
		p.expectNotice(directory.ProtocolError, "limit of 32768 elements")
		p = f.dialAs(admin)
		p.sendAsync(message(1, add(ann, attribute("cn", make([]string, 1<<18)...))))
		p.expectNotice(directory.ProtocolError, "limit of 262144 elements")
	})
}

func TestFilterLimits(t *testing.T) {
	simulate(t, func(t *testing.T, f *fixture) {
		nested := func(depth int, filter []byte) []byte {
			for range depth - 1 {
				filter = element(0xa0, filter)
			}
			return filter
		}
		p, item := f.dial(), equals("cn", "ann")
		if got := p.expect(directory.Success, "", search(ann, 0, nested(64, item))); got.entries != 1 {
			t.Errorf("a filter of depth 64 found %d entries", got.entries)
		}
		p.expect(directory.AdminLimitExceeded, "depth limit of 64", search(ann, 0, nested(65, item)))
		p.expect(directory.AdminLimitExceeded, "depth limit of 64", search(ann, 0, nested(3000, item)))
		p.expect(directory.AdminLimitExceeded, "depth limit of 64", readAnn, critical("1.3.6.1.1.12", nested(65, item)))
		p.expect(directory.AdminLimitExceeded, "size times its depth", search(ann, 0, nested(40, equals("cn", strings.Repeat("x", 1<<19)))))
	})
}

func TestAClaimedLengthIsNotAllocated(t *testing.T) {
	simulate(t, func(t *testing.T, f *fixture) {
		p := f.dialAs(admin)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		p.send(header(16 << 20))
		synctest.Wait()
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 1<<20 {
			t.Errorf("a header alone cost %d bytes", allocated)
		}
	})
}

func TestConnectionLimitSpansBothListeners(t *testing.T) {
	simulate(t, func(_ *testing.T, f *fixture) {
		first := f.dialTLS()
		first.expectIdentity("")
		for range 4095 {
			f.dial()
		}
		f.dial().expectNotice(directory.Busy, "limit of 4,096 LDAP connections")
		f.dialTLS().expectNotice(directory.Busy, "limit of 4,096 LDAP connections")
		first.expectIdentity("")
		first.Close()
		synctest.Wait()
		f.dial().expectIdentity("")
	})
}

func TestOperationsInFlightAreBoundedAndNoneIsLost(t *testing.T) {
	f := start(t, ldapserver.Config{})
	p := f.dial()
	// The client reads nothing, so no operation can end.
	const limit = 32
	for id := range limit + 1 {
		p.send(message(id+1, readAnn))
	}
	_ = p.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err := p.Write(message(limit+2, readAnn)); err == nil {
		t.Error("the server went on reading")
	}
	var ids []int64
	for range limit + 1 {
		ids = append(ids, p.result().id)
	}
	if slices.Sort(ids); len(slices.Compact(ids)) != limit+1 {
		t.Errorf("results for %v", ids)
	}
}

func TestTimeouts(t *testing.T) {
	for name, c := range map[string]struct {
		after time.Duration
		test  func(*fixture)
	}{
		"idle": {10*time.Minute + 15*time.Minute, func(f *fixture) {
			p := f.dial()
			time.Sleep(10 * time.Minute)
			p.expectIdentity("")
			got := p.result()
			if got.code != directory.Unavailable || !strings.Contains(got.message, "idle for the limit of 15 minutes") {
				f.tb.Errorf("got %+v", got)
			}
		}},
		"a trickle": {30 * time.Second, func(f *fixture) {
			p := f.dial()
			for _, b := range message(1, readAnn)[:10] {
				p.send([]byte{b})
				time.Sleep(2 * time.Second)
			}
			if got := p.result(); !strings.Contains(got.message, "64 KiB in 30 seconds") {
				f.tb.Errorf("got %+v", got)
			}
		}},
		"no handshake": {30 * time.Second, func(f *fixture) { f.adopt(f.ldaps.dial()).expectEnd() }},
		"a slow reader is not idle": {20 * time.Minute, func(f *fixture) {
			p := f.dial()
			p.send(message(1, readBulk))
			for range 2 {
				time.Sleep(10 * time.Minute)
				_, _ = io.CopyN(io.Discard, p, 200_000)
			}
			p.send(message(2, abandon(1))) // fails if the server has stopped reading
		}},
		"no reading": {16 * time.Minute, func(f *fixture) {
			p := f.dial()
			p.send(message(1, readBulk))
			time.Sleep(16 * time.Minute)
			p.expectEnd()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, f *fixture) {
				start := time.Now()
				if c.test(f); time.Since(start) != c.after {
					t.Errorf("it ended after %v, want %v", time.Since(start), c.after)
				}
			})
		})
	}
}
