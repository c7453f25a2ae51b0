package authority

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/internal/serial"
	"github.com/pmibox/pmibox/directory"
)

// summaries is the table that a filtered list of ACs reads instead of their
// records, which take many times as long to decode. Its keys are those of the
// records. A value is the AC's notBefore and notAfter, one byte for the severity
// of its revocation, and its roles, one to a line.
const summaries = "ac-summaries"

// A summary is all that a [CertificateFilter] asks of an AC, but for its holder.
type summary struct {
	notBefore, notAfter time.Time
	revocation          severity
	roles               string // one to a line; no role has a line break
}

func (c *Certificate) summary() summary {
	return summary{c.NotBefore, c.NotAfter, c.Revocation.severity(), strings.Join(c.Privileges.Roles, "\n")}
}

func (s summary) stateAt(now time.Time) State {
	switch {
	case s.revocation == permanent:
		return Revoked
	case now.After(s.notAfter):
		return Expired
	case s.revocation != unrevoked:
		return Suspended
	case now.Before(s.notBefore):
		return NotYetValid
	}
	return Valid
}

func (s summary) encode() []byte {
	return slices.Concat(encodeTime(s.notBefore), encodeTime(s.notAfter), []byte{byte(s.revocation)}, []byte(s.roles))
}

func decodeSummary(key, value []byte) (summary, error) {
	if len(value) <= 2*timeSize {
		return summary{}, fmt.Errorf("the summary of AC %s is damaged", key)
	}
	return summary{decodeTime(value), decodeTime(value[timeSize:]), severity(value[2*timeSize]), string(value[2*timeSize+1:])}, nil
}

func putSummary(dir *directory.Tx, c *Certificate) error {
	return dir.Table(summaries).Put([]byte(serial.Key(c.Serial)), c.summary().encode())
}

// SummarizeACs is the migration that gives each AC its summary. A damaged record
// gets none: it does not keep the store from opening, and [Check] reports it.
func SummarizeACs(dir *directory.Tx) error {
	for c, err := range certificates.Scan(dir, "") {
		if err != nil {
			continue
		}
		if err := putSummary(dir, c); err != nil {
			return err
		}
	}
	return nil
}

// matching yields the ACs whose summaries meet filter and whose keys come before
// the given one, the newest first.
func (tx *Tx) matching(filter CertificateFilter, before string) iter.Seq2[*Certificate, error] {
	return func(yield func(*Certificate, error) bool) {
		for key, value := range tx.dir.Table(summaries).ScanBackward([]byte(before)) {
			s, err := decodeSummary(key, value)
			if err != nil {
				yield(nil, err)
				return
			}
			if filter.matches(s, tx.now) && !yield(tx.load(string(key))) {
				return
			}
		}
	}
}
