package ldapserver

import (
	"net/url"
	"slices"
	"strings"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver/internal/protocol"
)

// This file has RFC 3296. The URLs are read by a search on the caller's behalf,
// so a referral that the caller may not read refers it nowhere. None is followed.

// referrals returns the names of the entries that op must treat as referrals.
func (c *connection) referrals(op *operation) ([]dn.DN, error) {
	if op.Controls.ManageDsaIT {
		return nil, nil
	}
	return c.store.Referrals()
}

// locateTarget parses the name of the entry that op is about, and ends op with
// a referral if that entry is on another server.
func (c *connection) locateTarget(op *operation, name string) error {
	if err := op.parseTarget(name); err != nil {
		return err
	}
	return c.refer(op, "")
}

// refer returns the result for a target at or below a referral entry (sections 5.2
// and 5.3), or nil. Scope is that of a search, as a URL has it.
func (c *connection) refer(op *operation, scope string) error {
	names, err := c.referrals(op)
	i := slices.IndexFunc(names, op.target.Within)
	if i < 0 {
		return err
	}
	err = c.readReferrals(op, names[i], directory.ScopeBase, func(entry *directory.Entry) error {
		op.result.Referral = referralURLs(entry, op.target, scope)
		return nil
	})
	if op.result.Referral == nil {
		return err
	}
	return &directory.Error{Code: protocol.Referral, MatchedDN: names[i]}
}

func (c *connection) readReferrals(op *operation, base dn.DN, scope directory.Scope, emit func(*directory.Entry) error) error {
	request := directory.SearchRequest{Base: base, Scope: scope, Filter: directory.ReferralFilter, Attributes: []string{"ref"}}
	_, err := c.store.Search(op.ctx, op.caller, request, emit)
	if directory.ResultOf(err) == nil {
		return err
	}
	return nil // the operation itself meets the refusal, if that applies to it
}

var urlScopes = map[directory.Scope]string{
	directory.ScopeBase: "base", directory.ScopeOneLevel: "one", directory.ScopeSubtree: "sub", directory.ScopeChildren: "subordinate",
}

// referSearch refers a search whose base is on another server. Otherwise it takes
// the referral entries out of the search, and sends a reference for each that is
// in scope, whatever the filter (section 5.4). These go with the first page.
func (c *connection) referSearch(op *operation, request *directory.SearchRequest) error {
	names, err := c.referrals(op)
	if names == nil {
		return err
	}
	if err := c.refer(op, urlScopes[request.Scope]); err != nil {
		return err
	}
	if request.Scope == directory.ScopeBase || !slices.ContainsFunc(names, func(name dn.DN) bool { return name.Within(request.Base) }) {
		return nil
	}
	request.Filter = "(&" + request.Filter + "(!" + directory.ReferralFilter + "))"
	if request.Page != nil && len(request.Page.Cookie) > 0 {
		return nil
	}
	scope := "sub"
	if request.Scope == directory.ScopeOneLevel {
		scope = "base"
	}
	return c.readReferrals(op, request.Base, request.Scope, func(entry *directory.Entry) error {
		if urls := referralURLs(entry, entry.DN, scope); urls != nil {
			protocol.AppendReference(op.out, op.ID, urls)
		}
		if len(*op.out) >= chunk {
			return c.flush(op)
		}
		return nil
	})
}

// checkNewSuperior refuses to move an entry to another server (section 5.6.2).
func (c *connection) checkNewSuperior(op *operation, superior dn.DN) error {
	names, err := c.referrals(op)
	if slices.ContainsFunc(names, superior.Within) {
		return protocol.Errorf(directory.AffectsMultipleDSAs, "the new superior is on another server: add the entry there, and delete it here")
	}
	return err
}

// referralURLs returns where the values of ref, which is all that entry holds, say that target is.
func referralURLs(entry *directory.Entry, target dn.DN, scope string) (urls []string) {
	for _, attribute := range entry.Attributes {
		for _, value := range attribute.Values {
			urls = append(urls, rewriteURL(string(value), entry.DN, target, scope))
		}
	}
	return urls
}

// keptInDN undoes the escapes that RFC 4516 does not ask for, and that people do not expect.
var keptInDN = strings.NewReplacer("%2C", ",")

// rewriteURL makes the URL of a referral entry that of a target at or below it.
// One that is no LDAP URL is returned as it is.
func rewriteURL(ref string, referral, target dn.DN, scope string) string {
	u, err := url.Parse(ref)
	if err != nil || !strings.HasPrefix(u.Scheme, "ldap") {
		return ref
	}
	there, err := dn.Parse(strings.TrimPrefix(u.Path, "/"))
	if err != nil {
		return ref
	}
	name := target
	if !there.IsRoot() {
		name = rebased(target, referral, there)
	}
	ref = u.Scheme + "://" + u.Host + "/" + keptInDN.Replace(url.PathEscape(name.String()))
	if scope != "" {
		ref += "??" + scope
	}
	return ref
}

func rebased(name, from, to dn.DN) dn.DN {
	if name.Depth() <= from.Depth() {
		return to
	}
	return dn.New(name.RDN()).Under(rebased(name.Parent(), from, to))
}
