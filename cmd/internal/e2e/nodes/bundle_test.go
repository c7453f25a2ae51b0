package nodes_test

import (
	"archive/tar"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
	"github.com/pmibox/pmibox/saml/pep"
)

var bundleFiles = []string{"bundle.json", "ca.pem", "pep.token", "saml.key", "saml.pem", "tls.key", "tls.pem"}

func TestEnrolling(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	bundle := enroll(l, "one", "--public-url", "https://one.example:8444/")

	var names []string
	for _, file := range e2e.Must(os.ReadDir(bundle)) {
		name := file.Name()
		names = append(names, name)
		secret := strings.HasSuffix(name, ".key") || name == "pep.token"
		if mode := e2e.Must(file.Info()).Mode(); secret && mode != 0o600 || !secret && strings.Contains(string(read(bundle, name)), "PRIVATE") {
			t.Errorf("%s, of the mode %v, gives a secret away", name, mode)
		}
	}
	if !slices.Equal(names, bundleFiles) {
		t.Errorf("the bundle has %q", names)
	}
	if saml := e2e.Must(tls.X509KeyPair(read(bundle, "saml.pem"), read(bundle, "saml.key"))); saml.Leaf.Subject.CommonName != "one" {
		t.Errorf("saml.key is that of %s", saml.Leaf.Subject)
	}
	pair := e2e.Must(tls.X509KeyPair(read(bundle, "tls.pem"), read(bundle, "tls.key")))
	if _, err := pair.Leaf.Verify(x509.VerifyOptions{Roots: l.Roots(), DNSName: "one.example"}); err != nil {
		t.Error(err)
	}

	names = nil
	archive := tar.NewReader(strings.NewReader(l.Pmibox("node", "enroll", "two", "--out", "-")))
	for header, err := archive.Next(); err == nil; header, err = archive.Next() {
		names = append(names, header.Name)
	}
	if slices.Sort(names); !slices.Equal(names, bundleFiles) {
		t.Errorf("the archive has %q", names)
	}
	e2e.Contains(t, l.Pmibox("node", "list"), "urn:pmibox:node:one", "https://one.example:8444 ", "urn:pmibox:node:two")
	metadata := string(l.Download("/saml/metadata"))
	e2e.Contains(t, metadata, `entityID="urn:pmibox:node:two"`, `Location="https://one.example:8444/saml/authz"`)
	e2e.ValidateSAML(t, []byte(metadata))

	l.Pmibox("node", "withdraw", "one")
	if strings.Contains(string(l.Download("/saml/metadata")), "node:one") {
		t.Error("the metadata lists a withdrawn node")
	}
	e2e.Contains(t, l.Pmibox("audit", "list"), "node.enroll", "node.withdraw")
	enroll(l, "one")

	damaged, fresh := t.TempDir(), filepath.Join(t.TempDir(), "new")
	e2e.Check(t, os.CopyFS(damaged, os.DirFS(bundle)))
	e2e.Check(t, os.WriteFile(filepath.Join(damaged, "seen.json"), []byte("{"), 0o600))
	manage, run := []string{"--data", l.Data}, []string{"--http", "127.0.0.1:0", "--https", "off"}
	for want, args := range map[string][]string{
		"is enrolled already":      append([]string{"enroll", "two", "--out", fresh}, manage...),
		"give --out a new folder":  append([]string{"enroll", "three", "--out", bundle}, manage...),
		"is no name for a node":    append([]string{"enroll", "a b", "--out", fresh}, manage...),
		"is no base URL":           append([]string{"enroll", "three", "--out", fresh, "--public-url", "three:8444"}, manage...),
		"`pmibox node list` shows": append([]string{"withdraw", "three"}, manage...),
		"the keys are not those":   append([]string{"refresh", "--bundle", bundle}, manage...),
		"--directory is missing":   append([]string{"serve", "--bundle", bundle}, run...),
		"must name a server":       append([]string{"serve", "--bundle", bundle, "--directory", l.HTTP}, run...),
		"as `pmibox node enroll`":  append([]string{"serve", "--bundle", fresh, "--directory", l.LDAP}, run...),
		"seen.json cannot be read": append([]string{"serve", "--bundle", damaged, "--directory", l.LDAP}, run...),
		"together, or neither":     append([]string{"serve", "--bundle", bundle, "--directory", l.LDAP, "--directory-bind-dn", user1}, run...),
		"0 is out of range":        append([]string{"serve", "--bundle", bundle, "--directory", l.LDAP, "--max-subjects", "0"}, run...),
		"0s is too short":          append([]string{"serve", "--bundle", bundle, "--directory", l.LDAP, "--max-stale", "0"}, run...),
	} {
		if result := e2e.Run(t, e2e.Pmibox(t, append([]string{"node"}, args...)...)); result.Code != 2 || !strings.Contains(result.Stderr, want) {
			t.Errorf("node %q: %+v, want %q", args, result, want)
		}
	}
}

// newPEP returns one with the key of the lab's PEP, which asks the entity whose metadata is at a front.
func newPEP(l *e2e.Lab, entityID string, at front) *pep.PEP {
	config := l.PEPConfig()
	config.EntityID, config.Metadata = entityID, []byte(at.call(http.MethodGet, "/saml/metadata", ""))
	p := e2e.Must(pep.New(config))
	l.TB.Cleanup(p.Close)
	return p
}

func TestWhomANodeBelieves(t *testing.T) {
	t.Parallel()
	l, ctx := e2e.NewLab(t), t.Context()
	bundle := enroll(l, "one")
	one, two := ready(t, bundle, "--directory", l.LDAP), ready(t, enroll(l, "two"), "--directory", l.LDAP, "--https", "off")
	atHome, atOne, atTwo := newPEP(l, data.LabPEP, frontOf(l)), newPEP(l, data.LabPEP, one.front), newPEP(l, data.LabPEP, two.front)
	decide := func(at *pep.PEP, refusal string, evidence ...*pep.Assertion) {
		t.Helper()
		d, err := at.Decide(ctx, pep.Query{Subject: user2, Resource: flights, Action: "query", Evidence: evidence})
		if refusal == "" && d.Effect != pep.Permit || refusal != "" && (err == nil || !strings.Contains(err.Error(), refusal)) {
			t.Errorf("%v, %v; want the refusal %q", d, err, refusal)
		}
	}

	user := l.PEPConfig()
	user.Certificate = l.KeyPair("User2")
	login := e2e.Must(atHome.Accept(e2e.Must(pep.Authenticate(ctx, user)).XML(), user.Certificate.Leaf))
	byHome, byOne, byTwo := e2e.Must(atHome.Attributes(ctx, user2, login)), e2e.Must(atOne.Attributes(ctx, user2, login)), e2e.Must(atTwo.Attributes(ctx, user2, nil))
	if !slices.Equal(byOne.Roles(), []string{"personnel"}) {
		t.Errorf("a node asserts the roles %q", byOne.Roles())
	}
	// A PEP replaces evidence that is refused, unless that would widen it.
	l.Issue(user2, "public")
	one.await(user2, notices, pep.Permit, "")
	decide(atOne, "", login, byHome, byOne)
	decide(atTwo, "", byOne, byTwo)
	decide(atHome, "", byOne, byTwo)
	decide(atOne, "a node that is known here", byTwo)
	_, err := atOne.Attributes(ctx, "cn=Nobody,"+base, nil)
	if status, _ := errors.AsType[*pep.StatusError](err); status == nil || status.Detail != "UnknownPrincipal" {
		t.Errorf("the attributes of nobody: %v", err)
	}
	if status, _ := (front{t, one.url, l.Secret("pep.token")}).send(http.MethodPost, "/access/v1/evaluation", evaluation(user2, flights)); status != http.StatusUnauthorized {
		t.Errorf("a node answers the appliance's token with %d", status)
	}

	l.Pmibox("sp", "add", "--entity-id", "urn:example:late", "--cert", l.Path("pep.cer"))
	late := newPEP(l, "urn:example:late", one.front)
	decide(late, "pmibox node refresh")
	l.Pmibox("node", "refresh", "--bundle", bundle)
	one.awaitLog("a new bundle is taken up", 1)
	decide(late, "")
	decide(atOne, "", byTwo)
	if attributes := e2e.Must(late.Attributes(ctx, user2, nil)); attributes.Attribute("mail") != nil || len(attributes.Roles()) != 2 {
		t.Errorf("a node vouches for what is unsigned: %s", attributes.XML())
	}

	l.Pmibox("node", "withdraw", "two")
	decide(atHome, "a node that is known here", byTwo)
	l.Pmibox("node", "refresh", "--bundle", bundle)
	one.awaitLog("a new bundle is taken up", 2)
	decide(atOne, "a node that is known here", byTwo)
}
