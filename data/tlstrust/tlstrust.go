// Package tlstrust tells a user what to do about a server's certificate that
// was not accepted.
//
// The package is the appliance's own and makes no compatibility promise.
package tlstrust

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
)

// Advice returns the fix, or "" if err is not about the server's certificate.
// NameCA is the fix for an unknown issuer, which depends on the caller's flags.
func Advice(err error, nameCA string) string {
	invalid, isInvalid := errors.AsType[x509.CertificateInvalidError](err)
	switch {
	case !errors.As(err, new(*tls.CertificateVerificationError)):
		return ""
	case errors.As(err, new(x509.HostnameError)):
		return "in the URL, use a host name or an address that the certificate has, or add this one to it"
	case isInvalid && invalid.Reason == x509.Expired:
		return "renew the certificate, or set this machine's clock right"
	}
	return nameCA
}
