package pep

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Rule says what a kind of request does, in the words of the policy.
type Rule struct {
	// Method is empty for any. GET covers HEAD.
	Method string
	// Path covers itself and all that is below it. It is the whole path as
	// browsers see it, unescaped, and has no wildcards.
	Path string
	// Action, if it is empty, is Method, or else the request's.
	Action string
	// Resource is a URL or a DN. If it is empty, it is the request's URL at
	// [Config.URL], without the query.
	Resource string
}

// CheckRules reports a rule that could never apply, and so would leave its
// requests to a more generous one. With such rules the PEP lets nothing through.
func CheckRules(rules []Rule) error {
	seen := make(map[Rule]bool, len(rules))
	for _, rule := range rules {
		scope := Rule{Method: rule.Method, Path: strings.TrimSuffix(rule.Path, "/")}
		err := checkUnambiguous(rule.Method, &url.URL{Path: scope.Path + "/"})
		switch {
		case rule.Method == "*":
			err = errors.New("leave the method empty to mean any")
		case strings.ContainsAny(rule.Path, "*?{"):
			err = errors.New("a path has no wildcard or query: give its beginning, which covers all below it")
		case seen[scope]:
			err = errors.New("an earlier rule has the same method and path")
		}
		if err != nil {
			return fmt.Errorf("the rule for %s %q can never apply: %w", cmp.Or(rule.Method, "*"), rule.Path, err)
		}
		seen[scope] = true
	}
	return nil
}

// matchRule returns the rule with the longest path that covers a request, and of
// those one that names its method.
func matchRule(rules []Rule, method, requested string) (best Rule, found bool) {
	rank := -1
	for _, rule := range rules {
		prefix := strings.TrimSuffix(rule.Path, "/")
		own := 3 * len(prefix)
		switch {
		case !strings.HasPrefix(requested+"/", prefix+"/"):
			continue
		case rule.Method == method:
			own += 2
		case rule.Method == http.MethodGet && method == http.MethodHead:
			own++
		case rule.Method != "":
			continue
		}
		if own > rank {
			best, rank = rule, own
		}
	}
	return best, rank >= 0
}

// checkUnambiguous refuses a method or a path that the server behind the PEP might
// read differently than the PEP does.
func checkUnambiguous(method string, u *url.URL) error {
	clean := path.Clean(u.Path)
	switch {
	case method != strings.ToUpper(method): // Django and Flask take get for GET
		return errors.New("the method is not in capitals")
	case !strings.HasPrefix(u.Path, "/") || u.Path != clean && (u.Path != clean+"/" || clean == "/"):
		return errors.New("the path has an empty or a dot segment, or does not begin with a slash")
	case strings.Contains(strings.ToUpper(u.RawPath), "%2F"):
		return errors.New("the path has an encoded slash")
	case strings.ContainsAny(u.Path, `\;`) || strings.ContainsFunc(u.Path, unicode.IsControl) || !utf8.ValidString(u.Path):
		return errors.New("the path has a backslash, a semicolon or a control character, or is not UTF-8")
	}
	return nil
}

// queryFor turns an HTTP request into a query.
func (p *PEP) queryFor(r *http.Request, protection Protection) (Query, *Refusal) {
	if protection.Ask != nil {
		return protection.Ask(r), nil
	}
	if err := CheckRules(protection.Rules); err != nil {
		return Query{}, &Refusal{Status: http.StatusServiceUnavailable, Err: err}
	}
	if err := checkUnambiguous(r.Method, r.URL); err != nil {
		return Query{}, &Refusal{Status: http.StatusBadRequest, Err: err}
	}
	rule, found := matchRule(protection.Rules, r.Method, r.URL.Path)
	if !found && len(protection.Rules) > 0 {
		return Query{}, &Refusal{Status: http.StatusForbidden, Err: fmt.Errorf("no rule covers %.20s %.200q", r.Method, r.URL.Path)}
	}
	if rule.Resource == "" {
		if p.sso == nil { // the Host header is the client's to choose
			return Query{}, &Refusal{Status: http.StatusServiceUnavailable, Err: errors.New("a rule without a Resource needs Config.URL")}
		}
		rule.Resource = (&url.URL{Scheme: p.sso.base.Scheme, Host: p.sso.base.Host, Path: r.URL.Path}).String()
	}
	return Query{Resource: rule.Resource, Action: cmp.Or(rule.Action, rule.Method, r.Method)}, nil
}
