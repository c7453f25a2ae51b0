package rows

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/slapd"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
)

// A directory is either LDAP server.
type directory struct {
	name, url string
	pid       int
}

// slapdIndexes are for the attributes here that pmibox indexes, beside
// objectClass and uid. They serve only equality, which spares slapd's adds the
// keys for the prefixes that pmibox's indexes serve too.
const slapdIndexes = "index cn,mail,sn,givenName,ou,employeeNumber,entryUUID eq"

// directories starts pmibox and slapd on a dataset, and prepares a side on each.
func (s *stage) directories(d dataset, prepare func(directory) (measure.Side, error)) (sides []measure.Side, err error) {
	own, err := s.pmibox(d)
	if err != nil {
		return nil, err
	}
	peer, err := slapd.New(slapd.Config{
		Folder: s.folder(""), Suffix: population.Suffix, Password: population.AdminPassword, Sync: true,
		Global:   fmt.Sprint("threads ", 4*runtime.NumCPU()), // as the Administrator's Guide advises
		Database: slapdIndexes,
	})
	if err != nil {
		return nil, err
	}
	if err := peer.Load(s.ldif(d)); err != nil {
		return nil, err
	}
	syscall.Sync() // slapadd -q does not
	if err := peer.Start(); err != nil {
		return nil, err
	}
	s.stops = append(s.stops, peer.Stop)
	for _, server := range []directory{{"pmibox", own.URLs.LDAP, own.PID()}, {"slapd", peer.URL, peer.PID()}} {
		side, err := prepare(server)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", server.name, err)
		}
		sides = append(sides, side)
	}
	return sides, nil
}

// side connects so many callers, each of which repeats call.
func (d directory) side(ctx context.Context, count int, call func(conn *lean.LDAP, n int) error) (measure.Side, error) {
	callers, err := connect(ctx, count, func(ctx context.Context) (measure.Operation, error) {
		conn, err := lean.DialLDAP(ctx, d.url)
		return func(n int) error { return call(conn, n) }, err
	})
	return served(d.name, d.pid, callers), err
}

// A tally stands for some entries, byte for byte, in any order.
type tally struct {
	entries   int
	checksums uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (t *tally) add(entry lean.EncodedEntry) {
	t.entries++
	t.checksums += crc32.Checksum(entry, castagnoli)
}

// expect searches, and requires the entries of t.
func (t tally) expect(conn *lean.LDAP, search []byte) error {
	var found tally
	if err := conn.Do(search, found.add); err != nil {
		return err
	}
	if found != t {
		return fmt.Errorf("a search found %d entries that are not the %d that it must", found.entries, t.entries)
	}
	return nil
}

var everybody = lean.Search("objectClass", "inetOrgPerson")

// A census is the tallies of a server's entries, which were decoded and found right.
type census struct {
	all    tally
	byUser map[population.User]tally
}

// takeCensus requires that the server has the entries of users, and no others.
func takeCensus(ctx context.Context, url string, users []population.User) (census, error) {
	c, missing := census{byUser: make(map[population.User]tally)}, make(map[string]population.User)
	for _, u := range users {
		missing[u.DN()] = u
	}
	conn, err := lean.DialLDAP(ctx, url)
	if err != nil {
		return c, err
	}
	defer conn.Close()
	var wrong error
	err = conn.Do(everybody, func(encoded lean.EncodedEntry) {
		entry, err := encoded.Decode()
		u, due := missing[entry.DN]
		if err == nil && (!due || !sameAttributes(entry, u.Entry())) {
			err = fmt.Errorf("an entry is not as it was given: %q", entry)
		}
		wrong = cmp.Or(wrong, err)
		delete(missing, entry.DN)
		var one tally
		one.add(encoded)
		c.byUser[u] = one
		c.all.add(encoded)
	})
	if err = cmp.Or(err, wrong); err == nil && len(missing) > 0 {
		err = fmt.Errorf("%d of %d entries are missing", len(missing), len(users))
	}
	return c, err
}

func sameAttributes(a, b population.Entry) bool {
	sorted := func(e population.Entry) []population.Attribute {
		return slices.SortedFunc(slices.Values(e.Attributes), func(a, b population.Attribute) int { return strings.Compare(a.Type, b.Type) })
	}
	return slices.Equal(sorted(a), sorted(b))
}

// encodeEach returns a request for each of items.
func encodeEach[T any](items []T, encode func(T) []byte) [][]byte {
	requests := make([][]byte, len(items))
	for i, item := range items {
		requests[i] = encode(item)
	}
	return requests
}

func lookUp(u population.User) []byte { return lean.Search("uid", u.UID()) }

func lookups(s *stage) ([]measure.Side, error) {
	users := s.Population.Shuffled()
	requests := encodeEach(users, lookUp)
	return s.directories(entries, func(d directory) (measure.Side, error) {
		census, err := takeCensus(s.calls, d.url, users)
		if err != nil {
			return measure.Side{}, err
		}
		return d.side(s.calls, connections, func(conn *lean.LDAP, n int) error {
			n %= len(users)
			return census.byUser[users[n]].expect(conn, requests[n])
		})
	})
}

func scans(s *stage) ([]measure.Side, error) {
	return s.directories(entries, func(d directory) (measure.Side, error) {
		census, err := takeCensus(s.calls, d.url, s.Population.Shuffled())
		if err != nil {
			return measure.Side{}, err
		}
		side, err := d.side(s.calls, 1, func(conn *lean.LDAP, _ int) error { return census.all.expect(conn, everybody) })
		side.Units = float64(s.Population.Users)
		return side, err
	})
}

func dialAsAdmin(ctx context.Context, url string) (*lean.LDAP, error) {
	conn, err := lean.DialLDAP(ctx, url)
	if err != nil {
		return nil, err
	}
	return conn, conn.Do(lean.Bind(population.Admin, population.AdminPassword), nil)
}

// adds requires at the end that every entry which was acknowledged is there.
func adds(s *stage) ([]measure.Side, error) {
	return s.directories(entries, func(d directory) (measure.Side, error) {
		var mu sync.Mutex
		users := s.Population.Shuffled()
		s.audits = append(s.audits, func() error {
			if _, err := takeCensus(s.calls, d.url, users); err != nil {
				return fmt.Errorf("%s: %w", d.name, err)
			}
			return nil
		})
		callers, err := connect(s.calls, connections, func(ctx context.Context) (measure.Operation, error) {
			conn, err := dialAsAdmin(ctx, d.url)
			return func(n int) error {
				newcomer := s.Population.Newcomer(n)
				mu.Lock()
				users = append(users, newcomer)
				mu.Unlock()
				return conn.Do(lean.Add(newcomer.Entry()), nil)
			}, err
		})
		return served(d.name, d.pid, callers), err
	})
}

// binds uses a fast hash. With a slow one pmibox would win by remembering the
// passwords that were right, which says nothing of the rest of a bind.
func binds(s *stage) ([]measure.Side, error) {
	requests := encodeEach(s.Population.Shuffled(), func(u population.User) []byte { return lean.Bind(u.DN(), u.Password()) })
	return s.directories(accounts, func(d directory) (measure.Side, error) {
		if err := refusesWrongPassword(s.calls, d.url); err != nil {
			return measure.Side{}, err
		}
		return d.side(s.calls, connections, func(conn *lean.LDAP, n int) error { return conn.Do(requests[n%len(requests)], nil) })
	})
}

func refusesWrongPassword(ctx context.Context, url string) error {
	conn, err := lean.DialLDAP(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close()
	err = conn.Do(lean.Bind(population.User(0).DN(), population.User(1).Password()), nil)
	if refusal, ok := errors.AsType[*lean.ResultError](err); ok && refusal.Code == ldap.LDAPResultInvalidCredentials {
		return nil
	}
	return cmp.Or(err, errors.New("a bind with another user's password succeeded"))
}
