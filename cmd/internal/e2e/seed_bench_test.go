package e2e_test

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // {SSHA} is what dumps hold
	"encoding/base64"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/slapd"
)

var seedEntries = flag.Int("seed.entries", 100_000, "the size of BenchmarkSeed's large seed")

const seedSuffix = "dc=example,dc=org"

// sameIndexes are pmibox's, beside the two that every test's slapd has. Those
// of pmibox on names serve prefixes too, for which slapd is not charged.
const sameIndexes = `index cn,mail,sn,givenName,ou,entryUUID,uidNumber,gidNumber,memberUid,employeeNumber eq
index member,uniqueMember,owner,manager,roleOccupant eq`

// BenchmarkSeed times a first start on a large seed, from the launch until it
// is ready, against slapadd -q on the same file and against a seed of a tenth
// the size. Only pmibox makes keys, and waits for the disk.
func BenchmarkSeed(b *testing.B) {
	e2e.Program(b, "slapd", "slapd")
	pmibox := e2e.Install(b)
	large, tenth := population(b, *seedEntries), population(b, *seedEntries/10)
	var peak float64
	start := func(data, ldif string) time.Duration {
		began := time.Now()
		a := e2e.Start(b, data, e2e.Command(b, pmibox, e2e.ServeArgs(data, "--base-dn", seedSuffix, "--seed", filepath.Dir(ldif))...))
		defer a.Stop()
		peak = max(peak, a.PeakMiB())
		return time.Since(began)
	}
	var first, restart, small, slapadd time.Duration
	for b.Loop() {
		data := b.TempDir()
		first += start(data, large)
		restart += start(data, large)
		small += start(b.TempDir(), tenth)

		peer, err := slapd.New(slapd.Config{Folder: b.TempDir(), Suffix: seedSuffix, Password: "unused", Database: sameIndexes})
		e2e.Check(b, err)
		began := time.Now()
		e2e.Check(b, peer.Load(large))
		slapadd += time.Since(began)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(first.Seconds()/float64(b.N), "seed-s")
	b.ReportMetric(restart.Seconds()/float64(b.N), "restart-s")
	b.ReportMetric(first.Seconds()/slapadd.Seconds(), "x-slapadd")
	b.ReportMetric(first.Seconds()/small.Seconds(), "x-tenth")
	b.ReportMetric(peak, "peak-MiB")
}

// population writes about count entries to a file in a folder of its own:
// people with hashed passwords, in no order, and a group for each 99 of them.
func population(b *testing.B, count int) string {
	var ldif, members bytes.Buffer
	fmt.Fprintf(&ldif, "dn: %s\nobjectClass: domain\ndc: example\n\n", seedSuffix)
	for _, unit := range []string{"people", "groups"} {
		fmt.Fprintf(&ldif, "dn: ou=%[1]s,%[2]s\nobjectClass: organizationalUnit\nou: %[1]s\n\n", unit, seedSuffix)
	}
	for i, n := range rand.New(rand.NewPCG(2849, 0)).Perm(count) {
		if i%100 == 99 {
			fmt.Fprintf(&ldif, "dn: cn=group%[1]d,ou=groups,%[2]s\nobjectClass: groupOfNames\ncn: group%[1]d\n%[3]s\n", n, seedSuffix, &members)
			members.Reset()
			continue
		}
		name, salt := fmt.Sprintf("uid=user%d,ou=people,%s", n, seedSuffix), fmt.Sprintf("%08d", n)
		digest := sha1.Sum([]byte("secret" + salt)) //nolint:gosec // see the import
		fmt.Fprintf(&ldif, person, name, n, n%500, n%5000, base64.StdEncoding.EncodeToString(append(digest[:], salt...)))
		fmt.Fprintf(&members, "member: %s\n", name)
	}
	return e2e.TempFile(b, "people.ldif", ldif.Bytes())
}

const person = `dn: %[1]s
objectClass: inetOrgPerson
uid: user%[2]d
cn: Given%[3]d Family%[4]d
givenName: Given%[3]d
sn: Family%[4]d
mail: user%[2]d@example.org
employeeNumber: %[2]d
telephoneNumber: +44 20 7946 %04[4]d
userPassword: {SSHA}%[5]s

`
