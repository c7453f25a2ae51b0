package spec

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/like"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/login"
)

// A Config is a [Spec] that has been validated, parsed and given its defaults.
type Config struct {
	Data      string
	Endpoints endpoint.Config
	EntityID  string // empty for the URL of the metadata

	BaseDN                      dn.DN
	AdminDN                     dn.DN                      // the root for the store's
	AdminPassword, UserPassword string                     // empty for a generated one
	Tokens                      map[login.TokenName]string // likewise
	Seed                        seed.Source
	OpenSchema                  bool
	Zone                        *time.Location

	SizeLimit                                int
	RefuseAnonymous, RequireTLS, LabControls bool

	PasswordsAsGiven bool
	PasswordPolicy   directory.PolicySettings

	PublishTo *ldapclient.Server // nil for none

	// RealNow is the clock of the Spec, which the lab controls do not move.
	RealNow func() time.Time
	Log     *slog.Logger
	// Logging says which Log a command is to put in the place of that one.
	Logging Logging
	// LabFileErr has the faults that the seed's lab.yaml shows by itself. Seeding
	// reports them among all others, so it is for a start that skips the seed.
	LabFileErr error
	// Warnings name the variables and the files of an image that have no effect.
	Warnings []string

	// BulkLoad is called before each transaction that fills the store, and its
	// result afterwards. It does nothing unless it is replaced, which a program
	// that owns its process does to tune the garbage collector.
	BulkLoad func() (done func())
	// AfterHash, unless it is nil, is called after each slow hash of a password.
	// A program that owns its process collects the garbage of the hash then.
	AfterHash func()
}

// Resolve returns the configuration that s and its lab.yaml describe, or the first
// mistake in it. It writes no file.
func Resolve(s Spec) (Config, error) {
	c, err := resolveEach(s)
	if err != nil {
		return Config{}, err
	}
	var faults error
	direct := s
	lab, name := c.Seed.ReadLabFile()
	if lab != nil {
		if lab.Faults != nil {
			faults = bulk.Faults(lab.Report(name))
		}
		if lab.Unreadable {
			return Config{}, faults
		}
		if s, err = withSettings(s, lab, os.DirFS(c.Seed.Folder)); err == nil {
			c, err = resolveEach(s)
		}
	}
	if err == nil {
		c, err = resolveImage(c, s, direct)
	}
	if err == nil {
		c.PublishTo, err = publishTarget(s)
	}
	if err != nil {
		return Config{}, cmp.Or(faults, err) // the one may follow from the others
	}
	if c.BaseDN.IsRoot() {
		c.BaseDN = inferBaseDN(s.Data, c.Seed)
	}
	c.Seed.ExampleLab, c.LabFileErr = *cmp.Or(s.ExampleLab, new(lab == nil && s.Like == "" && c.BaseDN.Equal(defaultBaseDN))), faults
	return c, nil
}

// resolveEach resolves the settings that need no other, and reads no file.
func resolveEach(s Spec) (Config, error) {
	c := Config{
		Data: s.Data, EntityID: s.EntityID, AdminPassword: s.AdminPassword, UserPassword: s.UserPassword,
		SizeLimit: s.SizeLimit, RefuseAnonymous: s.RefuseAnonymous, RequireTLS: s.RequireTLS, LabControls: s.LabControls,
		Tokens:   map[login.TokenName]string{login.AdminToken: s.AdminToken, login.PEPToken: s.PEPToken},
		Logging:  s.logging,
		RealNow:  wallClock(s.Now),
		Log:      cmp.Or(s.Log, slog.New(slog.DiscardHandler)),
		BulkLoad: func() func() { return func() {} },
	}
	err := cmp.Or(check(s), like.Check(s.Like))
	if err != nil {
		return Config{}, err
	}
	if c.BaseDN, err = dn.Parse(s.BaseDN); err != nil || c.BaseDN.IsRoot() && s.BaseDN != "" {
		return Config{}, fmt.Errorf("--base-dn: %w: give one such as dc=example,dc=org", cmp.Or(err, errors.New("the DN is empty")))
	}
	if c.AdminDN, err = dn.Parse(s.AdminDN); err != nil {
		return Config{}, fmt.Errorf(`--admin-dn: %w: give one such as "cn=Directory Manager"`, err)
	}
	c.PasswordsAsGiven, c.PasswordPolicy.UseLockout = s.PasswordStorage == "as-given", s.PPolicyUseLockout
	if c.PasswordPolicy.Default, err = dn.Parse(s.PPolicyDefault); err != nil {
		return Config{}, fmt.Errorf("--ppolicy-default: %w: give the DN of a pwdPolicy entry", err)
	}
	if c.Seed, err = seedSource(s); err != nil {
		return Config{}, err
	}
	if c.OpenSchema = s.Schema == "open"; !c.OpenSchema && s.Schema != "" && s.Schema != "strict" {
		return Config{}, fmt.Errorf("--schema: no mode %q: choose strict or open, and put schema files in the seed", s.Schema)
	}
	if c.Zone, err = LoadZone(s.Zone); err != nil {
		return Config{}, err
	}
	if _, err = s.logging.Logger(io.Discard); err != nil {
		return Config{}, err
	}
	listen := endpoint.Addresses{
		LDAP: cmp.Or(s.LDAP, DefaultLDAP), LDAPS: cmp.Or(s.LDAPS, DefaultLDAPS), HTTP: cmp.Or(s.HTTP, DefaultHTTP), HTTPS: cmp.Or(s.HTTPS, DefaultHTTPS),
	}
	c.Endpoints = endpoint.Config{Listen: listen, PublicURL: s.PublicURL, PublicTLSURL: s.PublicTLSURL, BrowserURL: s.BrowserURL, TLSNames: s.TLSNames}
	if strings.EqualFold(s.PublicURL, "auto") {
		c.Endpoints.PublicURL, c.Endpoints.FromHost = "", true
	}
	c.Endpoints, err = c.Endpoints.Normalize()
	return c, err
}

// bearerToken matches the b64token of RFC 6750 section 2.1, and the empty text.
var bearerToken = regexp.MustCompile(`^([\w.~+/-]+=*)?$`)

// check validates the settings that need no parsing.
func check(s Spec) error {
	switch entityID, err := url.Parse(s.EntityID); {
	case s.Data == "":
		return errors.New("--data is empty: give a folder")
	case s.PasswordStorage != "" && s.PasswordStorage != "hashed" && s.PasswordStorage != "as-given":
		return fmt.Errorf("--password-storage: no form %q: choose hashed or as-given", s.PasswordStorage)
	case s.SizeLimit < 0:
		return fmt.Errorf("--size-limit %d is negative: give a number of entries, or 0 for no limit", s.SizeLimit)
	case !utf8.ValidString(s.UserPassword) || strings.ContainsFunc(s.UserPassword, func(r rune) bool { return r > 0xFFFF }):
		return errors.New("--user-password also locks PKCS #12 files, which take no emoji or other rare characters: choose another")
	case !bearerToken.MatchString(s.AdminToken) || !bearerToken.MatchString(s.PEPToken):
		return errors.New("--admin-token and --pep-token take only letters, digits and -._~+/, with any = at the end: choose another")
	case s.EntityID != "" && (err != nil || !entityID.IsAbs() || strings.Contains(s.EntityID, " ")):
		return fmt.Errorf("--entity-id %q is no URI: give one such as https://idp.example.org/saml", s.EntityID)
	}
	return nil
}

// wallClock strips the monotonic reading from now. The monotonic clock stands
// still while a laptop sleeps, which would let a login or a cache outlive its end.
func wallClock(now func() time.Time) func() time.Time {
	if now == nil {
		now = time.Now
	}
	return func() time.Time { return now().Round(0) }
}

func seedSource(s Spec) (source seed.Source, err error) {
	source = seed.Locate(s.Seed)
	source.CheckSettings = checkSettings
	if source.CodePage, err = charset.ParseCodePage(s.CodePage); err != nil {
		return source, fmt.Errorf("--code-page: %w", err)
	}
	if source.AccessRules = s.AccessRules == "seed"; !source.AccessRules && cmp.Or(s.AccessRules, "default") != "default" {
		return source, fmt.Errorf("--access-rules: no rules %q: choose default or seed", s.AccessRules)
	}
	if s.DateOrder != "" {
		if source.DateOrder, err = authority.ParseDateOrder(s.DateOrder); err != nil {
			return source, fmt.Errorf("--date-order: %w", err)
		}
	}
	return source, nil
}

// LoadZone returns the time zone that a value of --zone names.
func LoadZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--zone: no time zone %q: give one such as Europe/London", name)
	}
	return zone, nil
}

// publishTarget returns nil if s names no outside directory.
func publishTarget(s Spec) (*ldapclient.Server, error) {
	target := ldapclient.Server{URL: s.PublishTo, BindDN: s.PublishBindDN, Password: s.PublishPassword, RootCAs: s.PublishCA, StartTLS: s.PublishCA != nil}
	if target == (ldapclient.Server{}) {
		return nil, nil
	}
	if target.URL == "" {
		return nil, errors.New("--publish-to is missing: give it, or leave out the other --publish flags")
	}
	if err := target.Check(); err != nil {
		return nil, fmt.Errorf("--publish-to: %w", err)
	}
	if target.BindDN == "" || target.Password == "" {
		return nil, errors.New("--publish-to needs --publish-bind-dn and --publish-password-file")
	}
	if _, err := dn.Parse(target.BindDN); err != nil {
		return nil, fmt.Errorf("--publish-bind-dn: %w", err)
	}
	return &target, nil
}
