package signin

import (
	"crypto/x509"
	"net/http"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/login"
)

// TakesPasswords reports whether the connection of r is fit for a password.
func (s *Service) TakesPasswords(r *http.Request) bool { return r.TLS != nil || !s.config.RequireTLS }

// LogIn starts a session for the person with that name and password. The caller
// must have checked that one of our own pages posted the form.
func (s *Service) LogIn(w http.ResponseWriter, r *http.Request, name, password string) (*login.Session, error) {
	return s.logIn(w, r, login.Password{Name: name, Password: password})
}

// LogInAndChange is [Service.LogIn] with the new password, entered twice, for
// which [login.NeedsNewPassword] asks.
func (s *Service) LogInAndChange(w http.ResponseWriter, r *http.Request, name, password, newPassword, again string) (*login.Session, error) {
	if newPassword != again {
		return nil, access.RefuseField("again", "the two passwords differ")
	}
	return s.logIn(w, r, login.Password{Name: name, Password: password, New: newPassword})
}

func (s *Service) logIn(w http.ResponseWriter, r *http.Request, credentials login.Password) (*login.Session, error) {
	p, err := s.authenticate(r, credentials)
	if err != nil {
		return nil, err
	}
	return s.start(w, r, p), nil
}

// CheckPassword is [Service.LogIn] without a session.
func (s *Service) CheckPassword(r *http.Request, name, password string) (*login.Principal, error) {
	return s.authenticate(r, login.Password{Name: name, Password: password})
}

func (s *Service) authenticate(r *http.Request, credentials login.Password) (*login.Principal, error) {
	if !s.TakesPasswords(r) {
		return nil, access.Refuse(access.Forbidden, "--require-tls refuses a password in the clear: use the HTTPS listener")
	}
	credentials.Peer = r.RemoteAddr
	p, err := s.config.Authenticator.Authenticate(r.Context(), credentials)
	if access.KindOf(err) != 0 {
		// The name stays out of the log, since it may be a password in the wrong field.
		s.config.Log.Info("login refused", "peer", r.RemoteAddr, "reason", err)
	}
	return p, err
}

// LogInByCertificate starts a session for the holder of the PKC that the
// browser presented in TLS.
func (s *Service) LogInByCertificate(w http.ResponseWriter, r *http.Request) (*login.Session, error) {
	var chain []*x509.Certificate
	if r.TLS != nil {
		chain = r.TLS.PeerCertificates
	}
	p, err := s.config.Authenticator.Authenticate(r.Context(), login.Certificate(chain))
	if err != nil {
		return nil, err
	}
	return s.start(w, r, p), nil
}
