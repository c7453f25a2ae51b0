package ldapserver_test

import (
	"crypto/x509"
	"errors"
	"testing"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver"
)

func identify(_ *directory.Tx, chain []*x509.Certificate) (dn.DN, error) {
	switch chain[0].Subject.CommonName {
	case "ann":
		return dn.Parse(ann)
	case "trouble":
		panic("a fault in Identify")
	}
	return dn.DN{}, errors.New("unknown issuer")
}

func TestExternalBind(t *testing.T) {
	f := startWithPKCs(t, ldapserver.Config{}, identify)
	f.dial().expect(directory.InappropriateAuthentication, "client certificate", saslBind("EXTERNAL"))
	f.dialTLS().expect(directory.InappropriateAuthentication, "client certificate", saslBind("EXTERNAL"))
	f.dialTLS(selfSigned(t, "bob")...).expect(directory.InvalidCredentials, "unknown issuer", saslBind("EXTERNAL"))

	p := f.dialTLS(selfSigned(t, "ann")...)
	p.expectIdentity("")
	p.expect(directory.Success, "", saslBind("EXTERNAL"))
	p.expectIdentity("dn:" + ann)
	p.expect(directory.AuthMethodNotSupported, "", saslBind("PLAIN"))
	p.expectIdentity("")
}

func TestAPanicFailsOnlyItsOperation(t *testing.T) {
	f := startWithPKCs(t, ldapserver.Config{}, identify)
	f.faulty = true
	p := f.dialTLS(selfSigned(t, "trouble")...)
	p.expect(directory.Other, "internal error", saslBind("EXTERNAL"))
	p.expectIdentity("")
}

func TestRequestsBehindABindWaitForIt(t *testing.T) {
	p := start(t, ldapserver.Config{}).dial()
	p.send(message(1, whoAmI), message(2, bind(ann, password)), message(3, whoAmI), message(4, bind(admin, "wrong")), message(5, whoAmI))
	for i, want := range []string{"", "", "dn:" + ann, "", ""} {
		if got := p.result(); got.id != int64(i+1) || got.value != want {
			t.Errorf("got %+v, want result %d with %q", got, i+1, want)
		}
	}
}

func TestALoginEndsWithItsEntry(t *testing.T) {
	successor := add(ann, attribute("objectClass", "person"), attribute("sn", "Another"))
	for _, departure := range [][]byte{remove(ann), rename(ann, "cn=anne")} {
		f := start(t, ldapserver.Config{})
		user, administrator := f.dialAs(ann), f.dialAs(admin)
		administrator.expect(directory.Success, "", modifyAnn(directory.ModifyReplace, attribute("sn", "Changed")))
		user.expectIdentity("dn:" + ann)

		administrator.expect(directory.Success, "", departure)
		administrator.expect(directory.Success, "", successor)
		user.expect(directory.StrongerAuthRequired, "", modifyAnn(directory.ModifyReplace, attribute("userPassword", "mine")))
		user.expectIdentity("")
	}
}

func TestALoginCanEndWhileItsRequestWaitsForRoom(t *testing.T) {
	f := start(t, ldapserver.Config{})
	user, administrator := f.dialAs(ann), f.dialAs(admin)
	const inFlight = 32 // which cannot end, since the user does not read
	for id := range inFlight {
		user.send(message(id+1, readAnn))
	}
	user.send(message(inFlight+1, modifyAnn(directory.ModifyReplace, attribute("userPassword", "mine"))))
	administrator.expect(directory.Success, "", remove(ann))
	administrator.expect(directory.Success, "", add(ann, attribute("objectClass", "person"), attribute("sn", "Another")))
	for range inFlight + 1 {
		if got := user.result(); got.id > inFlight && got.code != directory.StrongerAuthRequired {
			t.Errorf("a write to a later entry of the name ends with %+v", got)
		}
	}
}

func TestStartTLS(t *testing.T) {
	simulate(t, func(_ *testing.T, f *fixture) {
		p := f.dialAs(ann)
		p.expect(directory.Success, "", startTLS)
		p.secure().expectIdentity("")
		p.expect(directory.Success, "", bind(ann, password))
		p.expect(directory.OperationsError, "already", startTLS)
		p.expectIdentity("dn:" + ann)

		p = f.dial()
		p.send(message(1, startTLS), message(2, bind(ann, password)))
		p.expectNotice(directory.ProtocolError, "followed the StartTLS request")
	})
}

func TestRequireTLS(t *testing.T) {
	f := start(t, ldapserver.Config{RequireTLS: true})
	plain, secure := f.dial(), f.dialTLS()
	for _, request := range [][]byte{
		bind(admin, password),
		changePassword(tagged(0x80, ann), tagged(0x82, password)),
		modifyAnn(directory.ModifyReplace, attribute("USERPASSWORD", password)),
		modifyAnn(directory.ModifyDelete, attribute("2.5.4.35", password)),
		add("cn=bob,"+suffix, attribute("objectClass", "person"), attribute("sn", "B"), attribute("userPassword", password)),
	} {
		plain.expect(directory.ConfidentialityRequired, "StartTLS", request)
		secure.expect(directory.Success, "", request)
	}
	plain.expect(directory.ConfidentialityRequired, "", compareAnn("userPassword;x-old", password))
	plain.expect(directory.Success, "", bind("", ""))
	plain.expect(directory.CompareTrue, "", compareAnn("cn", "ann"))
}
