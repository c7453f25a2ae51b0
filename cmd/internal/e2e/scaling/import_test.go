package scaling_test

import (
	"strings"
	"testing"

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
	s := serve(t, t.TempDir(), publishTo(t, target.URL)...)
	s.settle(publisher.Level)

	s.do("import", writeFile(t, "crew.ldif", imported))
	s.requireCopy(target.URL)

	// No modify can give an entry another structural class.
	s.do("import", "--replace", writeFile(t, "other.ldif", "dn: cn=Pilot,ou=crew,"+suffix+"\nobjectClass: device\ncn: Pilot\n"))
	s.requireCopy(target.URL)
	got := dial(t, target.URL).snapshot()
	if got.has(user3) || !strings.HasPrefix(got.text("cn=Pilot,ou=crew,"+suffix, "objectClass"), "device") {
		t.Errorf("the target has %.40q", got)
	}
}
