package authority_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

func (l *lab) batch(file string) ([]*authority.Certificate, error) {
	return as(l, admin, func(tx *authority.Tx) ([]*authority.Certificate, error) {
		return authority.Batch{File: []byte(file)}.Issue(tx, func(int, int) {})
	})
}

// tryBatch is batch in a transaction that is given up.
func (l *lab) tryBatch(file []byte) (batch []*authority.Certificate, err error) {
	_ = l.Update(login.Trusted(admin), func(tx *authority.Tx) error {
		batch, err = authority.Batch{File: file}.Issue(tx, func(int, int) {})
		return errors.New("only a trial")
	})
	return batch, err
}

func TestABatchIsPublishedWithItsProgress(t *testing.T) {
	l := newLab(t)
	var progress []int
	batch := must(as(l, admin, func(tx *authority.Tx) ([]*authority.Certificate, error) {
		return authority.Batch{File: []byte("uid;roles;revoked\nalice;clerk\nbob;clerk;key compromise\nalice;judge\n")}.Issue(tx, func(done, total int) { progress = append(progress, done, total) })
	}))
	l.wantState(authority.Valid, batch[0], batch[2])
	l.wantState(authority.Revoked, batch[1])
	if !slices.Equal(progress, []int{1, 3, 2, 3, 3, 3}) {
		t.Errorf("the progress was %v", progress)
	}
	if got := l.published(publish.AC, alice); !slices.EqualFunc(got, [][]byte{batch[0].DER, batch[2].DER}, bytes.Equal) {
		t.Errorf("alice's entry has %d ACs, and not her two", len(got))
	}
}

func TestAFaultyBatchNamesEachRowAndIssuesNothing(t *testing.T) {
	l := newLab(t)
	_, err := l.batch(`holder,role,notAfter,delegable,revoked
alice,clerk
ghost,clerk
bob,king
bob,clerk,1/2/2031,perhaps
bob,clerk,,,no
bob,clerk,,,removeFromCRL
bob
`)
	for _, want := range []string{"row 3: no entry", "row 4: the policy would not", "row 5: the date", "; delegable is", "row 6: ", "row 7: removeFromCRL", "instead\nrow 8: role is empty"} {
		l.wantRefusal(err, access.Invalid, want)
	}
	if issued := l.certificates(admin, authority.CertificateFilter{}, record.Paging{Limit: 1}).Items; len(issued) > 0 {
		t.Errorf("an AC was issued to %s", issued[0].Holder)
	}
}

func TestEachRowBecomesTheACThatItDescribes(t *testing.T) {
	l := newLab(t)
	type row struct {
		holder dn.DN
		roles  []string
		end    time.Time
	}
	anyRow := rapid.Custom(func(t *rapid.T) row {
		return row{
			rapid.SampledFrom([]dn.DN{alice, bob}).Draw(t, "holder"),
			rapid.SliceOfNDistinct(rapid.StringMatching(`r[a-zé飞"= ]{0,5}e`), 1, 3, rapid.ID).Draw(t, "roles"),
			start.Add(time.Duration(rapid.IntRange(1, 1e9).Draw(t, "seconds")) * time.Second),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOfN(anyRow, 1, 4).Draw(t, "rows")
		records := [][]string{{"Holder", "Roles", "Not after"}}
		for _, r := range rows {
			records = append(records, []string{r.holder.String(), strings.Join(r.roles, "; "), r.end.Format(time.DateTime)})
		}
		var file bytes.Buffer
		writer := csv.NewWriter(&file)
		writer.Comma, writer.UseCRLF = rapid.SampledFrom([]rune(",;\t")).Draw(t, "separator"), rapid.Bool().Draw(t, "CRLF")
		check(writer.WriteAll(records))

		batch := must(l.tryBatch(file.Bytes()))
		for i, r := range rows {
			ac := must(attrcert.Parse(batch[i].DER))
			roles := slices.Sorted(slices.Values(ac.Strings(attrcert.OIDPermisRole)))
			if ac.Holder.String() != r.holder.String() || !slices.Equal(roles, slices.Sorted(slices.Values(r.roles))) || !ac.NotAfter.Equal(r.end) {
				t.Fatalf("%v became an AC of %s for %q until %s", r, ac.Holder, roles, ac.NotAfter)
			}
		}
	})
}

func FuzzIssueBatch(f *testing.F) {
	f.Add([]byte("holder,role,notBefore,notAfter,group,delegable,reason,revoked\nalice,clerk|judge,2030-01-01,31.12.2030,staff,yes,new,superseded\n"))
	f.Add([]byte("\ufeffRoles\r\nuid;role\r\n\"uid=bob,o=test\";clerk\r\n"))
	l := newLab(f)
	f.Fuzz(func(t *testing.T, file []byte) {
		batch, err := l.tryBatch(file)
		if refusal, ok := errors.AsType[*access.Refusal](err); err != nil && (!ok || refusal.Kind != access.Invalid) {
			t.Fatalf("the file is blamed on the appliance: %v", err)
		}
		for _, c := range batch {
			if ac, err := attrcert.Parse(c.DER); err != nil || !ac.NotAfter.After(ac.NotBefore) || ac.Holder.String() != c.Holder.String() {
				t.Fatalf("the AC of %s is unsound: %v", c.Holder, err)
			}
		}
	})
}
