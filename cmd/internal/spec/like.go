package spec

import (
	"cmp"
	"maps"
	"net"
	"slices"

	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/cmd/internal/like"
)

// containerVariable is set by pmibox's own image. Its LDAP listeners take all interfaces, but the
// Dockerfile cannot say so by PMIBOX_LDAP, which would win over the ports of --like.
const containerVariable = "PMIBOX_CONTAINER=true"

// resolveImage completes c, which has the settings of s, with what the image of --like
// would make of the variables. Direct is s without the settings of lab.yaml.
func resolveImage(c Config, s, direct Spec) (_ Config, err error) {
	host, ldapPort, ldapsPort := "127.0.0.1", defaultLDAPPort, defaultLDAPSPort
	if slices.Contains(s.Environ, containerVariable) {
		host, s.LDAP, s.LDAPS = "", direct.LDAP, direct.LDAPS // a lab.yaml has the addresses for outside a container
	}
	var image *like.Image
	warnings := like.Suggest(s.Environ)
	if s.Like != "" {
		if image, err = like.Read(like.Options{Name: s.Like, Environ: s.Environ, BaseDN: c.BaseDN, AdminDN: c.AdminDN}); err != nil {
			return Config{}, err
		}
		if s, err = withSettings(s, settingsOf(image), nil); err != nil {
			return Config{}, err
		}
		ldapPort, ldapsPort, warnings = image.LDAPPort, image.LDAPSPort, image.Warnings
	}
	address := func(port string) string {
		if port == "" {
			return endpoint.Off
		}
		return net.JoinHostPort(host, port)
	}
	s.LDAP, s.LDAPS = cmp.Or(s.LDAP, address(ldapPort)), cmp.Or(s.LDAPS, address(ldapsPort))
	c, err = resolveEach(s)
	c.Seed.Image, c.Warnings = image, warnings
	return c, err
}

// settingsOf returns an image's settings in the form that lab.yaml gives them.
func settingsOf(image *like.Image) *labyaml.File {
	f := new(labyaml.File)
	for _, name := range slices.Sorted(maps.Keys(image.Settings)) {
		f.Settings = append(f.Settings, labyaml.Item[[]labyaml.Text]{Name: labyaml.Text{Value: name}, Value: []labyaml.Text{{Value: image.Settings[name]}}})
	}
	return f
}
