package access_test

import (
	"strings"
	"testing"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/internal/schema"
)

// refused has rules, and what the refusal of each must name.
var refused = map[string]string{
	`to dn.regex="^uid=.*" by * read`:                   `"dn.regex" is not supported`,
	`to * by dn.exact,expand="uid=$1" read`:             `"dn.exact,expand" is not supported`,
	`to attrs=member val="cn=x" by * read`:              `"val=cn=x" is not supported`,
	`to attrs=!person by * read`:                        `"attrs=!person" is not supported`,
	`to * by set="user/manager" read`:                   `"set=user/manager" is not supported`,
	`to * by users ssf=128 read`:                        `"ssf=128" is not supported`,
	`to * by peername.ip=127.0.0.1 read`:                `"peername.ip=127.0.0.1" is not supported`,
	`to * by self.level{1} read`:                        `"self.level{1}" is not supported`,
	`to * by users selfwrite`:                           `"selfwrite" is not supported`,
	`to * by self =xw`:                                  `"=xw" is not supported`,
	`to * by * read continue`:                           `"continue" is not supported`,
	`to * by group.expand="cn=$1" read`:                 `"group.expand" is not supported`,
	`to * by group/groupOfNames/labeledURI="cn=x" read`: `"labeledURI" is not supported`,
	`to * by group/flock="cn=x" read`:                   `no object class "flock"`,
	`to attrs=userPasword by * none`:                    `no attribute type "userPasword"`,
	`to filter=(!(colour=red)) by * none`:               `no attribute type "colour"`,
	`to dn="o=a" dn="o=b" by * none`:                    "dn is given twice",
	`to * by read`:                                      "names nobody",
	`to dn="o=a by * read`:                              "inside quotes",
	`to *`:                                              "to WHAT by WHO LEVEL",
}

func TestWhatIsOutsideTheSubsetIsRefusedByName(t *testing.T) {
	t.Parallel()
	for text, want := range refused {
		if _, err := access.ParseDirective(text, schema.Standard()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want an error with %s", text, err, want)
		}
	}
}

// A namedEntry is a target that matches every filter and lists nobody.
type namedEntry struct{ dn.DN }

func (namedEntry) Matches(*access.Directive) bool   { return true }
func (namedEntry) ListsCaller(*access.Subject) bool { return false }

func TestQuotesEscapesAndCase(t *testing.T) {
	t.Parallel()
	d, err := access.ParseDirective(`TO  dn.One="ou=by the sea, o=x" ATTRS=Entry,commonName BY dn="cn=Lee\, \"Al\",o=x" WRITE`, schema.Standard())
	if err != nil {
		t.Fatal(err)
	}
	who, target := dn.MustParse(`cn=lee\2C \22al\22,o=x`), namedEntry{dn.MustParse("cn=a,ou=By the Sea,o=x")}
	for attribute, want := range map[string]bool{"entry": true, "cn": true, "cn;lang-de": true, "sn": false, "children": false} {
		if granted, _ := (access.Directives{d}).Decide(who, target, []byte(attribute)); granted.Has(access.Write) != want {
			t.Errorf("%s: got the privileges %b; want write to be %t", attribute, granted, want)
		}
	}
}

// FuzzParseDirective checks that a rule which is taken grants nothing but a level,
// and means the same with more spaces around it.
func FuzzParseDirective(f *testing.F) {
	for text := range refused {
		f.Add(text)
	}
	f.Add(`to dn.subtree="o=x" filter=(cn=a*) attrs=@person,entry by dnattr=owner write by group="cn=g,o=x" add break by users read stop by * break`)
	f.Add("to * by dn.exact=gidNumber=0+uidNumber=0,cn=peercred,cn=external,cn=auth manage by self write")
	f.Fuzz(func(t *testing.T, text string) {
		d, err := access.ParseDirective(text, schema.Standard())
		if err != nil {
			return
		}
		spaced, err := access.ParseDirective(" "+text+"\t", schema.Standard())
		if err != nil {
			t.Fatalf("with spaces around it: %v", err)
		}
		who := dn.MustParse("cn=a,o=x")
		got, _ := access.Directives{d}.Decide(who, namedEntry{who}, []byte("cn"))
		again, _ := access.Directives{spaced}.Decide(who, namedEntry{who}, []byte("cn"))
		if got != again || got != 0 && !got.Has(access.DiscloseBase) {
			t.Fatalf("it grants %b, and with spaces %b", got, again)
		}
	})
}
