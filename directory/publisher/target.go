package publisher

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory/dn"
)

const (
	// patience bounds each exchange with the target.
	patience = 15 * time.Second
	// maxWrite is about the largest request that slapd reads. At a larger one it hangs up.
	maxWrite = 16<<20 - 64<<10
)

// A Target says where to publish, and as whom.
type Target struct {
	// URL is ldaps://HOST[:PORT] or ldap://HOST[:PORT].
	URL string
	// BindDN and Password are for a simple bind.
	BindDN, Password string
	// RootCAs verify the target. Nil means the system's. With an ldap:// URL
	// they turn on StartTLS.
	RootCAs *x509.CertPool
}

// address returns where the target listens, and whether TLS begins there at once.
func (t Target) address() (host, port string, ldaps bool, err error) {
	u, err := url.Parse(t.URL)
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" || u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery != "" {
		return "", "", false, errors.New("the URL must name a server and nothing else: give one such as ldaps://ldap.example.org:636")
	}
	if u.Scheme == "ldaps" {
		return u.Hostname(), cmp.Or(u.Port(), ldap.DefaultLdapsPort), true, nil
	}
	return u.Hostname(), cmp.Or(u.Port(), ldap.DefaultLdapPort), false, nil
}

// Check reports what is wrong with the URL. It does not repeat it, as it may hold a password.
func (t Target) Check() error {
	_, _, _, err := t.address()
	return err
}

// A connection is bound to the target. Its reads may run side by side.
type connection struct {
	ldap *ldap.Conn
}

// connect returns a connection that lasts until ctx ends.
func (t Target) connect(ctx context.Context) (*connection, error) {
	host, port, ldaps, err := t.address()
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: patience}
	socket, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	var wire net.Conn = impatient{socket}
	config := &tls.Config{ServerName: host, RootCAs: t.RootCAs}
	if ldaps {
		wire = tls.Client(wire, config)
	}
	c := &connection{ldap.NewConn(wire, ldaps)}
	c.ldap.SetTimeout(patience)
	// The timeout above does not cover a handshake.
	handshake := time.AfterFunc(patience, func() { _ = socket.Close() })
	defer handshake.Stop()
	c.ldap.Start()
	context.AfterFunc(ctx, func() { _, _ = socket.Close(), c.ldap.Close() })

	if secure, ok := wire.(*tls.Conn); ok {
		err = secure.HandshakeContext(ctx)
	} else if t.RootCAs != nil {
		err = c.ldap.StartTLS(config)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start TLS: %w: see that --publish-ca signed the target's certificate", describe(err))
	}
	if err := c.ldap.Bind(t.BindDN, t.Password); err != nil {
		return nil, fmt.Errorf("cannot bind as %s: %w", t.BindDN, describe(err))
	}
	return c, nil
}

// An impatient connection gives up on a peer that has stopped reading, which
// go-ldap would wait for without end.
type impatient struct{ net.Conn }

func (c impatient) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

// read returns the entry of that name.
func (c *connection) read(name dn.DN) (replica, error) {
	result, err := c.ldap.Search(&ldap.SearchRequest{BaseDN: name.String(), Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)"})
	if err != nil || len(result.Entries) == 0 {
		return nil, unlessMissing(describe(err))
	}
	found := replica{}
	for _, a := range result.Entries[0].Attributes {
		found[fold(a.Name)] = a.Values
	}
	return found, nil
}

// marked returns the names in a subtree that pmibox has written to. With
// paging it returns the next page, after the last of which the cookie is empty.
func (c *connection) marked(base dn.DN, paging *ldap.ControlPaging) ([]dn.DN, error) {
	request := &ldap.SearchRequest{BaseDN: base.String(), Scope: ldap.ScopeWholeSubtree, Filter: "(objectClass=" + markClass + ")", Attributes: []string{"1.1"}}
	if paging != nil {
		request.Controls = []ldap.Control{paging}
	}
	result, err := c.ldap.Search(request)
	if err != nil {
		return nil, describe(err)
	}
	if paging != nil {
		paging.Cookie = nil
		if next, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging); ok {
			paging.Cookie = next.Cookie
		}
	}
	var names []dn.DN
	for _, entry := range result.Entries {
		if name, err := dn.Parse(entry.DN); err == nil { // any other name is not one of ours
			names = append(names, name)
		}
	}
	return names, nil
}

func (c *connection) add(name dn.DN, entry replica) error {
	request := ldap.NewAddRequest(name.String(), nil)
	for description, values := range entry {
		if len(values) > 0 {
			request.Attribute(description, values)
		}
	}
	if err := checkSize(entry); err != nil {
		return err
	}
	return describe(c.ldap.Add(request))
}

// replace sets whole attributes. The target has no rule by which to find a single AC.
func (c *connection) replace(name dn.DN, attributes replica) error {
	request := ldap.NewModifyRequest(name.String(), nil)
	for description, values := range attributes {
		request.Replace(description, values)
	}
	if err := checkSize(attributes); err != nil {
		return err
	}
	return describe(c.ldap.Modify(request))
}

func checkSize(attributes replica) error {
	const framing = 6
	size := 0
	for _, values := range attributes {
		for _, value := range values {
			size += len(value) + framing
		}
	}
	if size > maxWrite {
		return &refusal{ldap.LDAPResultAdminLimitExceeded, fmt.Sprintf("the entry has %d bytes, and OpenLDAP takes 16 MiB at once", size)}
	}
	return nil
}

func (c *connection) rename(from, to dn.DN) error {
	// Where the type changes, the old value may be one that the entry must keep.
	dropOld := strings.EqualFold(from.RDN()[0].Type, to.RDN()[0].Type)
	return describe(c.ldap.ModifyDN(ldap.NewModifyDNRequest(from.String(), to.RDN().String(), dropOld, to.Parent().String())))
}

func (c *connection) delete(name dn.DN) error {
	return unlessMissing(describe(c.ldap.Del(ldap.NewDelRequest(name.String(), nil))))
}

// A refusal is the target's answer to one request. Any other error says that
// the target cannot be used at all for now.
type refusal struct {
	code    uint16
	message string
}

var advice = map[uint16]string{
	ldap.LDAPResultUndefinedAttributeType:   "see that the target has loaded `pmibox schema`",
	ldap.LDAPResultInvalidAttributeSyntax:   "see that the target has loaded `pmibox schema`, and not OpenLDAP's pmi schema",
	ldap.LDAPResultInsufficientAccessRights: "let the bind DN write all of the base DN",
	ldap.LDAPResultSizeLimitExceeded:        "lift the target's size limit for the bind DN",
	ldap.LDAPResultInvalidCredentials:       "check --publish-bind-dn and --publish-password-file",
	ldap.LDAPResultReferral:                 "publish to the provider, not to a consumer",
}

func (r *refusal) Error() string {
	parts := []string{fmt.Sprintf("%s (%d)", strings.ToLower(ldap.LDAPResultCodeMap[r.code]), r.code), r.message, advice[r.code]}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

// describe makes a refusal of a result that says nothing against the next request.
func describe(err error) error {
	result, ok := errors.AsType[*ldap.Error](err)
	switch {
	case !ok:
		return err
	case result.ResultCode >= ldap.ErrorNetwork:
		return result.Err
	}
	refused := &refusal{result.ResultCode, fmt.Sprintf("%.300v", result.Err)}
	if refused.code == ldap.LDAPResultBusy || refused.code == ldap.LDAPResultUnavailable {
		return errors.New(refused.Error())
	}
	return refused
}

// isRefusal reports whether err is a refusal: with one of the codes, if any are given.
func isRefusal(err error, codes ...uint16) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && (len(codes) == 0 || slices.Contains(codes, refused.code))
}

func unlessMissing(err error) error {
	if isRefusal(err, ldap.LDAPResultNoSuchObject) {
		return nil
	}
	return err
}
