package clients

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
)

// A Claim is one that a client is sent beside the usual ones.
type Claim struct {
	// Name is what the client knows it by. Dots nest it, as in
	// realm_access.roles, unless the name has a colon, as a URL does.
	Name string `json:"name"`
	// From is one of [UsualClaims], "dn", or an attribute of the user's entry.
	From string `json:"from,omitempty"`
	// List makes an array even of an attribute that has one value.
	List bool `json:"list,omitempty"`
	// Value is a constant, in place of From. It is sent as JSON if it is that,
	// and otherwise as a string.
	Value string `json:"value,omitempty"`
}

// UsualClaims returns the names of the claims about a user that every client gets.
func UsualClaims() []string {
	return []string{"preferred_username", "name", "given_name", "family_name", "email", "email_verified", "phone_number", "address", "groups", "roles"}
}

// DNClaim is the source of a claim that holds the user's DN.
const DNClaim = "dn"

// protocolClaims have a meaning in tokens or in the answer to an introspection.
var protocolClaims = []string{
	"iss", "sub", "aud", "exp", "iat", "nbf", "jti", "auth_time", "nonce", "acr", "amr", "azp", "at_hash", "c_hash", "sid",
	"client_id", "scope", "active", "token_type", "events", "cnf",
}

// ParseClaim reads NAME=FROM, NAME[]=FROM for a list, or NAME:=VALUE for a constant.
func ParseClaim(text string) (Claim, error) {
	name, source, _ := strings.Cut(text, "=")
	if name == "" || source == "" {
		return Claim{}, access.RefuseField("claims", "%.200q is no claim: write NAME=FROM, NAME[]=FROM for a list, or NAME:=VALUE for a constant", text)
	}
	if name, isConstant := strings.CutSuffix(name, ":"); isConstant {
		return Claim{Name: name, Value: source}, nil
	}
	name, isList := strings.CutSuffix(name, "[]")
	return Claim{Name: name, From: source, List: isList}, nil
}

// String returns c as [ParseClaim] reads it.
func (c Claim) String() string {
	switch {
	case c.Value != "":
		return c.Name + ":=" + c.Value
	case c.List:
		return c.Name + "[]=" + c.From
	}
	return c.Name + "=" + c.From
}

// Path returns the names of the objects that the claim lies in, and then its own.
func (c Claim) Path() []string {
	if strings.Contains(c.Name, ":") {
		return []string{c.Name}
	}
	return strings.Split(c.Name, ".")
}

// Constant returns c.Value in a form to encode as JSON.
func (c Claim) Constant() any {
	if json.Valid([]byte(c.Value)) {
		return json.RawMessage(c.Value)
	}
	return c.Value
}

func (r *Registry) checkClaims(tx *directory.Tx, claims []Claim) error {
	if len(claims) > maxItems {
		return access.RefuseField("claims", "there are %d claims, and the limit is %d", len(claims), maxItems)
	}
	var faults []error
	for i, c := range claims {
		err := errors.Join(c.checkName(claims[:i]), r.checkSource(tx, c))
		if err != nil {
			faults = append(faults, access.RefuseField("claims", "the claim %.200q: %v", c.Name, err))
		}
	}
	return errors.Join(faults...)
}

func (c Claim) checkName(earlier []Claim) error {
	path := c.Path()
	overlaps := func(other Claim) bool {
		n := min(len(path), len(other.Path()))
		return slices.Equal(path[:n], other.Path()[:n])
	}
	switch {
	case !isLine(c.Name) || slices.Contains(path, "") || strings.Contains(c.Name, "=") || strings.HasSuffix(c.Name, ":") || strings.HasSuffix(c.Name, "[]"):
		return errors.New("give a name such as department or realm_access.roles")
	case slices.Contains(protocolClaims, path[0]):
		return fmt.Errorf("%s belongs to the protocol: choose another name", path[0])
	case path[0] == "roles" && c.From != "roles":
		return errors.New("roles come only from attribute certificates: choose another name")
	case len(path) > 1 && slices.Contains(UsualClaims(), path[0]):
		return fmt.Errorf("nothing can be put inside the usual claim %s: choose another name", path[0])
	case slices.ContainsFunc(earlier, overlaps):
		return errors.New("an earlier claim has that name, or one lies inside the other")
	}
	return nil
}

func (r *Registry) checkSource(tx *directory.Tx, c Claim) error {
	switch {
	case (c.From == "") == (c.Value == ""):
		return errors.New("give it either from, such as roles or departmentNumber, or a constant value")
	case !isLine(c.From + c.Value):
		return fmt.Errorf("its source is not one line of text of up to %d bytes", maxText)
	case c.Value != "" && c.List:
		return errors.New(`list is for an attribute: write a constant list as JSON, such as ["a"]`)
	case c.Value != "", c.From == DNClaim, slices.Contains(UsualClaims(), c.From):
		return nil
	case r.config.Store.IsSecret(c.From):
		return fmt.Errorf("%s is a secret, and is sent to nobody", c.From)
	}
	_, err := tx.Find(c.From, "") // the search knows the schema
	return err
}
