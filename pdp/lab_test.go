package pdp_test

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"flag"
	"maps"
	"math/big"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// The property tests run on one seed, unless -rapid.seed gives another. Each
// case signs much, so they are few unless -rapid.checks asks for more.
func init() {
	_, _, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "40"), flag.Set("rapid.steps", "15")
}

const (
	day   = 24 * time.Hour
	files = "ou=files,o=x"
)

var (
	noon     = time.Date(2030, time.June, 1, 12, 0, 0, 0, time.UTC)
	document = string(must(os.ReadFile("testdata/office.xml")))

	ca      = signer{}.certify(dn.MustParse("cn=CA,o=x"))
	aa      = ca.certify(dn.MustParse("cn=AA,o=x"))
	partner = ca.certify(dn.MustParse("cn=Partner,o=x"))

	ann, bob, cat = person("Ann"), person("Bob"), person("Cat")
)

// must is for steps that only set a test up.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func person(name string) dn.DN { return dn.MustParse("cn=" + name + ",ou=people,o=x") }

// A signer is a key and its PKC.
type signer struct {
	pkc *x509.Certificate
	key crypto.Signer
}

// certify makes a new key for name. The zero signer makes a CA.
func (s signer) certify(name dn.DN) signer { return s.certifyUntil(100*day, name) }

func (s signer) certifyUntil(end time.Duration, name dn.DN) signer {
	public, key, _ := ed25519.GenerateKey(nil)
	id := sha256.Sum256(public)
	template := &x509.Certificate{
		RawSubject: must(name.DER()), NotBefore: noon.Add(-100 * day), NotAfter: noon.Add(end), SubjectKeyId: id[:20],
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign, BasicConstraintsValid: true,
	}
	if s.pkc == nil {
		template.IsCA, template.KeyUsage = true, x509.KeyUsageCertSign
		s = signer{template, key}
	}
	return signer{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, s.pkc, public, s.key)))), key}
}

type edit = func(*attrcert.Certificate)

// issue signs an AC for blank-separated roles that is valid at noon, but for edits.
func (s signer) issue(holder dn.DN, roles string, edits ...edit) *attrcert.Certificate {
	template := &attrcert.Certificate{
		Holder: attrcert.HolderNamed(must(holder.DER())), NotBefore: noon.Add(-day), NotAfter: noon.Add(10 * day),
		Attributes: []attrcert.Attribute{attrcert.PermisRoles(strings.Fields(roles)...)},
	}
	for _, apply := range edits {
		apply(template)
	}
	return must(attrcert.Create(template, s.pkc, s.key))
}

func (s signer) signPolicy(holder dn.DN, xml string) *attrcert.Certificate {
	return s.issue(holder, "policy", period(-100*day, 100*day), with(attrcert.Text(attrcert.OIDPermisPolicy, xml)))
}

func (s signer) name() dn.DN { return must(dn.FromDER(s.pkc.RawSubject)) }

func period(from, to time.Duration) edit {
	return func(ac *attrcert.Certificate) { ac.NotBefore, ac.NotAfter = noon.Add(from), noon.Add(to) }
}

func with(attributes ...attrcert.Attribute) edit {
	return func(ac *attrcert.Certificate) { ac.Attributes = attributes }
}

func onBehalfOf(delegator dn.DN) edit {
	return func(ac *attrcert.Certificate) {
		ac.IssuedOnBehalfOf = new(attrcert.DirectoryName(must(delegator.DER())))
	}
}

func delegable(ac *attrcert.Certificate)  { ac.Delegable, ac.PathLength = true, attrcert.Unlimited }
func noRevAvail(ac *attrcert.Certificate) { ac.NoRevAvail = true }

// A lab is a PDP with a repository in memory, and the clock of both.
type lab struct {
	*pdp.PDP

	mu          sync.Mutex
	now         time.Time
	version     uint64
	authorities pdp.Authorities
	entries     map[string]pdp.Entry // by DN as printed
	revoked     []attrcert.Revocation
	broken      error  // what reading an entry gives
	classless   error  // what asking for object classes gives
	onRead      func() // runs once, as the authorities are about to be read
}

// newLab has the policy in testdata/office.xml in force, and fresh ACRLs of both AAs.
func newLab() *lab {
	l := &lab{now: noon, entries: map[string]pdp.Entry{ann.String(): {}, bob.String(): {}, cat.String(): {}}}
	l.authorities = pdp.Authorities{Own: []*x509.Certificate{aa.pkc}, Others: []*x509.Certificate{partner.pkc}, CA: ca.pkc}
	l.PDP = l.fresh()
	l.setPolicy(document)
	l.revoke()
	return l
}

// fresh returns a PDP that has cached nothing.
func (l *lab) fresh() *pdp.PDP {
	return pdp.New(pdp.Config{Repository: repository{l}, Names: []attrcert.GeneralName{attrcert.DNSName("pdp.example")}, Now: l.clock})
}

func (l *lab) clock() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.now
}

// setClock is no write: the version stays.
func (l *lab) setClock(sinceNoon time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.now = noon.Add(sinceNoon)
}

func (l *lab) write(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	l.version++
}

func (l *lab) edit(name dn.DN, change func(*pdp.Entry)) {
	l.write(func() {
		entry := l.entries[name.String()]
		change(&entry)
		l.entries[name.String()] = entry
	})
}

func (l *lab) put(name dn.DN, der []byte) {
	l.edit(name, func(e *pdp.Entry) { e.ACs = append(slices.Clip(e.ACs), der) })
}

// publish puts ac into its holder's entry.
func (l *lab) publish(ac *attrcert.Certificate) *attrcert.Certificate {
	l.put(must(dn.FromDER(ac.Holder.Name())), ac.Raw)
	return ac
}

func (l *lab) withdraw(ac *attrcert.Certificate) {
	l.edit(must(dn.FromDER(ac.Holder.Name())), func(e *pdp.Entry) {
		e.ACs = slices.DeleteFunc(slices.Clone(e.ACs), func(der []byte) bool { return slices.Equal(der, ac.Raw) })
	})
}

// enroll gives a user a PKC from issuer.
func (l *lab) enroll(issuer signer, name dn.DN) signer {
	user := issuer.certify(name)
	l.edit(name, func(e *pdp.Entry) { e.PKCs = []*x509.Certificate{user.pkc} })
	return user
}

func (l *lab) setPolicy(xml string) {
	ac := aa.signPolicy(aa.name(), xml)
	l.write(func() { l.authorities.OwnACs = [][]byte{ac.Raw} })
}

// revoke publishes new ACRLs of both AAs, good for a day, that also list acs.
func (l *lab) revoke(acs ...*attrcert.Certificate) {
	l.write(func() {
		for _, ac := range acs {
			l.revoked = append(l.revoked, attrcert.Revocation{Serial: ac.SerialNumber, Time: l.now, Reason: attrcert.PrivilegeWithdrawn})
		}
		l.authorities.ACRLs = [][]byte{l.acrl(aa, l.now), l.acrl(partner, l.now)}
	})
}

func (l *lab) acrl(issuer signer, dated time.Time) []byte {
	template := &attrcert.RevocationList{Number: big.NewInt(int64(l.version) + 1), ThisUpdate: dated, NextUpdate: dated.Add(day), Entries: l.revoked}
	return must(attrcert.CreateRevocationList(template, issuer.pkc, issuer.key)).Raw
}

type repository struct{ *lab }

func (r repository) Version() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.version
}

func (r repository) Authorities() (pdp.Authorities, error) {
	if hook := r.onRead; hook != nil {
		r.onRead = nil
		hook()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.authorities, nil
}

func (r repository) Entry(name dn.DN) (*pdp.Entry, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if entry, ok := r.entries[name.String()]; ok {
		return &entry, r.broken
	}
	return nil, r.broken
}

func (r repository) ObjectClasses(name dn.DN) ([]string, error) {
	if name.RDN().String() == "cn=laser" {
		return []string{"device"}, r.classless
	}
	return nil, r.classless
}

func (r repository) Subjects() ([]dn.DN, error) { return r.Subtree(dn.MustParse("ou=people,o=x")) }

func (r repository) Subtree(base dn.DN) (names []dn.DN, _ error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, text := range slices.Sorted(maps.Keys(r.entries)) {
		if name := dn.MustParse(text); name.Within(base) {
			names = append(names, name)
		}
	}
	return names, nil
}

func may(subject dn.DN, action string, pushed ...*attrcert.Certificate) pdp.Question {
	q := pdp.Question{Subject: subject, Resource: files, Action: action}
	for _, ac := range pushed {
		q.Pushed = append(q.Pushed, ac.Raw)
	}
	return q
}

// A reporter is a [testing.T], or rapid's.
type reporter interface {
	Helper()
	Errorf(format string, args ...any)
}

// expect asks q, and wants the effect with a reason that has all the words.
func (l *lab) expect(t reporter, q pdp.Question, effect policy.Effect, words ...string) pdp.Decision {
	t.Helper()
	d := l.Decide(q)
	if d.Effect != effect || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(d.Reason, word) }) {
		t.Errorf("%s to %s: %s, since %s; want %s with %q", q.Subject, q.Action, d.Effect, d.Reason, effect, words)
	}
	return d
}
