package cli

import (
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/inspect"
)

func acShowCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "show FILE",
		Short: "Print every field of an attribute certificate",
		Long: "Print every field of anybody's attribute certificate, valid or not.\n" +
			"FILE is DER, PEM, base64 or ldapsearch's output; - is standard input.",
		Args: oneACFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			ac, err := decodeFile(cmd, args[0], attrcert.DecodeAC)
			if err != nil {
				return err
			}
			return printDescription(cmd, inspect.Certificate(ac), asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// acVerifyFlags are the flags of "ac verify", as they were typed.
type acVerifyFlags struct {
	issuers, cas, holders []string
	acrls, crls           []string
	targets, targetGroups []string
	at                    string
	allowSHA1, asJSON     bool
}

func acVerifyCommand() *cobra.Command {
	var f acVerifyFlags
	cmd := &cobra.Command{
		Use:   "verify FILE --issuer CERT",
		Short: "Check an attribute certificate as RFC 5755 asks",
		Long: "Check anybody's attribute certificate by RFC 5755 sections 5 and 6, and name the check that fails.\n" +
			"Files are DER, PEM, base64 or ldapsearch's output; - is standard input.\n" +
			"The exit code is 0 if it is valid, 1 if it is not, and 2 on an error.",
		Example: "  pmibox ac verify alice.ac --issuer aa.pem --ca ca.pem --acrl aa.acrl",
		Args:    oneACFile,
		RunE:    func(cmd *cobra.Command, args []string) error { return f.verify(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.issuers, "issuer", nil, "trust the AA whose certificate is in this `file` (required; may be repeated)")
	flags.StringArrayVar(&f.cas, "ca", nil, "require the AA's and the holder's certificates to come from a CA in this `file` (may be repeated)")
	flags.StringArrayVar(&f.acrls, "acrl", nil, "the AA's revocation list `file`, required unless the AC has noRevAvail (may be repeated)")
	flags.StringArrayVar(&f.crls, "crl", nil, "a CA's revocation list `file`, for the AA's and the holder's certificates (may be repeated)")
	flags.StringArrayVar(&f.holders, "holder", nil, "require the holder to be this `DN or certificate file` (may be repeated)")
	flags.StringArrayVar(&f.targets, "target", nil, "this server's host name, URI or DN, for a targeted AC (a `name`; may be repeated)")
	flags.StringArrayVar(&f.targetGroups, "target-group", nil, "the `name` of a group that this server is in (may be repeated)")
	flags.StringVar(&f.at, "at", "", "check at this RFC 3339 `time` instead of now")
	flags.BoolVar(&f.allowSHA1, "allow-sha1", false, "accept SHA-1 signatures, which can be forged")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	return cmd
}

func (f *acVerifyFlags) verify(cmd *cobra.Command, path string) error {
	ac, err := decodeFile(cmd, path, attrcert.DecodeAC)
	if err != nil {
		return err
	}
	opts, err := f.options(cmd)
	if err != nil {
		return err
	}
	ignored, err := ac.VerifyInPart(opts)
	verdict := acVerdict{Valid: err == nil, Notes: []string{}}
	if failure, ok := errors.AsType[*attrcert.VerifyError](err); ok {
		verdict.Check, verdict.Reason = failure.Check, failure.Err.Error()
		verdict.Notes = append(verdict.Notes, acFlagHints(ac, opts, failure.Check)...)
	} else {
		verdict.Notes = append(verdict.Notes, f.caveats(ac, opts, ignored)...)
	}
	return printVerdict(cmd, verdict, f.asJSON, verdict.Valid)
}

func (f *acVerifyFlags) options(cmd *cobra.Command) (opts attrcert.VerifyOptions, err error) {
	if len(f.issuers) == 0 {
		return opts, errors.New("--issuer is required: give the certificate of the AA that you trust")
	}
	if cmd.Flags().Changed("at") {
		if opts.CurrentTime, err = time.Parse(time.RFC3339, f.at); err != nil || opts.CurrentTime.IsZero() {
			return opts, fmt.Errorf("--at: %q is not an RFC 3339 time: write it like 2030-01-31T09:00:00Z", f.at)
		}
	}
	var cas []*x509.Certificate
	pkcsIn := func(path string) ([]*x509.Certificate, error) { return decodeFile(cmd, path, attrcert.DecodePKCs) }
	listsIn := func(path string) ([]*attrcert.RevocationList, error) {
		return decodeFile(cmd, path, attrcert.DecodeRevocationLists)
	}
	holder := func(value string) (pkcs []*x509.Certificate, err error) {
		if _, err := os.Stat(value); err == nil || !strings.Contains(value, "=") {
			return pkcsIn(value)
		}
		if opts.HolderName != nil {
			return nil, errors.New("a holder has one DN: give only one")
		}
		opts.HolderName, err = attrcert.ParseName(value)
		return nil, err
	}
	if opts.Issuers, err = readEach("--issuer", f.issuers, pkcsIn); err != nil {
		return opts, err
	}
	if cas, err = readEach("--ca", f.cas, pkcsIn); err != nil {
		return opts, err
	}
	if opts.RevocationLists, err = readEach("--acrl", f.acrls, listsIn); err != nil {
		return opts, err
	}
	if opts.CRLs, err = readEach("--crl", f.crls, listsIn); err != nil {
		return opts, err
	}
	opts.CRLs = append(opts.CRLs, opts.RevocationLists...) // a CA's list counts under either flag
	if opts.HolderCertificates, err = readEach("--holder", f.holders, holder); err != nil {
		return opts, err
	}
	if opts.Targets.Names, err = readEach("--target", f.targets, parseTarget); err != nil {
		return opts, err
	}
	if opts.Targets.Groups, err = readEach("--target-group", f.targetGroups, parseTarget); err != nil {
		return opts, err
	}
	if cas != nil {
		opts.Roots = attrcert.NewCertPool(cas...)
		opts.HolderRoots = opts.Roots
		// Either file may be a chain.
		opts.Intermediates = attrcert.NewCertPool(slices.Concat(opts.Issuers, opts.HolderCertificates)...)
	}
	opts.AllowSHA1 = f.allowSHA1
	return opts, nil
}

// readEach returns all that read makes of the values of a repeated flag.
func readEach[T any](flag string, values []string, read func(string) ([]T, error)) (all []T, err error) {
	for _, value := range values {
		items, err := read(value)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		all = append(all, items...)
	}
	return all, nil
}

func parseTarget(text string) ([]attrcert.GeneralName, error) {
	name, err := attrcert.ParseGeneralName(text)
	return []attrcert.GeneralName{name}, err
}

// acFlagHints names the flag that may make a failed check pass.
func acFlagHints(ac *attrcert.Certificate, opts attrcert.VerifyOptions, failed attrcert.Check) []string {
	switch {
	case failed == attrcert.CheckNoACRL && opts.RevocationLists == nil:
		return []string{"give the AA's revocation list with --acrl"}
	case failed == attrcert.CheckTarget:
		return []string{"name this server with --target, or its group with --target-group"}
	case failed == attrcert.CheckHolder && ac.Holder.BaseCertificateID != nil && opts.HolderCertificates == nil:
		return []string{"give the holder's certificate file with --holder"}
	case failed == attrcert.CheckSignature && !opts.AllowSHA1 && strings.Contains(ac.SignatureAlgorithm.String(), "SHA1"):
		return []string{"to check it all the same, add --allow-sha1"}
	}
	return nil
}

// caveats says what a verdict of valid does not cover.
func (f *acVerifyFlags) caveats(ac *attrcert.Certificate, opts attrcert.VerifyOptions, ignored []x509.OID) []string {
	var notes []string
	for _, typ := range ignored {
		notes = append(notes, fmt.Sprintf("attribute %s must be ignored: the AA's aaControls do not allow it", typ))
	}
	if len(f.holders) == 0 {
		notes = append(notes, fmt.Sprintf("its holder is %s; --holder checks that", ac.Holder))
	}
	if len(f.cas) == 0 {
		notes = append(notes, "the AA's certificate was trusted as it is; --ca checks its path")
	} else if !hasCRLOfAA(ac, opts) {
		notes = append(notes, "the AA's certificate may have been revoked; --crl with the list of its CA checks that")
	}
	if len(ac.AuthorityAttributeIDs) > 0 {
		notes = append(notes, "it was delegated, and the ACs that it derives from were not checked")
	}
	return notes
}

// hasCRLOfAA reports whether there is a list from the CA of the AA that issued ac.
func hasCRLOfAA(ac *attrcert.Certificate, opts attrcert.VerifyOptions) bool {
	return slices.ContainsFunc(opts.Issuers, func(aa *x509.Certificate) bool {
		return slices.ContainsFunc(opts.CRLs, func(l *attrcert.RevocationList) bool { return l.Issuer.Equal(aa.RawIssuer) }) && ac.CheckSignatureFrom(aa) == nil
	})
}

// An acVerdict is the answer of "ac verify".
type acVerdict struct {
	Valid  bool           `json:"valid"`
	Check  attrcert.Check `json:"check,omitempty"`
	Reason string         `json:"reason,omitempty"`
	Notes  []string       `json:"notes"`
}

func (v acVerdict) String() string {
	text := "valid\n"
	if !v.Valid {
		text = fmt.Sprintf("not valid: %s: %s\n", v.Check, v.Reason)
	}
	for _, note := range v.Notes {
		text += "note: " + note + "\n"
	}
	return text
}

var oneACFile = operands(1, "one attribute certificate file, or - for standard input")
