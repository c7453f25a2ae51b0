package labtest_test

import (
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/cmd/lab"
	"github.com/pmibox/pmibox/cmd/lab/labtest"
)

// t stands for the parameter of the test function that an example is in.
var t *testing.T

func Example() {
	lab := labtest.New(t, labtest.Seed("testdata/lab"))

	conn, err := ldap.DialURL(lab.LDAP())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close() //nolint:errcheck // every request was answered
	if err := conn.Bind("uid=ann,"+lab.BaseDN(), "secret"); err != nil {
		t.Error(err)
	}
}

func ExampleOption() {
	l := labtest.New(t, func(s *lab.Spec) {
		s.BaseDN = "dc=example,dc=org"
		s.RefuseAnonymous = true
	})
	t.Log(l.AdminDN(), l.AdminPassword())
}
