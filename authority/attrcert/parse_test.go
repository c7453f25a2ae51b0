package attrcert

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	utf16 "golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/data/samples"
)

func armor(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func TestDecodeReadsWhatPeopleSave(t *testing.T) {
	der := testAA.issue().Raw
	text, bare := armor(PEMType, der), base64.StdEncoding.EncodeToString(der)
	wide := func(order utf16.Endianness, mark utf16.BOMPolicy) string {
		return must(utf16.UTF16(order, mark).NewEncoder().String(text))
	}
	for name, file := range map[string]string{
		"DER":              string(der),
		"DER and line end": string(der) + "\r\n",
		"DER after a PKC":  string(testAA.pkc.Raw) + string(der),
		"PEM":              text,
		"another label":    armor("CERTIFICATE", der),
		"among others":     "0 s:caf\xe9\n" + armor("CERTIFICATE", testAA.pkc.Raw) + armor("OPENSSH PRIVATE KEY", []byte("x")) + text + "thanks",
		"the same twice":   text + text,
		"CRLF":             strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(text, "\n", "\r"),
		"indented":         strings.ReplaceAll("\n"+text, "\n", "\n  "),
		"one line":         strings.ReplaceAll(text, "\n", " "),
		"UTF-16":           wide(utf16.LittleEndian, utf16.UseBOM),
		"UTF-16, no mark":  wide(utf16.BigEndian, utf16.IgnoreBOM),
		"base64":           "\ufeff" + bare + "\n",
		"quoted base64":    `"` + bare + `"`,
		"URL base64":       base64.RawURLEncoding.EncodeToString(der),
		"LDIF":             "dn: cn=Alice\njpegPhoto:: /9j/\nattributeCertificateAttribute;binary:: " + bare[:40] + "\n " + bare[40:] + "\ncn: Alice\n",
	} {
		if got, err := Decode([]byte(file)); err != nil || !bytes.Equal(got, der) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDecodeSaysWhatItWasGiven(t *testing.T) {
	ac, key := testAA.issue(), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	text := armor(PEMType, ac.Raw)
	version1 := testAA.resign(ac.RawTBS, func(fields [][]byte) [][]byte { return fields[1:] })
	for file, message := range map[string]string{
		string(testAA.pkc.Raw):                                                                      "this is a public-key certificate, not an attribute certificate",
		armor(PEMType, testAA.list().Raw):                                                           "a revocation list",
		string(must(x509.MarshalPKCS8PrivateKey(key))):                                              "a private key",
		string(must(x509.MarshalECPrivateKey(key))):                                                 "a private key",
		armor("RSA PRIVATE KEY", []byte("encrypted")):                                               "a private key",
		armor("PUBLIC KEY", testAA.pkc.RawSubjectPublicKeyInfo):                                     "a public key",
		string(sequence(smallInteger(3), sequence(), sequence())):                                   "PKCS#12",
		string(must(x509.CreateCertificateRequest(rand.Reader, new(x509.CertificateRequest), key))): "certificate request",

		string(version1):                       "version 1",
		text + armor("X", testBob.issue().Raw): "2 attribute certificates",
		" \n":                                  "empty",
		"dear diary":                           "expected DER, PEM or base64",
		string(ac.Raw[:100]):                   "cut short",
		string(ac.Raw) + "junk":                "4 stray bytes",
		text[:100]:                             "no END line",
		strings.Replace(text, "\nM", "\n*", 1): "block 1 of the file is damaged",
	} {
		_, err := Decode([]byte(file))
		wantError(t, err, message)
	}
	_, err := DecodePKCs(ac.Raw)
	wantError(t, err, "this is an attribute certificate, not a public-key certificate")
	_, err = ParseRevocationList(ac.Raw)
	wantError(t, err, "not a revocation list")
	_, err = Parse(testAA.pkc.Raw)
	wantError(t, err, "this is a public-key certificate")
}

func TestParseNamesTheMalformedField(t *testing.T) {
	for i, field := range []string{"not version 2", "holder", "issuer", "signature algorithm", "serial", "validity period", "attributes", "extensions"} {
		_, err := Parse(testAA.resign(testAA.issue().RawTBS, func(fields [][]byte) [][]byte {
			return slices.Replace(fields, i, i+1, null())
		}))
		wantError(t, err, field)
	}
}

func TestParseReadsTimesOutsideTheProfile(t *testing.T) {
	ac := withField(5, sequence(element(0x17, []byte("500101000000Z")), element(0x18, []byte("20300601200000.5+0800"))))
	if ac.NotBefore.Year() != 1950 || ac.NotAfter != noon.Add(time.Second/2) {
		t.Errorf("the period is %v to %v", ac.NotBefore, ac.NotAfter)
	}
}

func TestStringsLeavesOutWhatIsNotText(t *testing.T) {
	values := [][]byte{
		element(0x16, []byte("ia5")),
		element(0x1e, []byte{0x67, 0x68}),
		smallInteger(1),
		utf8String("\xff"),
		sequence(element(constructed(0), DNSName("authority").der()), element(constructed(1), Email("a@b").der())),
		sequence(element(constructed(1), element(tagOtherName))),
		sequence(sequence(element(0x04, []byte("octets")), objectID(OIDRole))),
	}
	ac := &Certificate{Attributes: []Attribute{{OIDRole, values}, Groups("other")}}
	if got, want := ac.Strings(OIDRole), []string{"ia5", "杨", "a@b", "octets", "2.5.4.72"}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}

func TestGeneralNameEqual(t *testing.T) {
	for _, c := range []struct {
		a, b  GeneralName
		equal bool
	}{
		{URI("HTTP://Example.com/a"), URI("http://example.com/a"), true},
		{URI("http://example.com/A"), URI("http://example.com/a"), false},
		{Email("a@EXAMPLE.com"), Email("a@example.com"), true},
		{Email("A@example.com"), Email("a@example.com"), false},
		{DNSName("\u212a.example"), DNSName("k.example"), false},
		{DNSName("a"), URI("a"), false},
		{DirectoryName(named("cn=A  B")), DirectoryName(named("CN=a b")), true},
		{DirectoryName(named("cn=a,o=b")), DirectoryName(named("o=b,cn=a")), false},
		{DirectoryName(Name("junk")), DirectoryName(Name("other junk")), false},
	} {
		if c.a.Equal(c.b) != c.equal {
			t.Errorf("%s equals %s: want %t", c.a, c.b, c.equal)
		}
	}
}

func TestNamesPrintSafelyAndComeBack(t *testing.T) {
	if got, want := named("cn=a\u202e\u009b杨").String(), `cn=a\E2\80\AE\C2\9B杨`; got != want {
		t.Errorf("got %s; want %s", got, want)
	}
	if got, want := URI("a\x1b[2J").String(), `"a\x1b[2J"`; got != want {
		t.Errorf("got %s; want %s", got, want)
	}
	rapid.Check(t, func(t *rapid.T) {
		name := names.Draw(t, "name")
		if back, err := ParseGeneralName(name.String()); err != nil || back != name {
			t.Fatalf("%s comes back as %s %s, %v", name, back.Form(), back, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for seed := range 8 {
		f.Add(must(Create(rapid.Custom(drawTemplate).Example(seed), testAA.pkc, testAA.key)).Raw)
	}
	samples.Seed(f, "attribute-certificates/*/*.der")
	opts := trusting()
	opts.HolderCertificates = pkcs(testAlice)
	f.Fuzz(func(t *testing.T, der []byte) {
		ac, err := Parse(der)
		if err != nil {
			return
		}
		for _, attribute := range ac.Attributes {
			if texts := ac.Strings(attribute.Type); !utf8.ValidString(strings.Join(texts, " ")) {
				t.Errorf("%q is not UTF-8", texts)
			}
		}
		if err := ac.Verify(opts); err == nil && ac.CheckSignatureFrom(testAA.pkc) != nil {
			t.Error("an AC that the AA did not sign verifies")
		} else if err != nil && strings.ContainsFunc(err.Error(), func(r rune) bool { return !unicode.IsGraphic(r) }) {
			t.Errorf("%q is not safe for a terminal", err)
		}
		// As a template, it is refused or gives an AC that reads in full.
		if issued, err := Create(ac, testAA.pkc, testAA.key); err == nil && issued.checkExtensions() != nil {
			t.Error(issued.checkExtensions())
		}
	})
}

func FuzzDecode(f *testing.F) {
	der := testAA.issue().Raw
	f.Add(der)
	f.Add([]byte(armor(PEMType, der)))
	f.Add([]byte("a;binary:: " + base64.StdEncoding.EncodeToString(der)))
	f.Fuzz(func(t *testing.T, file []byte) {
		der, err := Decode(file)
		if err != nil {
			return
		}
		if again, err := Decode([]byte(armor(PEMType, der))); err != nil || !bytes.Equal(again, der) {
			t.Errorf("what was decoded does not survive PEM: %v", err)
		}
	})
}
