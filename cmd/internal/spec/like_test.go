package spec

import (
	"os"
	"path/filepath"
	"testing"
)

func TestWhichAddressesWin(t *testing.T) {
	t.Parallel()
	described := t.TempDir()
	if err := os.WriteFile(filepath.Join(described, "lab.yaml"), []byte("settings:\n  ldap: 127.0.0.1:3389\n  anonymous: true\n  like: bitnami\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	container := []string{containerVariable}
	for _, test := range []struct {
		spec        Spec
		ldap, ldaps string
	}{
		{Spec{}, "127.0.0.1:1389", "127.0.0.1:1636"},
		{Spec{Environ: container}, ":1389", ":1636"},
		{Spec{Like: "osixia"}, "127.0.0.1:389", "127.0.0.1:636"},
		{Spec{Like: "osixia", Environ: container}, ":389", ":636"},
		{Spec{Like: "osixia", Environ: container, LDAP: ":1389"}, ":1389", ":636"},
		{Spec{Like: "bitnami", Environ: []string{containerVariable, "LDAP_PORT_NUMBER=389"}}, ":389", "off"},
		{Spec{Seed: described, Environ: []string{"LDAP_ALLOW_ANON_BINDING=no", "LDAP_ENABLE_TLS=yes"}}, "127.0.0.1:3389", "127.0.0.1:1636"},
		{Spec{Seed: described, Environ: container}, ":1389", "off"},
	} {
		test.spec.Data = t.TempDir()
		c, err := Resolve(test.spec)
		if got := c.Endpoints.Listen; err != nil || got.LDAP != test.ldap || got.LDAPS != test.ldaps || c.RefuseAnonymous {
			t.Errorf("%+v gives %+v, RefuseAnonymous %v and %v", test.spec, got, c.RefuseAnonymous, err)
		}
	}
}
