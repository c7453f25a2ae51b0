package attrcert

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/data/samples"
)

func TestVerifyStatus(t *testing.T) {
	type lists = []*RevocationList
	here, elsewhere := []GeneralName{URI("http://aa.example/1")}, []GeneralName{URI("http://aa.example/2")}
	at := func(point []GeneralName) func(*RevocationList) {
		return func(l *RevocationList) { l.DistributionPoint = point }
	}
	stale := func(l *RevocationList) { l.NextUpdate = noon.Add(-time.Second) }
	future := func(l *RevocationList) { l.ThisUpdate = noon.Add(time.Second) }
	later := func(l *RevocationList) { l.Number = big.NewInt(6) }
	scoped := func(l *RevocationList, fields ...[]byte) *RevocationList {
		return listWithExtensions(l, Extension{oidIssuingDistributionPoint, true, sequence(fields...)})
	}
	keyCompromise, otherReasons := element(primitive(3), []byte{6, 0x40}), element(primitive(3), []byte{7, 0x3f, 0x80})
	ownName := []GeneralName{DirectoryName(testAA.pkc.RawSubject)}
	nextKey, forger := testCA.certify("cn=AA,o=Test", newKey()), testCA.certify("cn=AA,o=Test", newKey())
	lapsedKey := testCA.certify("cn=AA,o=Test", newKey(), func(pkc *x509.Certificate) { pkc.NotAfter = noon.Add(-day) })
	cleared := must(ParseRevocationList(bytes.Replace(testAA.list(listing(Superseded)).Raw, []byte{2, 2, 0, 0xac}, []byte{2, 2, 0, 0xad}, 1)))
	undated := must(ParseRevocationList(testAA.resign(testAA.list().RawTBS, func(fields [][]byte) [][]byte { return slices.Delete(fields, 4, 5) })))

	for name, c := range map[string]struct {
		lists      lists
		noRevAvail bool
		check      Check
		message    string
	}{
		"not listed":               {lists: lists{testAA.list()}},
		"listed by another AA":     {lists: lists{testBob.list(listing(Superseded)), testAA.list()}},
		"listed by a forger":       {lists: lists{forger.list(listing(Superseded)), testAA.list()}},
		"fresh beside stale":       {lists: lists{testAA.list(), testAA.list(stale)}},
		"its point":                {lists: lists{testAA.list(at(here))}},
		"the AA's own point":       {lists: lists{testAA.list(at(ownName))}},
		"its point, next key":      {lists: lists{nextKey.list(at(here))}},
		"no scope":                 {lists: lists{listWithExtensions(testAA.list())}},
		"all reasons in two":       {lists: lists{scoped(testAA.list(), keyCompromise), scoped(testAA.list(), otherReasons)}},
		"reinstated":               {lists: lists{testAA.list(listing(CertificateHold)), testAA.list(later)}},
		"noRevAvail":               {noRevAvail: true},
		"noRevAvail, stale list":   {noRevAvail: true, lists: lists{testAA.list(stale)}},
		"noRevAvail, yet listed":   {lists{testAA.list(listing(Superseded))}, true, CheckRevoked, "superseded"},
		"revoked":                  {lists{testAA.list(listing(PrivilegeWithdrawn))}, false, CheckRevoked, "serial ac was revoked at 2030-06-01T11:00:00Z (privilegeWithdrawn)"},
		"suspended":                {lists{testAA.list(), testAA.list(later, listing(CertificateHold))}, false, CheckRevoked, "suspended since"},
		"reinstated by stale list": {lists{testAA.list(listing(CertificateHold)), testAA.list(later, stale)}, false, CheckRevoked, "suspended"},
		"revoked, then dropped":    {lists{testAA.list(stale, listing(KeyCompromise)), testAA.list(later)}, false, CheckRevoked, "keyCompromise"},
		"clock set back":           {lists{testAA.list(), testAA.list(later, future, listing(Unspecified))}, false, CheckRevoked, "unspecified"},
		"revoked under next key":   {lists{testAA.list(), nextKey.list(listing(AACompromise))}, false, CheckRevoked, "aACompromise"},
		"no list":                  {nil, false, CheckNoACRL, "published at http://aa.example/1"},
		"another AA's list":        {lists{testBob.list()}, false, CheckNoACRL, "only one from cn=Bob"},
		"stale":                    {lists{testAA.list(stale)}, false, CheckNoACRL, "stale since 2030-06-01T11:59:59Z"},
		"from the future":          {lists{testAA.list(future)}, false, CheckNoACRL, "dated 2030-06-01T12:00:01Z"},
		"no nextUpdate":            {lists{undated}, false, CheckNoACRL, "no nextUpdate"},
		"forged":                   {lists{forger.list()}, false, CheckNoACRL, "not the trusted one"},
		"altered":                  {lists{cleared}, false, CheckNoACRL, "altered"},
		"the next key's own list":  {lists{nextKey.list()}, false, CheckNoACRL, "another of the AA's keys"},
		"an expired key's list":    {lists{lapsedKey.list(at(here))}, false, CheckNoACRL, "expired"},
		"another point":            {lists{testAA.list(at(elsewhere))}, false, CheckNoACRL, "point to http://aa.example/2"},
		"some reasons":             {lists{scoped(testAA.list(), keyCompromise)}, false, CheckNoACRL, "none covers cACompromise"},
		"user certificates":        {lists{scoped(testAA.list(listing(Superseded)), boolean(primitive(1), true))}, false, CheckNoACRL, "only public-key"},
		"CA certificates":          {lists{scoped(testAA.list(), boolean(primitive(2), true))}, false, CheckNoACRL, "only public-key"},
		"delta":                    {lists{listWithExtensions(testAA.list(), Extension{ID: oidDeltaCRL, Value: smallInteger(4)})}, false, CheckNoACRL, "delta"},
		"critical extension":       {lists{listWithExtensions(testAA.list(), Extension{mustOID("1.2.3"), true, null()})}, false, CheckNoACRL, "1.2.3"},
	} {
		t.Run(name, func(t *testing.T) {
			ac := testAA.issue(func(ac *Certificate) {
				if ac.NoRevAvail = c.noRevAvail; !c.noRevAvail {
					ac.CRLDistributionPoints = here
				}
			})
			opts := VerifyOptions{Issuers: pkcs(testAA, nextKey, lapsedKey, testBob), RevocationLists: c.lists, CurrentTime: noon}
			wantCheck(t, ac.Verify(opts), c.check, c.message)
			slices.Reverse(c.lists)
			wantCheck(t, ac.Verify(opts), c.check, c.message)
		})
	}
}

func TestListVerify(t *testing.T) {
	l := testAA.list()
	if err := l.Verify(testAA.pkc, l.NextUpdate); err != nil {
		t.Error(err)
	}
	wantError(t, l.Verify(testAA.pkc, l.NextUpdate.Add(time.Second)), "ACRL 5 of cn=AA,o=Test: it has been stale")
	wantError(t, l.Verify(testBob.pkc, noon), "not from cn=Bob")
	noCRLSign := testCA.certify("cn=AA,o=Test", testAA.key, func(pkc *x509.Certificate) { pkc.KeyUsage = x509.KeyUsageDigitalSignature })
	wantError(t, l.Verify(noCRLSign.pkc, noon), "cRLSign")
	// What the list remembers of one key says nothing of another.
	sameKeyID := testCA.certify("cn=AA,o=Test", newKey(), func(pkc *x509.Certificate) { pkc.SubjectKeyId = testAA.pkc.SubjectKeyId })
	wantError(t, l.Verify(sameKeyID.pkc, noon), "another key")
}

func TestIndirectListKeepsIssuersApart(t *testing.T) {
	entry := func(serial int, issuer Name) []byte {
		var extensions []byte
		if issuer != nil {
			extensions = sequence(Extension{oidCertificateIssuer, true, sequence(DirectoryName(issuer).der())}.der())
		}
		return sequence(smallInteger(serial), appendListTime(nil, noon), extensions)
	}
	indirect := listWithExtensions(testAA.list(), Extension{oidIssuingDistributionPoint, true, sequence(boolean(primitive(4), true))})
	l := must(ParseRevocationList(testAA.resign(indirect.RawTBS, func(fields [][]byte) [][]byte {
		return slices.Insert(fields, 5, sequence(entry(1, nil), entry(2, testBob.pkc.RawSubject), entry(3, nil), entry(4, testAA.pkc.RawSubject)))
	})))
	for serial, want := range map[int64]bool{1: true, 2: false, 3: false, 4: true, -1: false} {
		if _, listed := l.Lookup(big.NewInt(serial)); listed != want {
			t.Errorf("serial %d is listed: %t; want %t", serial, listed, want)
		}
	}
}

func TestOneListServesManyGoroutines(t *testing.T) {
	ac, opts := testAA.issue(), trusting()
	opts.RevocationLists[0] = testAA.list(listing(Superseded))
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() { wantCheck(t, ac.Verify(opts), CheckRevoked, "superseded") })
	}
	group.Wait()
}

func TestCreateRevocationListRefuses(t *testing.T) {
	for message, edit := range map[string]func(*RevocationList){
		"its number":         func(l *RevocationList) { l.Number = nil },
		"must come after":    func(l *RevocationList) { l.NextUpdate = l.ThisUpdate },
		"ThisUpdate must be": func(l *RevocationList) { l.ThisUpdate = time.Time{} },
		"leave it out":       listing(RemoveFromCRL),
		"reason 7":           listing(7),
		"must be positive":   func(l *RevocationList) { l.Entries = []Revocation{{Time: noon}} },
		"time of revocation": func(l *RevocationList) { l.Entries = []Revocation{{Serial: big.NewInt(1)}} },
		"must be a URL":      func(l *RevocationList) { l.DistributionPoint = []GeneralName{DNSName("a")} },
	} {
		template := &RevocationList{Number: new(big.Int), ThisUpdate: noon, NextUpdate: noon.Add(day)}
		edit(template)
		_, err := CreateRevocationList(template, testAA.pkc, testAA.key)
		wantError(t, err, message)
	}
}

// TestListRoundTrip reads each list with this package and with crypto/x509.
func TestListRoundTrip(t *testing.T) {
	entries := rapid.SliceOfDistinct(rapid.Custom(func(t *rapid.T) Revocation {
		reason := rapid.SampledFrom(append([]Reason{Unspecified}, flaggedReasons...))
		return Revocation{Serial: serials.Draw(t, "serial"), Time: times.Draw(t, "time"), Reason: reason.Draw(t, "reason")}
	}), func(r Revocation) string { return r.Serial.String() })
	rapid.Check(t, func(t *rapid.T) {
		want := entries.Draw(t, "entries")
		created := testAA.list(func(l *RevocationList) { l.Entries = want })
		parsed, standard := must(ParseRevocationList(created.Raw)), must(x509.ParseRevocationList(created.Raw))
		if !reflect.DeepEqual(created, parsed) || len(standard.RevokedCertificateEntries) != len(want) || !parsed.Scope.OnlyACs {
			t.Fatalf("created %+v, but parsed %+v", created.Entries, parsed.Entries)
		}
		for i, entry := range want {
			theirs := standard.RevokedCertificateEntries[i]
			ours, _ := parsed.Lookup(entry.Serial)
			for _, got := range []Revocation{ours, {Serial: theirs.SerialNumber, Time: theirs.RevocationTime, Reason: Reason(theirs.ReasonCode)}} {
				if got.Serial.Cmp(entry.Serial) != 0 || !got.Time.Equal(entry.Time) || got.Reason != entry.Reason {
					t.Fatalf("wrote %v, and read %v", entry, got)
				}
			}
		}
	})
}

func TestReasonsAsText(t *testing.T) {
	for reason, name := range reasonNames {
		var back Reason
		if text := must(json.Marshal(reason)); string(text) != `"`+name+`"` || json.Unmarshal(text, &back) != nil || back != reason {
			t.Errorf("%d became %s and then %d", reason, text, back)
		}
	}
	if reason, err := ParseReason("Privilege-withdrawn"); reason != PrivilegeWithdrawn {
		t.Errorf("got %v, %v", reason, err)
	}
	_, err := ParseReason("fired")
	wantError(t, err, `"fired" is not a revocation reason: use keyCompromise, `)
}

func FuzzParseRevocationList(f *testing.F) {
	f.Add(testAA.list(listing(Superseded), func(l *RevocationList) { l.DistributionPoint = []GeneralName{URI("http://a/")} }).Raw)
	samples.Seed(f, "attribute-certificates/*/*.crl", "attribute-certificates/*/crls/*")
	ac := testAA.issue()
	f.Fuzz(func(t *testing.T, der []byte) {
		l, err := ParseRevocationList(der)
		if err != nil {
			return
		}
		for _, entry := range l.Entries {
			if _, listed := l.Lookup(entry.Serial); !listed && entry.Issuer == nil {
				t.Errorf("serial %x is not found", entry.Serial)
			}
		}
		err = ac.Verify(VerifyOptions{Issuers: pkcs(testAA), RevocationLists: []*RevocationList{l}, CurrentTime: noon})
		if err == nil && testAA.pkc.CheckSignature(x509.PureEd25519, l.RawTBS, l.Signature) != nil {
			t.Error("a list that the AA did not sign vouches for an AC")
		}
	})
}

func manyEntries(n int) func(*RevocationList) {
	entries := make([]Revocation, n)
	for i := range entries {
		entries[i] = Revocation{Serial: randomSerial(), Time: noon, Reason: PrivilegeWithdrawn}
	}
	return func(l *RevocationList) { l.Entries = entries }
}

// BenchmarkVerify should cost the same whatever the length of the list.
func BenchmarkVerify(b *testing.B) {
	for _, n := range []int{0, 10_000} {
		ac, opts := testAA.issue(), trusting()
		opts.RevocationLists[0] = testAA.list(manyEntries(n))
		b.Run(fmt.Sprint("entries=", n), func(b *testing.B) {
			for b.Loop() {
				if err := ac.Verify(opts); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkListOf10000(b *testing.B) {
	entries := manyEntries(10_000)
	l := testAA.list(entries)
	b.Run("signature", func(b *testing.B) {
		signer := must(newSigner(testAA.pkc, testAA.key))
		for b.Loop() {
			must(signer.sign(l.RawTBS))
		}
	})
	b.Run("create", func(b *testing.B) {
		for b.Loop() {
			testAA.list(entries)
		}
	})
	b.Run("parse", func(b *testing.B) {
		for b.Loop() {
			must(ParseRevocationList(l.Raw))
		}
	})
}
