package spec

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/like"
)

// Flags returns the settings of a lab as flags that write into s, which it resets.
// It is the one table of settings: the command line, the variables, the settings
// of lab.yaml and its JSON Schema all come from it. A flag's default is only shown,
// and never written, so that a field that is not zero has been given.
func Flags(s *Spec) *pflag.FlagSet {
	f := pflag.NewFlagSet("settings", pflag.ContinueOnError)
	f.SortFlags, *s = false, Spec{flags: f}
	text := func(field *string, name, shownDefault, usage string, choices ...string) {
		f.StringVar(field, name, "", usage)
		f.Lookup(name).DefValue = shownDefault
		annotate(f, choicesNote, choices, name)
	}
	secret := func(field *string, name, usage string) {
		text(field, name, "", usage)
		f.String(name+fileSuffix, "", "read --"+name+" from this `file`; - is standard input")
	}

	text(&s.LDAP, "ldap", DefaultLDAP, "the `address` for LDAP; port 0 picks one, and off disables it")
	text(&s.LDAPS, "ldaps", DefaultLDAPS, "the `address` for LDAP over TLS")
	text(&s.HTTP, "http", DefaultHTTP, "the `address` for HTTP")
	text(&s.HTTPS, "https", DefaultHTTPS, "the `address` for HTTPS")
	text(&s.PublicURL, "public-url", "", "the `URL` of the HTTP listener that metadata and certificates give, or auto for each request's Host (default http://localhost:PORT)")
	text(&s.PublicTLSURL, "public-tls-url", "", "the `URL` of the HTTPS listener, likewise (default https://localhost:PORT)")
	text(&s.BrowserURL, "browser-url", "", "the `URL` at which browsers reach the lab, for the endpoints that they visit (default: the public URL)")
	text(&s.EntityID, "entity-id", "", "the `URI` that names the SAML services (default PUBLIC-URL/saml/metadata)")
	f.StringSliceVar(&s.TLSNames, "tls-name", nil, "further host `names` or IP addresses for the TLS certificate")
	text(&s.AdminDN, "admin-dn", "", "the `DN` of the administrator, which may lie outside the base DN (default: the store's, else cn=admin,BASE)")
	annotate(f, seedingNote, []string{"true"}, "admin-dn")
	secret(&s.AdminPassword, "admin-password", "the `password` of the administrator (default: generated at the first start)")
	secret(&s.UserPassword, "user-password", "the `password` of the example lab's users (default: generated at the first start)")
	secret(&s.AdminToken, "admin-token", "the bearer `token` of the administrator (default: generated at the first start)")
	secret(&s.PEPToken, "pep-token", "the bearer `token` of the enforcement points (default: generated at the first start)")

	text(&s.BaseDN, "base-dn", "", "the `DN` that all entries are under (default: that of lab.yaml, the store or the seed's entries, else o=pmi,c=GB)")
	addSwitch(f, "lab", "load the example lab at the first start; off by default with a lab.yaml, or under another base DN",
		func(on bool) { s.ExampleLab = &on }, func() *bool { return s.ExampleLab })
	text(&s.CodePage, "code-page", "", "the code `page` of files that are not Unicode, such as windows-1252 or gbk", CodePages...)
	text(&s.DateOrder, "date-order", "", "the `order` of a date such as 03/04/2027 in a seed: dmy or mdy", string(authority.DayFirst), string(authority.MonthFirst))
	text(&s.Schema, "schema", "strict", "the `mode` of the schema: strict, or open to take unknown attributes and classes and check no MUST or MAY", "strict", "open")
	text(&s.Zone, "zone", "UTC", "the time `zone` of the policy, such as Asia/Shanghai")
	text(&s.AccessRules, "access-rules", "default", "the `rules` for who may read and write entries: default, or seed for the seed's olcAccess", "default", "seed")
	annotate(f, seedingNote, []string{"true"}, "base-dn", "lab", "code-page", "date-order", "schema", "zone", "access-rules")

	text(&s.Like, "like", "", "stand in for the OpenLDAP `image` of bitnami or osixia, with its variables, folders, ports and defaults", like.Bitnami, like.Osixia)
	annotate(f, seedingNote, []string{"true"}, "like")

	f.IntVar(&s.SizeLimit, "size-limit", 0, "the most `entries` that one LDAP search returns to anybody but the administrator (default: no limit)")
	addSwitch(f, "anonymous", "let anybody read the directory, but for its secrets",
		func(on bool) { s.RefuseAnonymous = !on }, func() *bool { return new(!s.RefuseAnonymous) })
	text(&s.PasswordStorage, "password-storage", "hashed", "the `form` in which a plain password is stored: hashed or as-given", "hashed", "as-given")
	text(&s.PPolicyDefault, "ppolicy-default", "", "the `DN` of the password policy of entries that name none (default: the seed's olcPPolicyDefault)")
	annotate(f, seedingNote, []string{"true"}, "password-storage", "ppolicy-default")
	addSwitch(f, "ppolicy-use-lockout", "tell a client that an account is locked (default: the seed's olcPPolicyUseLockout)",
		func(on bool) { s.PPolicyUseLockout = &on }, func() *bool { return s.PPolicyUseLockout })
	f.Lookup("ppolicy-use-lockout").DefValue = ""
	f.BoolVar(&s.RequireTLS, "require-tls", false, "refuse passwords that come in the clear")
	f.BoolVar(&s.LabControls, "lab-controls", false, "let the administrator move the clock and make ACs, assertions and LDAP operations fail: see pmibox lab")
	text(&s.PublishTo, "publish-to", "", "keep the directory at this ldaps:// or ldap:// `URL` up to date, without passwords or keys")
	text(&s.PublishBindDN, "publish-bind-dn", "", "the `DN` to bind as there")
	secret(&s.PublishPassword, "publish-password", "the `password` of that DN")
	f.String("publish-ca", "", "trust the CA in this `file` there (default: the system's); with ldap:// it turns on StartTLS")
	s.logging.AddTo(f)
	return f
}

// CodePages are some of the values of --code-page.
var CodePages = []string{"windows-1250", "windows-1251", "windows-1252", "gbk", "big5", "shift_jis", "euc-kr"}

const (
	fileSuffix  = "-file" // of the flag that reads a secret from a file
	choicesNote = "choices"
	seedingNote = "seeding"
)

func annotate(f *pflag.FlagSet, note string, values []string, names ...string) {
	for _, name := range names {
		_ = f.SetAnnotation(name, note, values) // it fails only for a flag that does not exist
	}
}

// Choices returns the values to offer for a flag.
func Choices(flag *pflag.Flag) []string { return flag.Annotations[choicesNote] }

// AffectsSeeding reports whether a flag decides what becomes of a seed.
func AffectsSeeding(flag *pflag.Flag) bool { return flag.Annotations[seedingNote] != nil }

// A switchValue is a boolean flag whose field is no plain bool. Get returns nil if it is undecided.
type switchValue struct {
	set func(bool)
	get func() *bool
}

func addSwitch(f *pflag.FlagSet, name, usage string, set func(bool), get func() *bool) {
	flag := f.VarPF(switchValue{set, get}, name, "", usage)
	flag.NoOptDefVal, flag.DefValue = "true", "true"
}

func (v switchValue) Set(text string) error {
	on, err := strconv.ParseBool(text)
	v.set(on)
	return err
}

func (v switchValue) String() string {
	if on := v.get(); on != nil {
		return strconv.FormatBool(*on)
	}
	return ""
}

func (switchValue) Type() string { return "bool" }

// A ReadFunc reads the file that a setting names.
type ReadFunc func(path string) ([]byte, error)

// ReadFiles completes a Spec that [Flags] wrote, with what the files that they name hold.
func ReadFiles(s *Spec, read ReadFunc) (err error) {
	s.flags.VisitAll(func(flag *pflag.Flag) {
		if err == nil {
			err = readNamedFile(s, flag, read)
		}
	})
	return err
}

// readNamedFile does nothing for a flag that names no file.
func readNamedFile(s *Spec, flag *pflag.Flag, read ReadFunc) (err error) {
	switch name, isSecret := strings.CutSuffix(flag.Name, fileSuffix); {
	case flag.Value.String() == "":
	case flag.Name == "publish-ca":
		s.PublishCA, err = ReadRoots(flag.Name, flag.Value.String(), "the certificate of the target's CA", read)
	case isSecret:
		value := s.flags.Lookup(name).Value
		secret, err := ReadSecret(name, value.String(), flag.Value.String(), read)
		if err != nil {
			return err
		}
		return value.Set(secret)
	}
	return err
}

// ReadSecret returns the password that is given as --NAME or in the file of
// --NAME-file, or "" if none is. A line end in the file is no part of it.
func ReadSecret(name, value, file string, read ReadFunc) (string, error) {
	if file == "" {
		return value, nil
	}
	if value != "" {
		return "", fmt.Errorf("--%s and --%[1]s-file are both given: keep one", name)
	}
	content, err := read(file)
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w: give a file that holds the password", name, err)
	}
	password := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	if password == "" || strings.ContainsAny(password, "\r\n\x00") {
		return "", fmt.Errorf("--%s-file: %s must hold one line of UTF-8, the password", name, file)
	}
	return password, nil
}

// ReadRoots returns the certificates in the file that a flag names, or nil if it
// names none. Wanted says what the file should hold.
func ReadRoots(flag, path, wanted string, read ReadFunc) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	roots := x509.NewCertPool()
	if pem, err := read(path); !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("--%s: %w: give %s", flag, cmp.Or(err, errors.New(path+" has no certificate in PEM")), wanted)
	}
	return roots, nil
}

// Logging has the settings of a command's log. Empty ones mean info and text.
type Logging struct{ Level, Format string }

// AddTo adds the flags that write into l.
func (l *Logging) AddTo(f *pflag.FlagSet) {
	f.StringVar(&l.Level, "log-level", "", "the `level` of the log: debug, info, warn or error")
	f.StringVar(&l.Format, "log-format", "", "the `format` of the log: text or json")
	f.Lookup("log-level").DefValue, f.Lookup("log-format").DefValue = "info", "text"
	annotate(f, choicesNote, []string{"debug", "info", "warn", "error"}, "log-level")
	annotate(f, choicesNote, []string{"text", "json"}, "log-format")
}

// Logger returns a logger that writes to w.
func (l Logging) Logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if l.Level != "" && level.UnmarshalText([]byte(l.Level)) != nil {
		return nil, fmt.Errorf("--log-level: no level %q: choose debug, info, warn or error", l.Level)
	}
	options := &slog.HandlerOptions{Level: level}
	switch l.Format {
	case "", "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, fmt.Errorf("--log-format: no format %q: choose text or json", l.Format)
}
