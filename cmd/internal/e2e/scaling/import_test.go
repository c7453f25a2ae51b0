package scaling_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"github.com/pmibox/pmibox/directory/publisher"
)

const imported = `
dn: ou=crew,o=pmi,c=GB
objectClass: organizationalUnit
ou: crew

dn: cn=Pilot,ou=crew,o=pmi,c=GB
objectClass: person
cn: Pilot
sn: First
userPassword: hidden

dn: cn=User3,ou=caac,o=pmi,c=GB
changetype: delete

dn: ou=atm,o=pmi,c=GB
changetype: modrdn
newrdn: ou=tower
deleteoldrdn: 1
`

func TestTheTargetFollowsAnImport(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)

	s.Pmibox("import", writeFile(t, "crew.ldif", imported))
	requireCopy(s, target.URL)

	// No modify can give an entry another structural class.
	s.Pmibox("import", "--replace", writeFile(t, "other.ldif", "dn: cn=Pilot,ou=crew,"+suffix+"\nobjectClass: device\ncn: Pilot\n"))
	requireCopy(s, target.URL)
	got := dial(t, target.URL).snapshot()
	if got.has(user3) || !strings.HasPrefix(got.text("cn=Pilot,ou=crew,"+suffix, "objectClass"), "device") {
		t.Errorf("the target has %.40q", got)
	}
}

// An appliance may be filled from a dump of the target, marks and all.
func TestMarksInTheStoreMeanNothing(t *testing.T) {
	t.Parallel()
	const marked = `
dn: cn=%s,o=pmi,c=GB
objectClass: device
objectClass: pmiboxPublished
pmiboxEntry: 430b0a29-1ef7-5f93-a893-bab2641029cc
pmiboxAttribute: cn
`
	target := newTarget(t, "")
	s := serve(t, e2e.Example.CopyTo(t, t.TempDir()), publishTo(t, target.URL)...)
	settle(s, publisher.Level)
	theirs, shared := dial(t, target.URL), "cn=Theirs,"+suffix
	theirs.add(shared, "objectClass: device", "cn: Theirs")

	schema := s.Pmibox("schema")
	s.Pmibox("import", writeFile(t, "pmibox.schema", schema))
	if now := s.Pmibox("schema"); now != schema {
		t.Errorf("the schema has become:\n%s", now)
	}
	s.Pmibox("import", writeFile(t, "dump.ldif", fmt.Sprintf(marked+marked, "Ours", "Theirs")))
	settle(s, publisher.Level)
	dial(t, s.LDAP).delete(shared)
	settle(s, publisher.Level)
	if got := theirs.snapshot(); !got.has(shared) || !got.has("cn=Ours,"+suffix) {
		t.Errorf("the target has %.40q", got)
	}
}
