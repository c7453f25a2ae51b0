package ldapclients_test

// Each test here is something that broke a real client against another server.

import (
	"bytes"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

// Entries in testdata/seed.
const (
	ann      = "uid=ann," + people
	bob      = "uid=bob," + people
	chloe    = "uid=chloe," + people
	yang     = "uid=yang," + people
	eve      = "uid=eve,ou=contractors," + people
	pilots   = "cn=pilots," + groups
	crew     = "cn=crew," + groups
	auditors = "cn=auditors," + groups
	staff    = "cn=staff," + groups

	base, one, sub = ldap.ScopeBaseObject, ldap.ScopeSingleLevel, ldap.ScopeWholeSubtree
)

// TestReadingClients runs each expectation on an anonymous connection of its own.
func TestReadingClients(t *testing.T) {
	t.Parallel()
	appliance := e2e.Serve(t, seeded()...)
	for name, test := range map[string]func(*testing.T, client){
		"the root DSE leads to schema and suffix": rootDSE,
		"the schema declares all that is served":  completeSchema,
		"scopes":                                  scopes,
		"paging and unknown controls":             paging,
		"a size limit is reported":                sizeLimit,
		"memberOf needs no configuration":         memberOf,
		"values match by their rule":              equalityRules,
		"a DN has many spellings":                 spellings,
		"attribute names ignore case":             attributeCase,
		"attribute selectors":                     selectors,
		"Who Am I":                                whoAmI,
		"group checks by Compare":                 compare,
		"unknown matching rules are Undefined":    unknownRules,
		"what sssd asks":                          posixFilters,
	} {
		t.Run(name, func(t *testing.T) { test(t, dial(t, appliance.LDAP)) })
	}
	t.Run("each operation has its own response", func(t *testing.T) { responseTypes(t, appliance.LDAP) })
}

func rootDSE(t *testing.T, c client) {
	c.holds("", "namingContexts", suffix)
	c.holds("", "supportedLDAPVersion", "3")
	c.holds("", "supportedControl", ldap.ControlTypePaging, ldap.ControlTypeServerSideSorting, ldap.ControlTypeSubtreeDelete,
		ldap.ControlTypeManageDsaIT, "1.2.840.113556.1.4.1413", "1.3.6.1.1.12", ldap.ControlTypeBeheraPasswordPolicy)
	c.holds("", "supportedExtension", "1.3.6.1.4.1.1466.20037", "1.3.6.1.4.1.4203.1.11.1", "1.3.6.1.4.1.4203.1.11.3")
	c.holds("", "supportedSASLMechanisms", "EXTERNAL")
	c.holds(suffix, "o", "Example")
	subschema := c.read("", "+").GetAttributeValue("subschemaSubentry")
	if len(c.read(subschema, "objectClasses").GetAttributeValues("objectClasses")) == 0 {
		t.Errorf("%q has no object classes", subschema)
	}
}

func completeSchema(t *testing.T, c client) {
	subschema := c.read("cn=Subschema", "*", "+")
	declared := func(kind, name string) bool {
		return slices.ContainsFunc(subschema.GetAttributeValues(kind),
			regexp.MustCompile(`(?i)^\( [\d.]+ NAME (\( ('[^']+' )*)?'`+name+`'`).MatchString)
	}
	result, err := c.Search(query(suffix, sub, "(&)", "*", "+"))
	c.must(err)
	served := map[string]string{}
	for _, entry := range append(result.Entries, subschema, c.read("", "*", "+")) {
		for _, attribute := range entry.Attributes {
			name, _, _ := strings.Cut(attribute.Name, ";")
			served[name] = "attributeTypes"
		}
		for _, class := range entry.GetAttributeValues("objectClass") {
			served[class] = "objectClasses"
		}
	}
	if served["memberOf"] == "" {
		t.Error("memberOf was not served")
	}
	for name, kind := range served {
		if !declared(kind, name) {
			t.Errorf("%s is served but is not among the %s", name, kind)
		}
	}
}

func scopes(t *testing.T, c client) {
	c.finds(groups, base, "(&)", groups)
	c.finds(groups, one, "(&)", pilots, crew, auditors, staff)
	c.finds(groups, sub, "(&)", groups, pilots, crew, auditors, staff)
	c.finds(ann, one, "(&)")
	_, err := c.Search(query("cn=a,cn=b,"+groups, sub, "(&)"))
	if matched := c.refused(ldap.LDAPResultNoSuchObject, err); matched != groups {
		t.Errorf("matched DN %q, want %q", matched, groups)
	}
}

func paging(t *testing.T, c client) {
	request, page := query(people, sub, "(uid=*)", "1.1"), ldap.NewControlPaging(2)
	request.Controls = []ldap.Control{page, ldap.NewControlString("1.2.3.4", false, "")}
	var names []string
	for _, size := range []int{2, 2, 1} {
		result, err := c.Search(request)
		c.must(err)
		response, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
		if last := size == 1; !ok || len(result.Entries) != size || (len(response.Cookie) == 0) != last {
			t.Fatalf("a page of %d entries with %v, want %d", len(result.Entries), result.Controls, size)
		}
		for _, entry := range result.Entries {
			names = append(names, entry.DN)
		}
		page.SetCookie(response.Cookie)
	}
	sameSet(t, "the pages", names, ann, bob, chloe, yang, eve)

	request.Controls = []ldap.Control{ldap.NewControlString("1.2.3.4", true, "")}
	_, err := c.Search(request)
	c.refused(ldap.LDAPResultUnavailableCriticalExtension, err)
}

func sizeLimit(t *testing.T, c client) {
	request := query(people, sub, "(uid=*)")
	request.SizeLimit = 3
	result, err := c.Search(request)
	c.refused(ldap.LDAPResultSizeLimitExceeded, err)
	if len(result.Entries) != 3 {
		t.Errorf("%d entries came before the result, want 3", len(result.Entries))
	}
}

func memberOf(t *testing.T, c client) {
	c.holds(ann, "memberOf", pilots, auditors)
	c.finds(suffix, sub, "(memberOf="+auditors+")", ann, yang)
	if member, err := c.Compare(eve, "memberOf", crew); err != nil || !member {
		t.Errorf("comparing memberOf: %v, %v", member, err)
	}
}

func equalityRules(_ *testing.T, c client) {
	c.finds(suffix, sub, "(&(objectClass=Person)(sn=ARCHER))", ann)
	c.finds(suffix, sub, "(homeDirectory=/HOME/ANN)")
}

func spellings(_ *testing.T, c client) {
	const shouted = `UID=\41NN , OU=People,DC=Example,DC=Org`
	c.must(c.Bind(shouted, "ann-secret"))
	c.finds(shouted, base, "(&)", ann)
	c.finds(groups, one, "(member="+ldap.EscapeFilter(shouted)+")", pilots)
}

func attributeNames(entry *ldap.Entry) []string {
	var names []string
	for _, attribute := range entry.Attributes {
		names = append(names, attribute.Name)
	}
	return names
}

func attributeCase(t *testing.T, c client) {
	sameSet(t, "names", attributeNames(c.read(ann, "ENTRYuuid", "givenname")), "entryUUID", "givenName")
}

func selectors(t *testing.T, c client) {
	user := []string{"objectClass", "cn", "gidNumber", "memberUid"}
	operational := []string{"entryUUID", "entryDN", "structuralObjectClass", "hasSubordinates", "subschemaSubentry",
		"createTimestamp", "creatorsName", "modifyTimestamp", "modifiersName"}
	sameSet(t, "*", attributeNames(c.read(staff, "*")), user...)
	sameSet(t, "+", attributeNames(c.read(staff, "+")), operational...)
	sameSet(t, "all", attributeNames(c.read(staff, "*", "+", "objectSid", "not a name")), slices.Concat(user, operational)...)
	sameSet(t, "1.1", attributeNames(c.read(staff, "1.1")))
}

func (c client) isBoundAs(authzID string) {
	c.tb.Helper()
	if got, err := c.WhoAmI(nil); err != nil || got.AuthzID != authzID {
		c.tb.Errorf("Who Am I: %v, %v; want %q", got, err, authzID)
	}
}

func whoAmI(_ *testing.T, c client) {
	c.isBoundAs("")
	c.must(c.Bind(ann, "ann-secret"))
	_, err := c.Extended(ldap.NewExtendedRequest("1.2.3.4", nil))
	c.refused(ldap.LDAPResultProtocolError, err)
	c.isBoundAs("dn:" + ann)
	c.refused(ldap.LDAPResultInvalidCredentials, c.Bind(ann, "wrong"))
	c.isBoundAs("")
}

func compare(t *testing.T, c client) {
	for name, want := range map[string]bool{"UID=Ann, " + strings.ToUpper(people): true, chloe: false} {
		if got, err := c.Compare(pilots, "member", name); err != nil || got != want {
			t.Errorf("is %s a member: %v, %v", name, got, err)
		}
	}
}

func unknownRules(_ *testing.T, c client) {
	const unknown, bitAnd = "(memberOf:1.3.6.1.4.1.32473.1:=" + crew + ")", "(searchFlags:1.2.840.113556.1.4.803:=2)"
	c.finds(suffix, sub, "(|(uid=ann)"+unknown+")", ann)
	c.finds(suffix, sub, "(!"+bitAnd+")")
	c.finds(suffix, sub, "(&(uid=*)(ou:dn:=contractors))", eve)
}

func posixFilters(_ *testing.T, c client) {
	const accounts = "(objectClass=posixAccount)"
	stamp := c.read(ann, "modifyTimestamp").GetAttributeValue("modifyTimestamp")
	c.finds(suffix, sub, "(&(uid=ann)(modifyTimestamp>="+stamp+"))", ann)
	c.finds(suffix, sub, "(&"+accounts+"(modifyTimestamp>=29990101000000Z))")
	c.finds(suffix, sub, "(&"+accounts+"(uidNumber>=1000)(!(uidNumber=0)))", ann, chloe)
	c.finds(suffix, sub, "(&(memberUid=bob)(objectClass=posixGroup)(cn=*)(&(gidNumber=*)(!(gidNumber=0))))", staff)
}

// responseTypes reads the socket itself, since client libraries hide the type.
func responseTypes(t *testing.T, url string) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(url, "ldap://"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	const (
		abandon  = "\x30\x06\x02\x01\x02\x50\x01\x01"
		compare  = "\x30\x11\x02\x01\x03\x6e\x0c\x04\x03o=x\x30\x05\x04\x01o\x04\x00"
		modifyDN = "\x30\x12\x02\x01\x04\x6c\x0d\x04\x03o=x\x04\x03o=y\x01\x01\xff"
	)
	for request, want := range map[string]ber.Tag{
		abandon + compare:  ldap.ApplicationCompareResponse,
		abandon + modifyDN: ldap.ApplicationModifyDNResponse,
	} {
		if _, err := conn.Write([]byte(request)); err != nil {
			t.Fatal(err)
		}
		if response, err := ber.ReadPacket(conn); err != nil || response.Children[1].Tag != want {
			t.Errorf("got %v, %v; want a %s", response, err, ldap.ApplicationMap[uint8(want)])
		}
	}
}

func TestBothWaysToChangeAPassword(t *testing.T) {
	t.Parallel()
	appliance := e2e.Serve(t, seeded("--log-level", "debug")...)
	c := dial(t, appliance.LDAP)
	c.must(c.Bind(ann, "ann-secret"))
	replace := ldap.NewModifyRequest(ann, nil)
	replace.Replace("userPassword", []string{"second-secret"})
	c.must(c.Modify(replace))
	_, err := c.PasswordModify(ldap.NewPasswordModifyRequest("", "second-secret", "third-secret"))
	c.must(err)
	c.must(c.Bind(ann, "third-secret"))
	generated, err := c.PasswordModify(ldap.NewPasswordModifyRequest("", "", ""))
	c.must(err)
	c.refused(ldap.LDAPResultInvalidCredentials, c.Bind(ann, "third-secret"))
	c.must(c.Bind(ann, generated.GeneratedPassword))

	appliance.Stop()
	if log := appliance.Output(); !strings.Contains(log, ann) || strings.Contains(log, "-secret") || strings.Contains(log, generated.GeneratedPassword) {
		t.Errorf("the log must name the user and no password:\n%s", log)
	}
}

func TestRenameKeepsGroupsAndUUID(t *testing.T) {
	t.Parallel()
	appliance := e2e.Serve(t, seeded()...)
	c := dialAdmin(t, appliance.LDAP)
	uuid := c.read(ann, "entryUUID").GetAttributeValue("entryUUID")
	const anne = "uid=anne,ou=contractors," + people
	c.must(c.ModifyDN(ldap.NewModifyDNRequest(ann, "uid=anne", true, "ou=contractors,"+people)))
	c.holds(anne, "uid", "anne")
	c.holds(anne, "memberOf", pilots, auditors)
	c.holds(pilots, "member", anne, bob)
	c.holds(auditors, "uniqueMember", anne, yang)
	c.holds(anne, "entryUUID", uuid)

	t.Run("and so does a restart", func(t *testing.T) {
		appliance.Stop()
		restarted := e2e.ServeData(t, appliance.Data, seeded()...)
		dial(t, restarted.LDAP).finds(suffix, sub, "(entryUUID="+uuid+")", anne)
	})
}

func TestTheServersOwnLimitsOnReading(t *testing.T) {
	t.Parallel()
	c := dial(t, e2e.Serve(t, seeded("--anonymous=false", "--size-limit", "3")...).LDAP)
	c.holds("", "namingContexts", suffix)
	_, err := c.Search(query(ann, base, "(&)"))
	c.refused(ldap.LDAPResultInsufficientAccessRights, err)

	c.must(c.Bind(ann, "ann-secret"))
	result, err := c.Search(query(people, sub, "(uid=*)"))
	c.refused(ldap.LDAPResultSizeLimitExceeded, err)
	if len(result.Entries) != 3 {
		t.Errorf("%d entries came before the result, want 3", len(result.Entries))
	}
}

func TestBinaryValuesStayExact(t *testing.T) {
	t.Parallel()
	c := dialAdmin(t, e2e.Serve(t, seeded()...).LDAP)
	certificate := c.read(ann, "userCertificate").GetRawAttributeValue("userCertificate;binary")
	photo := make([]byte, 70_000)
	for i := range photo {
		photo[i] = byte(i)
	}
	for name, description := range map[string]string{bob: "userCertificate", yang: "userCertificate;binary"} {
		change := ldap.NewModifyRequest(name, nil)
		change.Add(description, []string{string(certificate)})
		change.Add("jpegPhoto", []string{string(photo), "\x04\x01a"})
		c.must(c.Modify(change))
		entry := c.read(name, "userCertificate", "jpegPhoto")
		if !bytes.Equal(entry.GetRawAttributeValue("userCertificate;binary"), certificate) {
			t.Errorf("the certificate written as %s came back changed", description)
		}
		if !slices.Equal(entry.GetAttributeValues("jpegPhoto"), []string{string(photo), "\x04\x01a"}) {
			t.Errorf("the photos of %s came back changed", name)
		}
	}
}
