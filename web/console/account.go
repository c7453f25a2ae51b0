package console

import (
	"errors"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/record"
)

// A rightsView shows somebody's roles, and what those allow.
type rightsView struct {
	Roles  []string
	Grants []grant
	// Unknown says why there is no answer, such as that no policy is in force.
	Unknown string
}

// A grant is a permission, with its domain and its roles described in words.
type grant struct {
	Action, Domain, Condition string
	Roles                     []string
}

func (req *httpRequest) rightsOf(subject dn.DN) (described rightsView) {
	inForce, err := req.PDP.Policy()
	if err != nil {
		return rightsView{Unknown: err.Error()}
	}
	rights, err := req.PDP.Rights(subject)
	if err != nil {
		return rightsView{Unknown: err.Error()}
	}
	described.Roles = roleNames(inForce, rights.Roles)
	for _, p := range rights.Permissions {
		described.Grants = append(described.Grants, grant{p.Action, domainName(p), p.Condition, roleNames(inForce, p.Roles)})
	}
	return described
}

type accountView struct {
	DN           dn.DN
	Rights       rightsView
	Certificates []*authority.Certificate
	Pager        pager
	Requests     []*ara.Request
}

const accountPage page[accountView] = "account"

func showAccount(req *httpRequest) error {
	certificates, err := req.certificates(authority.CertificateFilter{Holder: req.caller.Name().String()}, req.paging())
	if err != nil {
		return err
	}
	requests, err := view(req, func(tx *authority.Tx) (record.Page[ara.Request], error) {
		return ara.List(tx, ara.Filter{Party: req.caller.Name().String()}, record.Paging{})
	})
	if err != nil {
		return err
	}
	return accountPage.show(req, "My account", accountView{req.caller.Name(), req.rightsOf(req.caller.Name()), certificates.Items, req.pager(certificates.Next), requests.Items})
}

func changeOwnPassword(req *httpRequest) error {
	old := &field{Kind: passwordKind, Name: "old", Label: "Present password", Required: true, Autocomplete: "current-password"}
	return req.askPassword(req.caller.Name(), &dialog{title: "Change my password", Fields: []*field{old}, Cancel: "/me"}, func(request *directory.PasswordRequest) error {
		if request.Old = []byte(old.Value()); req.caller.PolicyResponse().GraceLeft != nil {
			return nil // another login might be one too many, and the change checks the password too
		}
		// The throttle slows down anybody who guesses passwords at a browser that was left
		// logged in.
		_, err := req.SignIn.CheckPassword(req.r, req.caller.Name().String(), old.Value())
		if errors.Is(err, login.ErrWrongPassword) {
			return old.refuse("that is not your password")
		}
		return err
	})
}

func setPassword(req *httpRequest) error {
	entry, err := req.entry()
	if err != nil {
		return err
	}
	return req.askPassword(entry.DN, &dialog{title: "Set the password of " + leaf(entry.DN), Cancel: entryLink(entry.DN)}, func(*directory.PasswordRequest) error { return nil })
}

// askPassword adds the fields for a new password to d and serves it. It sets owner's
// password if check, which may add to the request, returns nil.
func (req *httpRequest) askPassword(owner dn.DN, d *dialog, check func(*directory.PasswordRequest) error) error {
	password := &field{Kind: passwordKind, Name: "password", Label: "New password", Required: true, Autocomplete: "new-password"}
	again := &field{Kind: passwordKind, Name: "again", Label: "New password, again", Required: true, Autocomplete: "new-password"}
	d.Fields, d.Submit, d.Lead = append(d.Fields, password, again), "Set the password", "Logins that were made with the old one will end."
	return req.serveDialog(d, func() error {
		request := directory.PasswordRequest{DN: owner, New: []byte(password.Value())}
		if err := check(&request); err != nil {
			return err
		}
		if again.Value() != password.Value() {
			return again.refuse("the two passwords differ")
		}
		if _, err := req.Store.ChangePassword(req.r.Context(), req.caller, request); err != nil {
			return password.atFault(err)
		}
		if owner.Equal(req.caller.Name()) { // a copy of the old cookies must not stay good
			if _, err := req.SignIn.LogIn(req.w, req.r, owner.String(), password.Value()); err != nil {
				return err
			}
		}
		return req.redirect(d.Cancel, "The password is set.")
	})
}
