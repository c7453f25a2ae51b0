package like

import (
	"encoding/base64"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/pmibox/pmibox/directory/bulk"
)

func readWith(t *testing.T, name string, files map[string]string, environ ...string) (im *Image, paths []string) {
	t.Helper()
	root, tree := t.TempDir(), fstest.MapFS{}
	for path, content := range files {
		tree[strings.TrimPrefix(path, "/")] = &fstest.MapFile{Data: []byte(content)}
	}
	if err := os.CopyFS(root, tree); err != nil {
		t.Fatal(err)
	}
	im, err := Read(Options{Name: name, Environ: environ, Root: root})
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range im.Files(false, false) {
		paths = append(paths, strings.TrimPrefix(f.Path, root))
	}
	return im, paths
}

func TestOsixiasFolders(t *testing.T) {
	t.Parallel()
	const b = osixiaAssets + "/config/bootstrap"
	im, paths := readWith(t, Osixia, map[string]string{
		b + "/ldif/custom/a/1.ldif": "", b + "/ldif/custom/..data/2.ldif": "", b + "/ldif/50.ldif": "", b + "/ldif/other/3.ldif": "", b + "/schema/custom/x.schema": "",
		osixiaAssets + "/certs/my.crt":                  "",
		"/container/environment/01-custom/startup.yaml": "LDAP_DOMAIN: a.test\nLDAP_BASE_DN:\nLDAP_READONLY_USER: true\nLDAP_ADMIN_PASSWORD: loses\n",
	}, "LDAP_ADMIN_PASSWORD=wins", "LDAP_TLS_CRT_FILENAME=my.crt")
	want := []string{b + "/schema/custom/x.schema", "(osixia's base entry)", b + "/ldif/50.ldif", "(osixia's read-only user)", b + "/ldif/custom/a/1.ldif"}
	if !slices.Equal(paths, want) {
		t.Errorf("the seed is %q", paths)
	}
	if im.Settings["base-dn"] != "dc=a,dc=test" || im.Settings["admin-password"] != "wins" || !strings.HasSuffix(im.TLS.Certificate, "/my.crt") || im.Warnings != nil {
		t.Errorf("got %+v", im)
	}
}

func TestAVolumeOverOsixiasOwnFilesLeavesDebiansRules(t *testing.T) {
	t.Parallel()
	for mount, open := range map[string]bool{"/ldif": true, "/ldif/custom": false, "/ldif/50.ldif": false} {
		im, _ := readWith(t, Osixia, map[string]string{"/proc/self/mountinfo": "7 5 8:1 /src " + osixiaAssets + "/config/bootstrap" + mount + " ro - ext4\n"})
		rules := string(im.Files(false, true)[1].Content)
		if strings.Contains(rules, base64.StdEncoding.EncodeToString([]byte("to * by * read"))) != open {
			t.Errorf("with %s mounted, the rules are:\n%s", mount, rules)
		}
	}
}

func TestBitnamisFolders(t *testing.T) {
	t.Parallel()
	im, paths := readWith(t, Bitnami, map[string]string{
		"/ldifs/b.ldif": "", "/ldifs/a.LDIF": "", "/ldifs/old/c.ldif": "", "/schemas/s.ldif": "", "/schema/custom.ldif": "",
		"/docker-entrypoint-initdb.d/setup.sh": "", "/bitnami/openldap/data/data.mdb": "",
	}, "LDAP_CONFIG_ADMIN_PASSWORD=hush", "LDAP_ENABLE_SYNCPROV=no", "LDAP_EXTRA_SCHEMAS=cosine,corba", "HOME=/")
	if want := []string{"/schema/custom.ldif", "/schemas/s.ldif", "/ldifs/a.LDIF", "/ldifs/b.ldif"}; !slices.Equal(paths, want) {
		t.Errorf("the seed is %q", paths)
	}
	want := []string{"corba", "slapcat", "setup.sh", "LDAP_CONFIG_ADMIN_PASSWORD"}
	if !slices.EqualFunc(im.Warnings, want, strings.Contains) || strings.Contains(strings.Join(im.Warnings, ""), "hush") {
		t.Errorf("the warnings are %q", im.Warnings)
	}
}

func TestABadVariableIsNamed(t *testing.T) {
	t.Parallel()
	for variable, image := range map[string]string{
		"LDAP_ROOT=example.org": Bitnami, "LDAP_USERS=one": Bitnami, "LDAP_PORT_NUMBER=70000": Bitnami, "LDAP_ADMIN_PASSWORD_FILE=absent": Bitnami,
		"LDAP_BASE_DN=dc=a,,": Osixia, "LDAP_SEED_INTERNAL_LDIF_PATH=absent": Osixia,
	} {
		name, _, _ := strings.Cut(variable, "=")
		if _, err := Read(Options{Name: image, Environ: []string{variable}, Root: t.TempDir()}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s gives %v", variable, err)
		}
	}
}

// FuzzVariablesStayValues checks that no text in a variable adds or removes an entry.
func FuzzVariablesStayValues(f *testing.F) {
	for _, text := range []string{"plain", "a\n\ndn: cn=x,dc=example,dc=org\nsn: x", `a,b+c="d\`, " :<é"} {
		f.Add(text)
	}
	root := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		text = "x" + strings.ToValidUTF8(text, "")
		im, err := Read(Options{Name: Osixia, Root: root, Environ: []string{"LDAP_READONLY_USER=true", "LDAP_READONLY_USER_USERNAME=" + text, "LDAP_ORGANISATION=" + text}})
		if err != nil {
			t.Fatal(err)
		}
		var sources []bulk.Source
		for _, file := range im.Files(false, true) {
			sources = append(sources, bulk.Source{Content: file.Content})
		}
		if entries := slices.Collect(bulk.EntriesIn(sources...)); len(entries) != 2 || entries[1].DN.RDN()[0].Value != text {
			t.Errorf("got %v", entries)
		}
	})
}
