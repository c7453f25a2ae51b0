package idp

import (
	"slices"
	"strings"

	"github.com/pmibox/pmibox/saml/internal/message"
)

// A method is a way to log in. A greater one is deemed stronger.
type method int

const (
	byAnyMeans method = iota
	byPassword
	byProtectedPassword
	byPKC
)

// classes describe each method, the most telling class first.
var classes = [...][]string{
	byAnyMeans:          {message.ContextUnspecified},
	byPassword:          {message.ContextPassword},
	byProtectedPassword: {message.ContextProtectedPassword},
	byPKC:               {message.ContextTLSClient, message.ContextX509},
}

// contexts has, for each method, the class to assert after it, or "" if the
// method does not satisfy a request.
type contexts [len(classes)]string

// methods returns those that a browser can use here.
func (s *Server) methods() []method {
	switch {
	case s.config.PublicTLSURL != "":
		return []method{byPassword, byProtectedPassword, byPKC}
	case isProtected(s.browserURL):
		return []method{byProtectedPassword}
	}
	return []method{byPassword}
}

// contextsFor returns how methods satisfy request, or says that none does.
func contextsFor(request *message.AuthnRequest, methods ...method) (c contexts, err error) {
	var offered []string
	for _, m := range methods {
		c[m], offered = m.class(request), append(offered, classes[m]...)
	}
	if c == (contexts{}) {
		err = message.Refuse(message.Requester, message.NoAuthnContext,
			"the request asks for authentication by %.300q, and this service offers %q", request.Contexts[:min(len(request.Contexts), 10)], offered)
	}
	return c, err
}

// class is SAML core section 3.3.2.2.1.
func (m method) class(request *message.AuthnRequest) string {
	own := classes[m][0]
	if len(request.Contexts) == 0 {
		return own
	}
	weaker := "" // a lesser class that is true of the method too
	for _, class := range request.Contexts {
		asked := method(slices.IndexFunc(classes[:], func(of []string) bool { return slices.Contains(of, class) }))
		switch comparison := request.Comparison; {
		case asked < 0:
		case asked == m && comparison != "better":
			return strings.Clone(class)
		case asked < m && (comparison == "minimum" || comparison == "better"), asked > m && comparison == "maximum":
			return own
		case asked != byAnyMeans && (asked != byPassword || m != byProtectedPassword):
		case comparison == "maximum": // a later class may allow for a stronger one
			if weaker == "" || asked == byPassword {
				weaker = classes[asked][0]
			}
		case comparison == "" || comparison == "exact":
			return classes[asked][0]
		}
	}
	return weaker
}
