// Package scaling_test runs pmibox beyond one machine, on loopback: an
// appliance that publishes to OpenLDAP, replicas of that, decision nodes and a PEP.
package scaling_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/data"
)

func TestMain(m *testing.M) { e2e.Main(m) }

const (
	suffix   = data.LabBaseDN
	admin    = "cn=admin," + suffix
	password = "secret-of-the-test"
	aa       = "cn=AA,ou=authorities," + suffix
	user1    = "cn=User1,ou=airline," + suffix
	user2    = "cn=User2,ou=atm," + suffix
	user3    = "cn=User3,ou=caac," + suffix
	user4    = "cn=User4,ou=airline," + suffix
	user5    = "cn=User5,ou=atm," + suffix

	acs   = "attributeCertificateAttribute;binary"
	acrls = "attributeCertificateRevocationList;binary"
)

// eventually waits until check finds nothing wrong. How long that takes is
// for the benchmarks to say.
func eventually(tb testing.TB, check func() error) {
	tb.Helper()
	for deadline := time.Now().Add(e2e.Patience); ; time.Sleep(20 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatal(err)
		}
	}
}

// A client is the administrator of a directory, the appliance's or OpenLDAP's.
type client struct {
	tb testing.TB
	*ldap.Conn
}

func dial(tb testing.TB, url string) client {
	tb.Helper()
	conn, err := ldap.DialURL(url)
	e2e.Check(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	e2e.Check(tb, conn.Bind(admin, password))
	return client{tb, conn}
}

// attributes gathers lines of the form "name: value".
func attributes(lines []string) map[string][]string {
	values := map[string][]string{}
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		values[name] = append(values[name], value)
	}
	return values
}

func addRequest(name string, lines ...string) *ldap.AddRequest {
	request := ldap.NewAddRequest(name, nil)
	for attribute, values := range attributes(lines) {
		request.Attribute(attribute, values)
	}
	return request
}

func (c client) add(name string, lines ...string) {
	c.tb.Helper()
	e2e.Check(c.tb, c.Add(addRequest(name, lines...)))
}

func (c client) set(name, attribute string, values ...string) {
	c.tb.Helper()
	request := ldap.NewModifyRequest(name, nil)
	request.Replace(attribute, values)
	e2e.Check(c.tb, c.Modify(request))
}

func (c client) rename(name, rdn, parent string) {
	c.tb.Helper()
	e2e.Check(c.tb, c.ModifyDN(ldap.NewModifyDNRequest(name, rdn, true, parent)))
}

func (c client) delete(name string) {
	c.tb.Helper()
	e2e.Check(c.tb, c.Del(ldap.NewDelRequest(name, nil)))
}

// A snapshot has the sorted values of each attribute of each entry. Names are in lower case.
type snapshot map[string]map[string][]string

func (c client) snapshot() snapshot {
	c.tb.Helper()
	result, err := c.Search(&ldap.SearchRequest{BaseDN: suffix, Scope: ldap.ScopeWholeSubtree, Filter: "(objectClass=*)"})
	if !ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchObject) {
		e2e.Check(c.tb, err)
	}
	all := snapshot{}
	for _, entry := range result.Entries {
		values := map[string][]string{}
		for _, a := range entry.Attributes {
			values[strings.ToLower(a.Name)] = slices.Sorted(slices.Values(a.Values))
		}
		all[strings.ToLower(entry.DN)] = values
	}
	return all
}

func (s snapshot) has(name string) bool { return s[strings.ToLower(name)] != nil }

func (s snapshot) get(name, attribute string) []string {
	return s[strings.ToLower(name)][strings.ToLower(attribute)]
}

func (s snapshot) text(name, attribute string) string {
	return strings.Join(s.get(name, attribute), ", ")
}

// copyOf reports how s differs from the source but for passwords, which it must
// lack, and the publisher's marks.
func (s snapshot) copyOf(source snapshot) error {
	if got, want := slices.Sorted(maps.Keys(s)), slices.Sorted(maps.Keys(source)); !slices.Equal(got, want) {
		return fmt.Errorf("the copy has the entries\n%q, and the source\n%q", got, want)
	}
	for name := range source {
		got, want := maps.Clone(s[name]), maps.Clone(source[name])
		delete(want, "userpassword")
		maps.DeleteFunc(got, func(attribute string, _ []string) bool { return strings.HasPrefix(attribute, "pmibox") })
		got["objectclass"] = slices.DeleteFunc(slices.Clone(got["objectclass"]), func(class string) bool { return class == "pmiboxPublished" })
		if !maps.EqualFunc(got, want, slices.Equal) {
			return fmt.Errorf("%s: the copy has\n%.60q, and the source\n%.60q", name, got, want)
		}
	}
	return nil
}
