package nodes_test

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"log/slog"
	"math/big"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	decisionnode "github.com/pmibox/pmibox/cmd/internal/node"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/saml/pep"
)

// An outsider is an AA whose key the test has.
type outsider struct {
	certificate *x509.Certificate
	key         ed25519.PrivateKey
}

func newOutsider(name string) outsider {
	public, key, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{
		RawSubject: e2e.Must(attrcert.ParseName(name)), SerialNumber: new(big.Int).Lsh(big.NewInt(1), 150),
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCRLSign,
	}
	return outsider{e2e.Must(x509.ParseCertificate(e2e.Must(x509.CreateCertificate(nil, template, template, public, key)))), key}
}

func (o outsider) sign(holder string, attribute attrcert.Attribute) string {
	return string(e2e.Must(attrcert.Create(&attrcert.Certificate{
		Holder: attrcert.HolderNamed(e2e.Must(attrcert.ParseName(holder))), NotBefore: o.certificate.NotBefore, NotAfter: o.certificate.NotAfter,
		Attributes: []attrcert.Attribute{attribute},
	}, o.certificate, o.key)).Raw)
}

func (o outsider) acrl(number int64, revoked ...string) string {
	list := &attrcert.RevocationList{Number: big.NewInt(number), ThisUpdate: o.certificate.NotBefore, NextUpdate: o.certificate.NotAfter}
	for _, der := range revoked {
		list.Entries = append(list.Entries, attrcert.Revocation{Serial: e2e.Must(attrcert.Parse([]byte(der))).SerialNumber, Time: list.ThisUpdate})
	}
	return string(e2e.Must(attrcert.CreateRevocationList(list, o.certificate, o.key)).Raw)
}

// A history is an appliance that has ended two Permits: that of User1 by a new
// policy, and then that of User5 by a revocation.
type history struct {
	*e2e.Lab
	bundle                  string // from before all that
	open, unrevoked, latest snapshot
}

func newHistory(t *testing.T) history {
	h := history{Lab: e2e.NewLab(t)}
	h.bundle = enroll(h.Lab, "one")
	serial := h.Issue(user5, "personnel")
	setPolicy(h.Lab, openPolicy)
	h.open = snapshotOf(h.Lab)
	setPolicy(h.Lab, labPolicy)
	h.unrevoked = snapshotOf(h.Lab)
	h.Revoke(serial)
	h.latest = snapshotOf(h.Lab)
	return h
}

func TestALyingDirectoryGetsNoWrongPermit(t *testing.T) {
	t.Parallel()
	h := newHistory(t)
	for kind, newMirror := range mirrors {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			h := h
			h.Lab = h.For(t)
			m := newMirror(h.Lab)
			flags := []string{"--directory", m.url, "--max-stale", "2s", "--state", t.TempDir()}

			// What the directory will go back to was good for a Permit in its time.
			m.show(h.open)
			n := ready(t, h.bundle, flags...)
			n.await(user1, flights, pep.Permit, "")
			n.await(user5, flights, pep.Permit, "")
			m.show(h.latest)
			n.await(user1, flights, pep.Deny, "")
			n.await(user5, flights, pep.Deny, "")

			h.forge(m, n)
			h.replacePolicy(m, n)

			m.show(h.unrevoked)
			n.refuse(user5, "it is behind")
			n.awaitReadiness(http.StatusServiceUnavailable, "which this node has seen")
			n.Stop()
			n = start(t, h.bundle, flags...)
			n.refuse(user5, "it is behind")

			m.replace(aa, acrls, h.latest.values(aa, acrls)...)
			n.refuse(user5, "revoked at")
			n.await(user2, flights, pep.Permit, "")

			m.stop()
			n.awaitReadiness(http.StatusServiceUnavailable, m.url)
			n.expect(user2, flights, pep.Indeterminate)
		})
	}
}

func (h history) forge(m mirror, n node) {
	forger := newOutsider(aa)
	m.replace(user1, acs, h.latest.values(user2, acs)...)
	n.refuse(user1, "it belongs to "+user2)

	// With it come a key for the AA, and an ACRL that would outnumber all genuine ones.
	m.replace(aa, pkcs, append(h.latest.values(aa, pkcs), string(forger.certificate.Raw))...)
	m.replace(aa, acrls, append(h.latest.values(aa, acrls), forger.acrl(1<<40))...)
	m.replace(user1, acs, forger.sign(user1, attrcert.PermisRoles("personnel")))
	n.refuse(user1, "signature")
	m.show(h.latest)
	n.await(user1, notices, pep.Permit, "")
}

func (h history) replacePolicy(m mirror, n node) {
	m.replace(aa, acs, newOutsider(aa).sign(aa, attrcert.Text(attrcert.OIDPermisPolicy, openPolicy)))
	n.refuse(user1, "which is not the trusted")
	m.replace(aa, acs, h.open.values(aa, acs)...)
	n.refuse(user1, "superseded")
	n.awaitReadiness(http.StatusServiceUnavailable, "superseded")
	m.replace(aa, acs)
	n.await(user2, flights, pep.Indeterminate, "it shows no policy")
	m.show(h.latest)
	n.await(user2, flights, pep.Permit, "")
}

// startEmbedded runs a node in this process, with a clock that ahead moves.
func startEmbedded(t *testing.T, bundle, url string, ahead *atomic.Int64) front {
	n := e2e.Must(decisionnode.Start(decisionnode.Config{
		Bundle: decisionnode.Folder(bundle), State: decisionnode.Folder(t.TempDir()), Directories: []ldapclient.Server{{URL: url}},
		MaxStale: time.Minute, HTTP: "127.0.0.1:0", HTTPS: endpoint.Off, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) },
	}))
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- n.Run(ctx) }()
	t.Cleanup(func() { cancel(); e2e.Check(t, <-stopped) })
	return front{t, n.URLs.HTTP, string(read(bundle, "pep.token"))}
}

func TestAFrozenDirectoryServesUntilItsACRLRunsOut(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	bundle := enroll(l, "one")
	for kind, newMirror := range mirrors {
		t.Run(kind, func(t *testing.T) {
			l := l.For(t)
			var ahead atomic.Int64
			n := startEmbedded(t, bundle, newMirror(l).url, &ahead)
			ahead.Store(int64(23 * time.Hour))
			n.await(user2, flights, pep.Permit, "")
			ahead.Store(int64(25 * time.Hour))
			n.refuse(user2, "it has been stale since")
			n.awaitReadiness(http.StatusServiceUnavailable, "stale")
		})
	}
}

const partnerName, others = "cn=Partner,o=Elsewhere", "cn=other authorities,ou=authorities," + base

// partnerPolicy lets the partner make personnel of those in ou=atm.
var partnerPolicy = strings.NewReplacer(
	`</SOAPolicy>`, `<SOASpec ID="partner" LDAPDN="`+partnerName+`"/></SOAPolicy>`,
	`</RoleAssignmentPolicy>`, `<RoleAssignment ID="partner"><SubjectDomain ID="atm"/><RoleList><Role Type="permisRole" Value="personnel"/></RoleList>
		<Delegate Depth="0"/><SOA ID="partner"/><Validity/></RoleAssignment></RoleAssignmentPolicy>`,
).Replace(labPolicy)

func TestWhatIsUnsignedOrWithheldGrantsNothing(t *testing.T) {
	t.Parallel()
	l, partner := e2e.NewLab(t), newOutsider(partnerName)
	const domain = `<Include LDAPDN="` + notices + `"/>`
	setPolicy(l, strings.Replace(partnerPolicy, domain, domain+`<ObjectClass Name="applicationProcess"/>`, 1))
	bundle := enroll(l, "one")
	ac := partner.sign(user5, attrcert.PermisRoles("personnel"))
	l.API(http.MethodPost, "/authorities", string(partner.certificate.Raw))
	l.API(http.MethodPost, "/authorities/certificates", ac)
	l.API(http.MethodPost, "/authorities/acrls", partner.acrl(1))
	m := unguardedMirror(l)
	n := ready(t, bundle, "--directory", m.url)

	frontOf(l).expect(user1, notices, pep.Permit)
	n.await(user1, notices, pep.Indeterminate, "object classes are not known")
	status, answer := n.send(http.MethodPost, "/access/v1/search/subject", evaluation("", notices))
	if status != http.StatusServiceUnavailable || !strings.Contains(answer, "unsigned") {
		t.Errorf("a search that hangs on object classes: %d %s", status, answer)
	}
	n.refuse("User2", "by DN only")

	n.refuse(user5, "the only trusted AA is")
	l.Pmibox("node", "refresh", "--bundle", bundle)
	n.await(user5, flights, pep.Permit, "")
	m.replace(others, acrls)
	n.await(user5, flights, pep.Deny, "no usable ACRL")
	m.replace(others, acrls, partner.acrl(2, ac))
	n.refuse(user5, "AC "+e2e.Must(attrcert.Parse([]byte(ac))).SerialNumber.Text(16)+" for personnel does not count: revoked")
	m.replace(others, acrls, partner.acrl(1))

	// A deleted holder's entry is kept, with its AC and the PKC that this is bound to.
	l.Pmibox("ac", "issue", user1, "--role", "personnel", "--pkc", "latest")
	before := snapshotOf(l)
	m.replace(user1, acs, before.values(user1, acs)...)
	n.await(user1, flights, pep.Permit, "")
	mirror{t, l.LDAP, m.password, nil}.write(func(conn *ldap.Conn) { e2e.Check(t, conn.Del(ldap.NewDelRequest(user1, nil))) })
	m.replace(aa, acrls, snapshotOf(l).values(aa, acrls)...)
	n.await(user1, flights, pep.Deny, "cessationOfOperation")
	n.expect(user5, flights, pep.Deny) // the partner's older ACRL came with that download at the latest
}
