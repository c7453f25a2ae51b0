package demo

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/saml/pep"
	"github.com/pmibox/pmibox/web/api"
)

// A row is all that one user did.
type row struct {
	user     datadir.User
	roles    string // of their ACs, in words
	login    pep.Exchange
	attempts []attempt
}

// An attempt is one request to the application.
type attempt struct {
	permission
	permitted bool
	roles     []string       // as the application learnt them, if it was reached
	exchanges []pep.Exchange // the PEP's: for attributes, and for the decision
}

func (v attempt) effect() string {
	if v.permitted {
		return string(pep.Permit)
	}
	return string(pep.Deny)
}

// result is the outcome as PERMIS prints it.
func (v attempt) result() string {
	if v.permitted {
		return "0:action succeeded"
	}
	return "1:the action is not allowed"
}

// runUser logs user in and has them try every permission.
func (l *lab) runUser(ctx context.Context, user datadir.User) (r *row, err error) {
	r = &row{user: user}
	if r.roles, err = l.describeRoles(ctx, user); err != nil {
		return nil, err
	}
	config := l.saml
	if config.Certificate, err = l.appliance.Files.KeyPair(user.Name); err != nil {
		return nil, err
	}
	login, err := pep.Authenticate(ctx, config)
	if err != nil {
		return nil, err
	}
	r.login = l.recorded()[0]

	for _, d := range l.permissions {
		address := l.application + "/?" + url.Values{"resource": {d.resource}, "action": {d.action}}.Encode()
		status, body, err := l.get(ctx, address, []tls.Certificate{config.Certificate}, func(r *http.Request) { pep.Present(r, login) })
		if err != nil {
			return nil, err
		}
		v := attempt{d, status == http.StatusOK, strings.Fields(string(body)), l.recorded()}
		if len(v.exchanges) != 2 || !v.permitted && status != http.StatusForbidden {
			return nil, fmt.Errorf("the PEP got no decision, and answered %d: %s", status, body)
		}
		r.attempts = append(r.attempts, v)
	}
	return r, nil
}

// describeRoles lists the roles in user's ACs, each with its state unless that is valid.
func (l *lab) describeRoles(ctx context.Context, user datadir.User) (string, error) {
	body, err := l.download(ctx, api.Prefix+"/certificates?holder="+url.QueryEscape(user.Name))
	if err != nil {
		return "", err
	}
	var list api.List[api.Certificate]
	if err := json.Unmarshal(body, &list); err != nil {
		return "", err
	}
	var words []string
	for _, ac := range slices.Backward(list.Items) {
		if words = append(words, ac.Roles...); ac.State != authority.Valid {
			words = append(words, string(ac.State))
		}
	}
	return strings.Join(words, ", "), nil
}
