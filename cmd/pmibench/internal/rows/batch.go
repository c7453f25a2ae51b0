package rows

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/web/api"
)

// batchSize is a tenth of the users.
func batchSize(p population.Population) int { return p.Users / 10 }

func ofBatch(p population.Population) string {
	return fmt.Sprintf("Batch issuance, %s ACs at a time, %s users", measure.Count(batchSize(p)), measure.Count(p.Users))
}

// A receipt says that a user got an AC.
type receipt struct {
	holder population.User
	serial string
}

// batches issues further ACs over the API, each batch until it is on disk.
// Afterwards it verifies every hundredth.
func batches(s *stage) ([]measure.Side, error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	admin, err := dialAdmin(s.calls, own)
	if err != nil {
		return nil, err
	}
	size := batchSize(s.Population)
	groups := slices.Collect(slices.Chunk(s.Population.Shuffled(), size))
	files := encodeEach(groups, s.Population.Assignments)
	var sample []receipt
	side := served("pmibox", own.PID(), []measure.Operation{func(n int) error {
		n %= len(groups)
		var batch api.Batch
		if err := admin.upload("/certificates/batch", "Content-Type: text/csv", files[n], &batch); err != nil {
			return err
		}
		if len(batch.Serials) != size {
			return fmt.Errorf("a batch of %d rows gave %d ACs", size, len(batch.Serials))
		}
		for i := 0; i < size; i += 100 {
			sample = append(sample, receipt{groups[n][i], batch.Serials[i]})
		}
		return nil
	}})
	side.Units = float64(size)
	s.audits = append(s.audits, func() error { return s.verifyACs(own, admin, sample) })
	return s.besideSigning(side, 1)
}

func (s *stage) verifyACs(own *child.Process, admin admin, receipts []receipt) error {
	issuer, err := certificateIn(own, "aa.pem")
	if err != nil {
		return err
	}
	der, err := admin.get("/acrl")
	if err != nil {
		return err
	}
	acrl, err := attrcert.ParseRevocationList(bytes.Clone(der))
	if err != nil {
		return err
	}
	trust := attrcert.VerifyOptions{Issuers: []*x509.Certificate{issuer}, RevocationLists: []*attrcert.RevocationList{acrl}}
	for _, r := range receipts {
		der, err := admin.get("/certificates/" + r.serial + "/der")
		if err == nil {
			err = s.verifyAC(der, r.holder, trust)
		}
		if err != nil {
			return fmt.Errorf("the AC %s of %s: %w", r.serial, r.holder.UID(), err)
		}
	}
	return nil
}

func (s *stage) verifyAC(der []byte, holder population.User, trust attrcert.VerifyOptions) error {
	ac, err := attrcert.Parse(der)
	if err != nil {
		return err
	}
	if trust.HolderName, err = dn.MustParse(holder.DN()).DER(); err != nil {
		return err
	}
	if err := ac.Verify(trust); err != nil {
		return err
	}
	roleType, err := x509.ParseOID(population.RoleOID)
	if err != nil {
		return err
	}
	return s.Population.CheckRoles(holder, ac.Strings(roleType))
}

// certificateIn returns the first in one of pmibox's PEM files.
func certificateIn(own *child.Process, file string) (*x509.Certificate, error) {
	text, err := own.Files().Read(file)
	if err != nil {
		return nil, err
	}
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, fmt.Errorf("%s is not PEM", file)
	}
	return x509.ParseCertificate(block.Bytes)
}
