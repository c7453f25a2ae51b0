package authority

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/data/text/charset"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/bulk"
	"github.com/pmibox/pmibox/directory/dn"
)

// An Intake decides what becomes of the certificates in LDIF, which may be the
// export of this appliance or of another with an AA of the same name. What an
// AA has published about itself is left out. Another AA's ACs stay with their
// holders, as any AC does that does not verify.
type Intake struct {
	aa      dn.DN
	orphans int // ACs in the AA's name that none of its keys has signed

	tx  *Tx // nil before the AA exists
	err error
}

// NewIntake is for a seed, which is loaded before the AA has a key.
func NewIntake(suffix dn.DN) *Intake { return &Intake{aa: Name(suffix)} }

// Reserved is for [directory.LoadOptions].
func (in *Intake) Reserved(v directory.ImportValue) bool {
	switch {
	case publish.ACRL.Is(v.Attribute):
		return v.Entry.Equal(in.aa)
	case publish.PKC.Is(v.Attribute):
		return v.Entry.Equal(in.aa) || in.isOwnPKC(v.Value)
	case !publish.AC.Is(v.Attribute) || !in.isInOwnName(v.Value):
		return false
	case v.Entry.Equal(in.aa) || in.isOwnAC(v.Value):
		return true
	case !v.Stored:
		in.orphans++
	}
	return false
}

func (in *Intake) isInOwnName(der []byte) bool {
	ac, err := attrcert.Parse(der)
	if err != nil {
		return false
	}
	issuer, err := dn.Parse(ac.Issuer.String())
	return err == nil && issuer.Equal(in.aa)
}

func (in *Intake) isOwnAC(der []byte) bool {
	if in.tx == nil {
		return false
	}
	own, err := in.tx.isOwn(der)
	in.err = cmp.Or(in.err, err)
	return own
}

func (in *Intake) isOwnPKC(der []byte) bool {
	certificate, err := x509.ParseCertificate(der)
	if in.tx == nil || err != nil {
		return false
	}
	pkc, _, err := ca.Lookup(in.tx.dir, certificate.SerialNumber)
	in.err = cmp.Or(in.err, err)
	return pkc != nil && bytes.Equal(pkc.Pair.Certificate, der)
}

// Warnings says what was taken in and will not work.
func (in *Intake) Warnings() []string {
	if in.orphans == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the ACs that another appliance signed (%d) are kept, but grant nothing here: "+
		"issue them anew from the file that `pmibox export --roles` writes there", in.orphans)}
}

// Import loads LDIF and schema files as the administrator's own writes, all or
// none. An entry that exists and differs is refused, unless replace is set or
// the appliance makes that entry itself.
func (tx *Tx) Import(sources []bulk.Source, replace bool, progress func(bulk.Progress) error) (bulk.ImportReport, error) {
	if err := tx.requireAdmin("import"); err != nil {
		return bulk.ImportReport{}, err
	}
	for _, source := range sources {
		if advice := misdirected(source); advice != "" {
			return bulk.ImportReport{}, access.Refuse(access.Invalid, "%s is neither LDIF nor schema: %s", source.Name, advice)
		}
	}
	own := []dn.DN{tx.a.config.Store.Admin(), tx.a.name.Parent(), tx.a.name, tx.a.registrars()}
	intake := &Intake{aa: tx.a.name, tx: tx}
	report, err := bulk.Import(tx.dir, bulk.ImportOptions{
		LoadOptions: directory.LoadOptions{
			AsClient: true, Reserved: intake.Reserved,
			Replaces: func(name dn.DN) bool { return replace || slices.ContainsFunc(own, name.Equal) },
		},
		Progress: progress,
	}, sources...)
	if faults, ok := errors.AsType[bulk.Faults](err); ok {
		err = &access.Refusal{Kind: access.Invalid, Err: faults}
	}
	if err := cmp.Or(intake.err, err); err != nil {
		return bulk.ImportReport{}, err
	}
	report.Warnings = append(report.Warnings, intake.Warnings()...)
	if report.Defined > 0 {
		err = tx.audit(audit.Event{Action: "schema.add", Detail: fmt.Sprintf("attribute types and object classes: %d", report.Defined)})
	}
	return report, err
}

// misdirected says what to do with a file that is plainly for another command, or returns "".
func misdirected(source bulk.Source) string {
	text := bytes.TrimSpace(charset.Decode(source.Content[:min(len(source.Content), 1024)]))
	switch extension := strings.ToLower(path.Ext(source.Name)); {
	case bytes.HasPrefix(source.Content, []byte("\x1f\x8b")):
		return "unpack it with gunzip, or if it is a backup give it to `pmibox restore`"
	case bytes.HasPrefix(text, []byte("<")):
		return "give a policy to `pmibox policy set`, and metadata to `pmibox sp add`"
	case extension == ".csv", extension == ".tsv":
		return "give roles to `pmibox ac batch`"
	}
	return ""
}
