package remote

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math/big"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/ldaptest"
	"github.com/pmibox/pmibox/pdp"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "40") }

const (
	day      = 24 * time.Hour
	maxStale = 30 * time.Second

	suffix, aaName   = "o=x", "cn=AA,o=x"
	annName, bobName = "cn=Ann,ou=people,o=x", "cn=Bob,ou=people,o=x"
)

var (
	noon = time.Date(2030, time.June, 1, 12, 0, 0, 0, time.UTC)

	ca       = signer{}.certify("cn=CA,o=x", 1)
	aa       = ca.certify(aaName, 10)
	partner  = ca.certify("cn=Partner,o=x", 11)
	policyAC = aa.sign(aaName, attrcert.Text(attrcert.OIDPermisPolicy, string(must(os.ReadFile("testdata/policy.xml")))))
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A signer is a key and its PKC.
type signer struct {
	pkc *x509.Certificate
	key ed25519.PrivateKey
}

// keys counts them. They are made of the count, so that the workers of a fuzz
// test have those that signed its seeds.
var keys atomic.Int64

// certify makes a new key for an AA, but for edits. The zero signer makes a CA.
func (s signer) certify(name string, serial int64, edits ...func(*x509.Certificate)) signer {
	key := ed25519.NewKeyFromSeed(fmt.Appendf(nil, "%032d", keys.Add(1)))
	public := key.Public().(ed25519.PublicKey)
	id := sha256.Sum256(public)
	template := &x509.Certificate{
		RawSubject: must(attrcert.ParseName(name)), SerialNumber: big.NewInt(serial), NotBefore: noon.Add(-9 * day), NotAfter: noon.Add(9 * day),
		SubjectKeyId: id[:20], KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign, BasicConstraintsValid: true,
	}
	if s.pkc == nil {
		template.IsCA, template.KeyUsage = true, x509.KeyUsageCertSign
		s = signer{template, key}
	}
	for _, edit := range edits {
		edit(template)
	}
	return signer{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, s.pkc, public, s.key)))), key}
}

func (s signer) sign(holder string, attribute attrcert.Attribute) *attrcert.Certificate {
	return must(attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(must(attrcert.ParseName(holder))), NotBefore: noon.Add(-day), NotAfter: noon.Add(9 * day),
		Attributes: []attrcert.Attribute{attribute},
	}, s.pkc, s.key))
}

func (s signer) issue(holder string) *attrcert.Certificate {
	return s.sign(holder, attrcert.PermisRoles("reader"))
}

// acrl signs one at noon.
func (s signer) acrl(number int, revoked ...*attrcert.Certificate) []byte {
	return s.acrlAt(noon, number, revoked...)
}

func (s signer) acrlAt(signed time.Time, number int, revoked ...*attrcert.Certificate) []byte {
	list := &attrcert.RevocationList{Number: big.NewInt(int64(number)), ThisUpdate: signed, NextUpdate: signed.Add(day)}
	for _, ac := range revoked {
		list.Entries = append(list.Entries, attrcert.Revocation{Serial: ac.SerialNumber, Time: noon})
	}
	return must(attrcert.CreateRevocationList(list, s.pkc, s.key)).Raw
}

func trust() Trust {
	return Trust{CA: ca.pkc, Own: []*x509.Certificate{aa.pkc}, Others: []*x509.Certificate{partner.pkc}}
}

// content is what a directory shows.
type content struct {
	down  bool
	csn   string
	acrl  []byte
	acs   map[string]*attrcert.Certificate // by the DN of the entry
	stamp string                           // the AA entry's entryCSN
}

// A directory serves content that a test changes at will.
type directory struct {
	url   string
	reads atomic.Int64 // of subjects' entries

	mu sync.Mutex
	content
}

func newDirectory(tb testing.TB) *directory {
	d := &directory{content: firstContent()}
	d.url = ldaptest.Serve(tb, d.answer)
	return d
}

func firstContent() content {
	return content{csn: "1", acrl: aa.acrl(1), stamp: "1", acs: map[string]*attrcert.Certificate{}}
}

func (d *directory) change(edit func(*content)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.acs = maps.Clone(d.acs)
	edit(&d.content)
}

// give and publish move the contextCSN on, if there is one.
func (d *directory) give(holder string, ac *attrcert.Certificate) {
	d.change(func(c *content) { c.acs[holder] = ac; c.advance() })
}

func (d *directory) publish(acrl []byte) {
	d.change(func(c *content) { c.acrl, c.stamp = acrl, rand.Text(); c.advance() })
}

func (c *content) advance() {
	if c.csn != "" {
		c.csn += "1"
	}
}

func (d *directory) answer(s ldaptest.Search) []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.down:
		return nil
	case s.Subtree:
		return s.Found(ldap.NewEntry(aaName, map[string][]string{
			entryCSN: {d.stamp}, acrlAttribute + ";binary": {string(d.acrl)}, acAttribute + ";binary": {string(policyAC.Raw)},
		}))
	case s.Base == suffix:
		return s.Found(ldap.NewEntry(suffix, map[string][]string{contextCSN: {d.csn}}))
	}
	d.reads.Add(1)
	if ac := d.acs[s.Base]; ac != nil {
		return s.Found(ldap.NewEntry(s.Base, map[string][]string{acAttribute: {string(ac.Raw)}}))
	}
	return s.Result(ldap.LDAPResultNoSuchObject, "")
}

// A node is a repository and its PDP, in which only the test makes time pass.
type node struct {
	*Repository
	pdp       *pdp.PDP
	followers []*poller
	elapsed   time.Duration // since noon
	beats     int
	kept      []byte
}

func newNode(tb interface{ Cleanup(func()) }, directories ...*directory) *node {
	n := &node{}
	config := Config{
		Base: dn.MustParse(suffix), Trust: trust(), MaxStale: maxStale, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time { return noon.Add(n.elapsed) }, SaveHistory: func(saved []byte) error { n.kept = saved; return nil },
	}
	for _, d := range directories {
		config.Directories = append(config.Directories, ldapclient.Server{URL: d.url})
	}
	n.start(config)
	tb.Cleanup(n.stop)
	return n
}

func (n *node) start(config Config) {
	config.SavedHistory = n.kept
	n.Repository, n.followers = must(New(config)), nil
	n.pdp = pdp.New(pdp.Config{Repository: n.Repository, Now: config.Now, Zone: time.UTC})
	for _, replica := range n.replicas {
		n.followers = append(n.followers, &poller{Repository: n.Repository, replica: replica})
	}
	n.poll()
}

func (n *node) stop() {
	for _, replica := range n.replicas {
		replica.close()
	}
}

func (n *node) restart() {
	n.stop()
	n.start(n.config)
}

func (n *node) poll() {
	for _, f := range n.followers {
		_ = f.poll(context.Background()) // the replica keeps its fault
	}
}

// pass lets time go by as under [Repository.Run], but for refreshes in the background.
func (n *node) pass(d time.Duration) {
	for range d / tickInterval {
		if n.elapsed, n.beats = n.elapsed+tickInterval, n.beats+1; n.elapsed%pollInterval == 0 {
			n.poll()
		}
		n.tick(n.beats)
	}
}

// leap is pass for a long time, with polls only at its end.
func (n *node) leap(d time.Duration) {
	n.elapsed += d - pollInterval
	n.pass(pollInterval)
}

func (n *node) decide(subject string) (effect, reason string) {
	outcome := n.pdp.Decide(pdp.Question{Subject: dn.MustParse(subject), Resource: "ou=files,o=x", Action: "read"})
	return outcome.Effect.String(), outcome.Reason
}

func (n *node) expect(t *testing.T, subject, effect, words string) {
	t.Helper()
	if got, reason := n.decide(subject); got != effect || !strings.Contains(reason, words) {
		t.Errorf("after %v, %s gets %s: %s; want %s with %q", n.elapsed, subject, got, reason, effect, words)
	}
}
